"""An operator's rulings on faulty rows: releases, and bars that are set aside."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import pandas as pd

from sse_indices.engine.faults import (
    blocking,
    fault_cause,
    is_official,
    outdate_for_faults,
    recheck,
    unreleased,
)
from sse_indices.engine.holds import audit_again
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.staleness import (
    everything_from,
    mark_stale,
    thaw_members,
)
from sse_indices.engine.state import FindingRecord, Release, identity
from sse_indices.errors import DataError, UsageError
from sse_indices.model.tables import PRICES
from sse_indices.quality.findings import UNREADABLE, Finding, Severity
from sse_indices.quality.gate import described


def _describe(record: FindingRecord) -> str:
    f, where = record.finding, f" ({record.location})" if record.location else ""
    return f"{described(f)}{where}"


def release(
    ledger: Ledger,
    day: date | None,
    table: str | None,
    reason: str,
    user: str,
    *,
    start: date | None = None,
    end: date | None = None,
    check: str | None = None,
    code: str | None = None,
) -> list[Release]:
    """Accept faulty rows as correct. With no filter, release those of the first day that holds an index.

    Without a range or a `check`, only the matching rows that hold an index are released, if there are any.
    """
    if not reason.strip():
        raise UsageError("A release needs a reason.")
    holding = {id(record) for record in blocking(ledger)}
    standing = [r for r in unreleased(ledger) if not is_official(r) or r.finding.table == table]
    standing.sort(key=lambda r: (id(r) not in holding, r.finding.day or date.min, r.finding.code or "~"))

    def asked_for(f: Finding) -> bool:
        named = table in (None, f.table) and check in (None, f.check) and code in (None, f.code)
        return (
            named and day in (None, f.day) and (start or date.min) <= (f.day or date.min) <= (end or date.max)
        )

    chosen = [record for record in standing if asked_for(record.finding)]
    if not (day or table or start or end or check or code):
        chosen = [r for r in chosen if id(r) in holding and r.finding.day == chosen[0].finding.day]
    elif not (start or end or check):
        chosen = [record for record in chosen if id(record) in holding] or chosen
    if not chosen:
        where = "".join(
            f" {word} {value}" for word, value in (("on", day), ("in", table), ("by", check)) if value
        )
        where += f" from {start or 'the start'} to {end or 'the end'}" if start or end else ""
        first = f" The first block is {_describe(standing[0])}" if holding else ""
        raise DataError(f"Nothing{f' of {code}' if code else ''} is blocked{where}.{first}")
    invalid = [record for record in chosen if record.finding.severity is Severity.INVALID]
    if invalid and (len(invalid) == len(chosen) or any(id(record) in holding for record in invalid)):
        raise DataError(
            f"No level can be built on this, so only corrected data clears it: {_describe(invalid[0])}"
        )
    # Several indices can each have found the same fault.
    distinct = {
        (*identity(r.finding), r.finding.table, r.finding.code): r for r in chosen if r not in invalid
    }
    return _release(ledger, list(distinct.values()), reason.strip(), user)


def _release(ledger: Ledger, records: Sequence[FindingRecord], reason: str, user: str) -> list[Release]:
    releases = [
        Release(f.table, f.check, f.day, f.code, None if r.older else f.fingerprint, f.message, reason, user)
        for r in records
        for f in [r.finding]
    ]
    ledger.add_releases(releases)
    freed = {identity(record.finding) for record in records}
    for code, holds in list(ledger.holds.items()):
        ledger.put_holds(code, [h for h in holds if not (h.hold.fault and identity(h.hold.fault) in freed)])
    # The next run checks them again, which turns the check green in Dagster.
    recheck(ledger, records)
    outdate_for_faults(
        ledger, [each.finding for each in records], fault_cause(records[0].finding, "released")
    )
    audit_again(ledger)
    return releases


def set_bar_aside(ledger: Ledger, code: str, day: date, reason: str, user: str) -> pd.DataFrame:
    """Count the stock as suspended that day, until its bar is corrected. Returns the bar."""
    if not reason.strip():
        raise UsageError("Setting a bar aside needs a reason.")
    if (code, day) in ledger.suspended_bars():
        raise DataError(f"The bar of {code} on {day} is set aside already.")
    bar = ledger.market().bars(pd.Timestamp(day), pd.Timestamp(day), [code])
    if bar.empty:
        if not any(
            (r.finding.check, r.finding.day, r.finding.code) == (UNREADABLE, day, code) for r in ledger.faults
        ):
            raise DataError(f"{code} has no bar on {day}.")
        bar = PRICES.conform(pd.DataFrame({"code": [code], "date": [pd.Timestamp(day)]}))
    ledger.put_bar_aside(bar, reason.strip(), user)
    thaw_members(ledger, [(code, day, day)])
    mark_stale(ledger, everything_from(day), f"bar set aside: {code} {day} ({reason.strip()})")
    audit_again(ledger)
    return bar
