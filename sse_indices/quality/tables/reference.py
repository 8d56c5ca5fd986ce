"""The suite of each reference table, and the days that each of its rows can touch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import itemgetter

import numpy as np
import pandas as pd

from sse_indices.model.market import Market, price_free
from sse_indices.model.tables import ACTIONS, REFERENCE_TABLES, SECURITIES, Kind, Table
from sse_indices.model.timeline import among
from sse_indices.quality.findings import Finding, SetAside, Severity
from sse_indices.quality.rules import (
    GROUP_SIZE,
    BuiltIn,
    Failure,
    Rule,
    digest_of,
    filled,
    in_order,
    one_of,
    unique,
)
from sse_indices.quality.suites.suite import Subject, Suite, Validation, run_suite
from sse_indices.quality.tables import actions, financials, official, shares
from sse_indices.quality.tables.bars import master

# Reviews look back on six years of dividends and four of reports.
_REMEMBERED = {
    "actions": pd.Timedelta(days=7 * 365),
    "financials": pd.Timedelta(days=5 * 365),
    "segments": pd.Timedelta(days=3 * 365),
}
_SUPERSEDED = ("names", "industries", "shares")
# A block must not vanish just because the next day's feed supersedes its row.
_LONG_AGO = pd.Timedelta(days=365)
_TABLE_GROUP_SIZE = 25
_MOST_ROWS_WARNED_OF = 500
# A fault that this share of all stocks has is a fault of the whole table.
_WIDESPREAD = 0.25

_BACKWARDS = Rule(
    "spell_order",
    Severity.BLOCK,
    in_order("start_date", "end_date"),
    "the spell ends on {end_date}, before it starts on {start_date}",
)
_UNKNOWN = "the code is not in securities"
_UNKNOWN_ROW = Rule(
    "unknown_code",
    Severity.WARNING,
    itemgetter("unknown"),
    _UNKNOWN + "; its rows are not used",
    expects="the code to be in securities",
)


def _overlaps(rows: pd.DataFrame) -> pd.Series:
    ends = rows["end_date"].fillna(pd.Timestamp("2200-01-01")).groupby(rows["code"]).cummax()
    return rows["start_date"] <= ends.groupby(rows["code"]).shift()


def _securities(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    def absent(*names: str) -> np.ndarray:
        codes = pd.concat([market.table(name)["code"] for name in names])
        return np.asarray(~among(rows["code"], codes) & (not codes.empty))

    return rows.assign(unclassified=absent("industries", "segments"), unnamed=absent("names"))


def _decisions(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    return rows.assign(stranger=_unknown(rows["replacement"], market))


def _unknown(codes: pd.Series, market: Market) -> pd.Series:
    known = market.table("securities")["code"]
    return codes.notna() & ~among(codes, known) & (not known.empty)


@dataclass(frozen=True)
class _Extra:
    """A table's rules beyond those that follow from its declaration. `reads` are the tables that `figures` reads."""

    rules: tuple[Rule, ...] = ()
    figures: Callable[[pd.DataFrame, Market], pd.DataFrame] = lambda rows, _: rows
    reads: tuple[str, ...] = ()


# A table needs an entry only if it has rules of its own.
_EXTRAS = {
    "securities": _Extra(
        (
            Rule(
                "listing_order",
                Severity.BLOCK,
                in_order("list_date", "delist_date"),
                "delist_date {delist_date} is before list_date {list_date}; leave it empty for a listed stock",
                sets_aside=SetAside.DELISTING,
            ),
            Rule(
                "no_province",
                Severity.WARNING,
                filled("province"),
                "no province, so it cannot enter a regional index",
            ),
            Rule(
                "no_industry",
                Severity.WARNING,
                itemgetter("unclassified"),
                "no row in industries or segments, so it is left out where a sector is needed",
                expects="the stock to have an industry",
            ),
            Rule(
                "no_names",
                Severity.WARNING,
                itemgetter("unnamed"),
                "no row in names to tell its ST spells",
                expects="the stock to have a name history",
            ),
        ),
        _securities,
        ("names", "industries", "segments"),
    ),
    "shares": _Extra(shares.RULES, shares.figures, ("actions", "corporate_events", "holidays")),
    "actions": _Extra(actions.RULES, actions.figures, ("shares", "financials")),
    "financials": _Extra(financials.RULES, financials.figures, ("shares",)),
    "decisions": _Extra(
        (
            _BACKWARDS,
            Rule(
                "unknown_code",
                Severity.BLOCK,
                itemgetter("unknown"),
                _UNKNOWN + ", so the decision is void",
                expects="the code to be in securities",
            ),
            Rule(
                "decision_action",
                Severity.INVALID,
                one_of("action", ["add", "exclude", "remove", "replace"]),
                "the action is '{action}', not add, exclude, remove or replace",
            ),
            Rule(
                "exit_price",
                Severity.INVALID,
                lambda rows: (
                    (rows["exit_price"] <= 0)
                    | (rows["exit_price"].notna() & ~rows["action"].isin(["remove", "replace"]))
                ),
                "exit_price is {exit_price:g}; it must be above zero, and only remove and replace can have one",
                expects="an exit price to be positive and belong to a leaver",
            ),
            Rule(
                "no_replacement",
                Severity.INVALID,
                lambda rows: (
                    (rows["action"] == "replace")
                    & (rows["replacement"].isna() | rows["stranger"] | (rows["replacement"] == rows["code"]))
                ),
                "the decision to replace it in {index_code} needs as replacement another stock of securities",
                expects="a replacement to be another known stock",
            ),
        ),
        _decisions,
    ),
    "listing_suspensions": _Extra(
        (
            _BACKWARDS,
            Rule(
                "spell_overlap",
                Severity.WARNING,
                _overlaps,
                "the spell starts before an earlier one has ended",
                expects="spells not to overlap",
            ),
        )
    ),
    "corporate_events": _Extra(actions.STATED_RULES),
    "official_levels": _Extra(official.LEVEL_RULES),
    "official_weights": _Extra(official.WEIGHT_RULES),
    "official_members": _Extra(official.MEMBER_RULES),
}


