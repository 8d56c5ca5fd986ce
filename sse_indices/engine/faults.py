"""List the faults that are not released, and mark results as out of date when one is found or cleared."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

from sse_indices.engine.holds import audit_again
from sse_indices.engine.invalidation import invalidation_of_list
from sse_indices.engine.ledger import Ledger, Span, within
from sse_indices.engine.staleness import (
    mark_stale,
    mark_tables,
    recheck_days,
    recheck_tables,
)
from sse_indices.engine.state import ANY_DAY, BEGINNING, FindingRecord, Invalidation, identity, records_of
from sse_indices.model.tables import OFFICIAL_LISTS, PRICES, SECURITIES, TABLES
from sse_indices.model.timeline import date_of
from sse_indices.quality.findings import Finding, SetAside, Severity

# A row of a reference table can count this long before the day of its finding: a share count by weeks, and a
# dividend from its announcement.
_ROW_COUNTS_EARLY, _ANNOUNCED_EARLY = timedelta(days=45), timedelta(days=400)
# The prefix of the scopes of the audit's findings. Each is about one index, and the levels stage acts on it.
AUDIT_SCOPE = "members_"


def unreleased(ledger: Ledger, records: Iterable[FindingRecord] | None = None) -> list[FindingRecord]:
    """The ledger's faults, or those given, that no release covers."""
    releases = defaultdict(list)
    for each in ledger.releases:
        releases[each.table_name, each.check_name, each.fingerprint].append(each)

    def released(record: FindingRecord) -> bool:
        f = record.finding
        if record.older:
            same = (f.message, f.day, f.code)
            return any((r.message, r.date, r.code) == same for r in releases[f.table, f.check, None])
        # A row's finding moves to another day when the stock's other rows change. An audit finding can last for days.
        any_day = f.sets_aside in (SetAside.ROW, SetAside.DELISTING) or record.scope.startswith(AUDIT_SCOPE)
        return any(any_day or r.date in (f.day, ANY_DAY) for r in releases[f.table, f.check, f.fingerprint])

    records = ledger.faults if records is None else records
    return [r for r in records if not (releases and r.finding.severity is Severity.BLOCK and released(r))]


def is_official(record: FindingRecord) -> bool:
    return record.finding.table in TABLES and TABLES[record.finding.table].official


def standing_faults(ledger: Ledger) -> list[Finding]:
    """The faults of the inputs that nobody has released, row by row and earliest first."""
    found = [r.finding for r in unreleased(ledger) if not (is_official(r) or r.scope.startswith(AUDIT_SCOPE))]
    return sorted(found, key=lambda f: (f.day or date.min, f.table, f.check, f.code or "", f.fingerprint))


def faulty_snapshots(ledger: Ledger) -> list[Finding]:
    return [record.finding for record in unreleased(ledger) if is_official(record)]


def blocking(ledger: Ledger) -> list[FindingRecord]:
    """The faults that hold an index."""
    holding = {identity(h.hold.fault) for holds in ledger.holds.values() for h in holds if h.hold.fault}
    return [
        r for r in unreleased(ledger) if not is_official(r) and (r.older or identity(r.finding) in holding)
    ]


def replace_findings(
    ledger: Ledger, scope: str, findings: Sequence[tuple[Finding, str | None]], span: Span | None = None
) -> None:
    """Record a check of one table, or of the prices of `span`, and outdate what a new or cleared fault touches."""

    def standing() -> dict[object, Finding]:
        faults = unreleased(ledger, (r for r in ledger.faults if within(r, scope, span)))
        found = sorted((record.finding for record in faults), key=lambda f: f.day or date.min)
        return {(*identity(f), f.table, f.code, f.sets_aside): f for f in found}

    before, records = standing(), records_of(scope, findings, span)
    ledger.put_findings(scope, span, records)
    inherit_releases(ledger, records)
    after = standing()
    for verb, these, others in (("found", after, before), ("cleared", before, after)):
        if changed := [finding for key, finding in these.items() if key not in others]:
            outdate_for_faults(ledger, changed, fault_cause(changed[0], verb))
    if scope == PRICES.name:
        ledger.mark_days([span] if span else [], checked=True)
    else:
        mark_tables(ledger, [scope], checked=True)


def inherit_releases(ledger: Ledger, records: Sequence[FindingRecord]) -> None:
    """Give each fault that an old release without a fingerprint covered a release of its own."""
    if any(release.fingerprint is None for release in ledger.releases):
        faults = unreleased(ledger, (r for r in records if r.finding.severity is Severity.BLOCK))
        ledger.add_releases(ledger.inherited_releases(faults))


def forget_outside_price_days(ledger: Ledger) -> None:
    """Drop what was found on a first or a last day that has since been withdrawn."""
    days, _ = ledger.loaded_days()
    if not days.size:
        ledger.put_findings(PRICES.name, None, [])
        return
    for span in ((date.min, date_of(days[0] - 1).date()), (date_of(days[-1] + 1).date(), date.max)):
        ledger.put_findings(PRICES.name, span, [])


def fault_cause(fault: Finding, verb: str) -> str:
    return f"{fault.check} {verb}: {fault.code or fault.table} {fault.day or ''}".strip()


def outdate_for_faults(ledger: Ledger, faults: Sequence[Finding], cause: str) -> None:
    """Mark the results that depend on these faults' rows as out of date, after the faults appear or clear."""
    firsts, announced = [], []
    for fault in faults:
        day = fault.day or BEGINNING
        if fault.table in TABLES and TABLES[fault.table].official:
            if fault.table in OFFICIAL_LISTS and ledger.configuration.uses_official_lists:
                mark_stale(ledger, invalidation_of_list(fault.day), cause)
            continue
        if fault.sets_aside is SetAside.DELISTING:
            master = ledger.market().table(SECURITIES.name)
            day = min([day, *master.loc[master["code"] == fault.code, "delist_date"].dropna().dt.date])
        elif fault.sets_aside is SetAside.ROW or fault.table == "actions":
            announced += [day - _ANNOUNCED_EARLY] * (fault.table == "actions")
            day -= _ROW_COUNTS_EARLY
        firsts.append(day)
    if firsts:
        day = min(firsts)
        mark_stale(ledger, Invalidation(None, day, min([day, *announced]), day, day), cause)


def recheck(ledger: Ledger, records: Sequence[FindingRecord]) -> None:
    """Mark the tables and the days in which these findings were made to be checked again."""
    recheck_tables(ledger, {record.scope for record in records})
    recheck_days(ledger, {r.scope_date for r in records if r.scope == PRICES.name and r.scope_date})


def recheck_blocked(ledger: Ledger) -> None:
    """Mark every fault that holds an index to be checked again, since any new input may clear it."""
    recheck(ledger, blocking(ledger))
    audit_again(ledger)


def recheck_older_findings(ledger: Ledger) -> None:
    recheck(ledger, [record for record in ledger.faults if record.older])


def recheck_for_suites(ledger: Ledger, digests: Mapping[str, str]) -> None:
    """Mark a table to be checked again if the user's suites for it have changed. `digests` are the current ones."""
    stored = ledger.suite_digests
    if changed := [name for name in stored | dict(digests) if stored.get(name) != digests.get(name)]:
        # Every check reads all suites, and so reports one whose folder is named after no table.
        recheck_tables(ledger, [name if name in TABLES else SECURITIES.name for name in changed])
        ledger.mark_days([(date.min, date.max)] * (PRICES.name in changed), checked=False)
        ledger.put_suite_digests(digests)
