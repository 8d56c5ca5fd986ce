"""Check one reference table, a range of prices, or a whole market."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES, REFERENCE_TABLES
from sse_indices.quality.findings import Finding, SetAside, Severity
from sse_indices.quality.rules import Failure, digest_of
from sse_indices.quality.suites.own_suites import OwnSuite, run_own_suites
from sse_indices.quality.suites.suite import Subject, Suite, run_suite
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.quality.tables import days, ex_dates, prices, reference
from sse_indices.quality.tables.bars import earlier_bars, line_up

__all__ = ["check_market", "check_prices", "check_table"]

PRICE_RULES = (*prices.ROW_RULES, *prices.RULES, *ex_dates.RULES, *days.RULES, *days.LISTING_RULES)
# Keeps memory flat however long the history.
_DAYS_AT_ONCE = 500
# More bars than this with one fault on one day are a fault of the whole day.
_MOST_ROWS = 100
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
# The figures that a release vouches for, by the table that the check blames.
_BAR = ("code", "day", "close", "prev_close", "volume", "amount", "last_close")
_EVIDENCE = {
    "shares": (*_BAR, "a_shares", "negotiable_shares"),
    "actions": (*_BAR, "cash", "paid", "factor"),
    "securities": ("code", "delist_date"),
}


def check_table(
    name: str, market: Market, own: Sequence[OwnSuite] = (), log: ValidationLog | None = None
) -> list[Finding]:
    """Findings on one reference table. Other reference tables are consulted, prices never.

    `own` are the user's suites, and `log` collects the results for the Data Docs.
    """
    table = market.table(name)
    if table.empty:
        return [_empty(name)] if REFERENCE_TABLES[name].required else []
    with np.errstate(all="ignore"):
        findings = reference.table_findings(name, market)
    verdicts = list(reference.table_validation(name, market).verdicts)
    for outcome in run_own_suites(own, name, table):
        findings += outcome.of_whole
        findings += [f for failure in outcome.failures for f in reference.own_findings(name, failure, market)]
        verdicts += outcome.verdicts
    findings = _in_order(findings)
    if log is not None:
        log.add(name, len(table), verdicts, findings)
    return findings


def check_prices(
    bars: pd.DataFrame,
    start: pd.Timestamp,
    end: pd.Timestamp,
    market: Market,
    own: Sequence[OwnSuite] = (),
    log: ValidationLog | None = None,
) -> list[Finding]:
    """Findings dated `start` to `end`, whose rows of `prices` are `bars`, by date and code.

    A day's findings depend on that day and earlier ones, never on the range that it is checked in.
    """
    history = market.price_days[market.price_days < start]
    current = pd.DatetimeIndex(bars.loc[_traded(bars), "date"].unique())
    eve = history[-1] if len(history) else None
    first = current[0] if eve is None and len(current) else start
    span, traded = pd.date_range(first, end, unit="us"), pd.DatetimeIndex(history.append(current))
    subjects = partial(_subjects, eve=eve, span=span, traded=traded, market=market)
    validation = run_suite(Suite(PRICES.name, PRICE_RULES, subjects, partial(_counted, first)), bars)
    failures, verdicts = list(validation.failures), list(validation.verdicts)
    with np.errstate(all="ignore"):
        findings = reference.lapsed_findings(current, eve, market) if len(current) else []
    for outcome in run_own_suites(own, PRICES.name, bars):
        findings += outcome.of_whole
        failures += [Failure(f.rule, f.rows.assign(day=f.rows["date"])) for f in outcome.failures]
        verdicts += outcome.verdicts
    findings = _in_order(findings + [finding for failure in failures for finding in _findings(failure, bars)])
    if log is not None:
        log.add(PRICES.name, len(bars), verdicts, findings, (first.date(), end.date()))
    return findings


def _traded(bars: pd.DataFrame) -> pd.Series:
    return (bars["volume"] > 0) & bars["code"].notna()


def _subjects(
    given: pd.DataFrame,
    eve: pd.Timestamp | None,
    span: pd.DatetimeIndex,
    traded: pd.DatetimeIndex,
    market: Market,
) -> list[Subject]:
    """Return the rows that each group of rules looks at. Each stock's last bar up to `eve` is there for comparison."""
    subjects, bars = [Subject(prices.ROW_RULES, given.assign(day=given["date"]))], given[_traded(given)]
    if eve is not None:
        bars = pd.concat([earlier_bars(pd.Index(bars["code"].unique()), eve, market), bars])
    if bars.empty:
        return subjects
    rows = prices.figures(line_up(bars, traded, market))
    events = ex_dates.figures(rows, market)
    whole_days = days.figures(span, traded, rows, events, market)
    return [
        *subjects,
        Subject(prices.RULES, rows, int((rows["day"] < span[0]).sum())),
        Subject(ex_dates.RULES, ex_dates.with_doubted_bars(events, days.with_unusable_bars(whole_days))),
        Subject(days.RULES, whole_days),
        Subject(days.LISTING_RULES, days.listings(span, rows, market)),
    ]


def _counted(first: pd.Timestamp, failure: Failure) -> Failure:
    rule, rows = failure.rule, failure.rows
    if rule in prices.ROW_RULES:
        return failure
    # Bars with no master row are left out of every index, so their faults stop none.
    if rule.severity is not Severity.WARNING and rule in (*prices.RULES, *ex_dates.RULES):
        rows = rows[rows["known"]]
    return Failure(rule, rows[rows["day"] >= first])


def _findings(failure: Failure, bars: pd.DataFrame) -> list[Finding]:
    blamed = failure.rule.table or PRICES.name
    if failure.rule not in days.RULES:
        aside = SetAside.DELISTING if blamed == "securities" else SetAside.BARS
        evidence = _EVIDENCE.get(blamed, _BAR)
        return failure.findings(PRICES.name, evidence=evidence, sets_aside=aside, most_rows=_MOST_ROWS)
    aside = SetAside.BARS if blamed == PRICES.name else SetAside.NOTHING
    findings = failure.findings(PRICES.name, sets_aside=aside)
    return [replace(f, fingerprint=digest_of(_on(bars, f.day))) if f.blocks else f for f in findings]


def _on(bars: pd.DataFrame, day: date | None) -> pd.DataFrame:
    first, stop = (bars["date"].searchsorted(pd.Timestamp(day or date.min), side) for side in _SIDES)
    return bars.iloc[int(first) : int(stop)].drop(columns="date")


def check_market(market: Market, own: Sequence[OwnSuite] = ()) -> list[Finding]:
    """Findings on every table. A check that needs an empty table is skipped."""
    findings = [finding for name in REFERENCE_TABLES for finding in check_table(name, market, own)]
    traded = market.price_days.dropna()
    if traded.empty:
        return [_empty(PRICES.name), *findings]
    starts = traded[::_DAYS_AT_ONCE]
    for start, end in zip(starts, [*(starts[1:] - pd.Timedelta(days=1)), traded[-1]], strict=True):
        findings += check_prices(market.bars(start, end), start, end, market, own)
    return _in_order(findings)


def _empty(name: str) -> Finding:
    return Finding(name, "empty_table", Severity.BLOCK, None, None, f"{name} is required, but has no rows")


def _in_order(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda f: (str(f.day or ""), not f.blocks, f.table, f.check, f.code or ""))