@cache
def declared_rules(table: Table) -> tuple[Rule, ...]:
    """What follows from the table's declaration: required cells, a unique key, well-formed codes."""
    # A bonus and a rights issue may share an ex-date and have no other date to tell them apart.
    key = table.names if table is ACTIONS else list(table.key)
    rules = [
        Rule(f"empty_{c.name}", Severity.INVALID, filled(c.name), f"{c.name} is empty")
        for c in table.columns
        if not c.optional
    ]
    rules += [
        Rule(
            c.name,
            Severity.INVALID,
            BuiltIn("ExpectColumnValuesToMatchRegex", column=c.name, regex=r"^(?:0\d|[1-5][05]|60)\d{6}$"),
            "'{value}' is not an 8-digit code of one of CSI's sectors",
        )
        for c in table.columns
        if c.kind is Kind.INDUSTRY_CODE
    ]
    repeated = f"more than one row has the same {', '.join(key)}"
    return (*rules, Rule("duplicate_key", Severity.INVALID, unique(key), repeated))


def rules_of(table: Table) -> tuple[Rule, ...]:
    """A reference table's whole suite."""
    extra = _EXTRAS.get(table.name, _Extra()).rules
    coded = "code" in table.names and table is not SECURITIES
    known = coded and all(rule.check != _UNKNOWN_ROW.check for rule in extra)
    return (*declared_rules(table), *[_UNKNOWN_ROW] * known, *extra)


def tables_checked_against(name: str) -> list[str]:
    """Return the tables in which the checks may find something else once this table has changed."""
    return [
        other
        for other in REFERENCE_TABLES
        if name in (other, SECURITIES.name, *_EXTRAS.get(other, _Extra()).reads)
    ]


def _dated(name: str, market: Market) -> pd.DataFrame:
    """The table with `day`, from which each row counts, and `until`, from which it no longer does.

    `until` is empty unless the row lapsed long before the table's latest day, or never counted.
    """
    rows = market.table(name)
    if name == "financials":
        day = financials.public_day(rows)
    elif name == "actions":
        day = rows["ex_date"].fillna(rows["announce_date"]).fillna(rows["period_end"])
    else:
        dates = [rows[c.name] for c in REFERENCE_TABLES[name].columns if c.kind is Kind.DATE]
        day = dates[0] if dates else pd.Series(pd.NaT, rows.index, Kind.DATE.dtype)
    if name in _REMEMBERED:
        until = day + _REMEMBERED[name]
    elif name in _SUPERSEDED:
        following = day.groupby(rows["code"]).shift(-1)
        # Of two rows with one key neither supersedes the other.
        until = following.groupby([rows["code"], day]).transform("last", skipna=False)
    else:
        return rows.assign(day=day, until=day.where(day.isna()))
    listing = market.derived(master).reindex(rows["code"]).set_axis(rows.index)
    day = day.mask(day < listing["list_date"], listing["list_date"])
    until = until.mask(
        listing["delist_date"].notna() & ~(until < listing["delist_date"]), listing["delist_date"]
    )
    lapsed = day.notna() & ((until <= day) | (until <= day.max() - _LONG_AGO))
    return rows.assign(day=day, until=until.where(lapsed))


def _placed(name: str, market: Market) -> pd.DataFrame:
    """What a finding needs of each row: its `code`, `day` and `until`, and whether its stock is `unknown`."""
    rows = market.derived(_dated_for(name))
    codes = rows.get("code", pd.Series(index=rows.index, dtype="str"))
    return pd.DataFrame(
        {"code": codes, "day": rows["day"], "until": rows["until"], "unknown": _unknown(codes, market)}
    )


def _audit(name: str, market: Market) -> Validation:
    table, figures = REFERENCE_TABLES[name], _EXTRAS.get(name, _Extra()).figures
    if market.table(name).empty:
        return Validation()
    rules = rules_of(table)

    def subjects(rows: pd.DataFrame) -> list[Subject]:
        return [Subject(rules, figures(rows.assign(**_placed(name, market)), market))]

    return run_suite(Suite(name, rules, subjects, partial(_counted, table)), market.table(name))


def _counted(table: Table, failure: Failure) -> Failure:
    rule, rows = failure.rule, failure.rows
    if table.official:
        if rule is _UNKNOWN_ROW:
            rule = replace(rule, message="its member {stock} is not in securities")
        return Failure(rule, rows.assign(stock=rows["code"], code=rows["index_code"]))
    # A row that no index can use stops none.
    return failure if rule.check == _UNKNOWN_ROW.check else Failure(rule, rows[~rows["unknown"]])


@cache
def _dated_for(name: str) -> Callable[[Market], pd.DataFrame]:
    return price_free(partial(_dated, name))


@cache
def _audit_for(name: str) -> Callable[[Market], Validation]:
    return price_free(partial(_audit, name))


def table_validation(name: str, market: Market) -> Validation:
    """Return the result of our suite on a table. It is run once for each market."""
    return market.derived(_audit_for(name))


def table_findings(name: str, market: Market) -> list[Finding]:
    """Return a table's findings. A lapsed row only warns, until `lapsed_findings` shows that it met any price."""
    findings = []
    for failure in table_validation(name, market).failures:
        rule, rows = failure.rule, failure.rows
        if rule is _UNKNOWN_ROW:
            rows = rows.drop_duplicates("code")
        lapsed = rows["until"].notna() & (rule.severity is not Severity.WARNING)
        on_record = replace(rule, check=f"old_{rule.check}", severity=Severity.WARNING)
        for part in (Failure(rule, rows[~lapsed]), Failure(on_record, rows[lapsed])):
            findings += _of_table(name, part, market)
    return findings


def own_findings(name: str, failure: Failure, market: Market) -> list[Finding]:
    """Return the findings of a user's expectation. `failure` has the failing rows as they are stored."""
    rows = failure.rows.assign(**_placed(name, market).loc[failure.rows.index])
    return _of_table(name, _counted(REFERENCE_TABLES[name], Failure(failure.rule, rows)), market)


def _of_table(name: str, failure: Failure, market: Market) -> list[Finding]:
    if REFERENCE_TABLES[name].official:
        return _of_snapshots(name, failure, market)
    group_size = None if name == "decisions" else _TABLE_GROUP_SIZE
    return _of_rows(name, failure, market, by_day=False, group_size=group_size)


def _of_rows(
    name: str, failure: Failure, market: Market, *, by_day: bool, group_size: int | None
) -> list[Finding]:
    # The checks fill in empty cells, and a fingerprint is that of the row as it is stored.
    stored = market.table(name).loc[failure.rows.index].add_prefix("stored_")
    blocks = failure.rule.severity is not Severity.WARNING
    findings = Failure(failure.rule, pd.concat([failure.rows, stored], axis=1)).findings(
        name,
        by_day=by_day,
        group_size=group_size,
        evidence=list(stored.columns),
        sets_aside=SetAside.ROW,
        most_rows=None if blocks else _MOST_ROWS_WARNED_OF,
    )
    stocks = failure.rows["code"].nunique()
    if not blocks or stocks < max(_TABLE_GROUP_SIZE, _WIDESPREAD * len(market.table("securities"))):
        return findings
    return [
        replace(f, widespread=True, rows=tuple(replace(row, widespread=True) for row in f.rows))
        for f in findings
    ]


def _of_snapshots(name: str, failure: Failure, market: Market) -> list[Finding]:
    """One finding for each index and date, with the fingerprint of the whole snapshot."""
    table = market.table(name)

    def snapshot(finding: Finding) -> pd.DataFrame:
        return table[(table["index_code"] == finding.code) & (table["date"] == str(finding.day))]

    findings = [replace(finding, rows=()) for finding in failure.findings(name, group_size=None)]
    return [replace(f, fingerprint=digest_of(snapshot(f))) if f.blocks and f.day else f for f in findings]


def lapsed_findings(days: pd.DatetimeIndex, eve: pd.Timestamp | None, market: Market) -> list[Finding]:
    """The faults of rows that have since lapsed, each on the first of `days` on which its row counted.

    `days` have prices, and `eve` is the last such day before them.
    """

    def counted(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[rows["until"].notna() & (rows["day"] <= days[-1])]
        rows = rows if eve is None else rows[rows["day"] > eve]
        rows = rows.assign(day=days[days.searchsorted(rows["day"])])
        return rows[rows["until"] > rows["day"]]

    findings = []
    for name in (*_SUPERSEDED, *_REMEMBERED):
        if not counted(market.derived(_dated_for(name))[["day", "until"]]).empty:
            for failure in table_validation(name, market).failures:
                if failure.rule.severity is not Severity.WARNING:
                    lapsed = Failure(failure.rule, counted(failure.rows))
                    findings += _of_rows(name, lapsed, market, by_day=True, group_size=GROUP_SIZE)
    return findings
