"""Checks on the `financials` table: reports dated too early, and money in the wrong unit."""

from __future__ import annotations

import pandas as pd

from sse_indices.model.market import Market
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Rule, fold, in_order
from sse_indices.review.measures.security_status import legal_deadline

# What the median listed company can report, in CNY: a unit of 1,000 or more falls outside.
_MEDIANS = {
    "revenue": (1e7, 1e12),
    "net_profit": (5e5, 1e11),
    "equity": (1e7, 1e12),
    "rd_expense": (2e5, 1e11),
}
_MOST_PER_SHARE = {"revenue": 1e4, "net_profit": 1e3, "equity": 5e3, "rd_expense": 1e3}
_MONEY = list(_MEDIANS)
_MAIN = ["revenue", "net_profit", "equity"]
_FEWEST_REPORTS = 20
_ODD = 3e3
# In a real period at most 3 reports are 1,000 times off their stock's usual figure, and 7 are 300 times off.
_SLIPPED, _FAR_OFF, _FEWEST_SLIPPED = 1e3, 300, 8


def public_day(rows: pd.DataFrame) -> pd.Series:
    """The announcement date, or else the legal deadline."""
    return rows["announce_date"].fillna(legal_deadline(rows["period_end"].dropna()))


def _sizes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[_MONEY].abs().where(lambda money: money > 0)


def _times_usual(rows: pd.DataFrame) -> pd.DataFrame:
    """How many times each figure is larger or smaller than the median of its stock's reports."""
    size = _sizes(rows)
    return pd.DataFrame(fold(size / size.groupby(rows["code"], dropna=False).transform("median")))


def has_odd_figure(rows: pd.DataFrame) -> pd.Series:
    return (_times_usual(rows)[_MAIN] > _ODD).any(axis=1)


def _slipped_together(rows: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """The figures that are far off their stock's usual size, where many in one column and period are."""

    def count(flags: pd.DataFrame) -> pd.DataFrame:
        return flags.groupby(rows["period_end"], dropna=False).transform("sum")

    far = times > _FAR_OFF
    return far & ((count(times > _SLIPPED) >= _FEWEST_SLIPPED) | (count(far) >= 3 * _FEWEST_SLIPPED))


def figures(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Adds the yardsticks of a report's size: the market's median, the stock's other reports, its shares."""
    size, times = _sizes(rows), _times_usual(rows)
    periods, stocks = (
        size.groupby(rows["period_end"], dropna=False),
        size[_MAIN].groupby(rows["code"], dropna=False),
    )
    medians = periods.transform("median").where(periods.transform("count") >= _FEWEST_REPORTS)
    lowest, highest = zip(*_MEDIANS.values(), strict=True)
    outside = (medians.lt(list(lowest)) | medians.gt(list(highest))) & size.notna()
    period_off = outside.any(axis=1)

    # Each test takes the count that favours the report, so that a fault in shares is not blamed on it.
    counts = market.table("shares").query("1e7 <= total_shares <= 2e12").groupby("code")["total_shares"]
    most, usual_count = (
        rows["code"].map(n).astype(float) for n in (counts.max(), counts.quantile(0.5, "lower"))
    )
    too_large = (size.div(most, axis=0) > pd.Series(_MOST_PER_SHARE)).any(axis=1)
    # Only a fall counts: a reverse takeover turns a shell into a company thousands of times its size.
    step = size[_MAIN] / stocks.ffill().groupby(rows["code"]).shift()
    fell = (step.count(axis=1) >= 2) & (step.max(axis=1) < 2e-3) & (step.min(axis=1) < 5e-4)
    usual, peak = stocks.transform("median"), stocks.transform("max")
    lopsided = peak[["net_profit", "equity"]].min(axis=1) < 3e-4 * usual.max(axis=1)
    dwarfed = peak[["revenue", "equity"]].max(axis=1) < 0.01 * usual_count
    always_small = (lopsided | dwarfed) & (stocks.transform("count")["net_profit"] >= 3)
    off = too_large | fell | always_small
    slipped = _slipped_together(rows, times)
    mixed = slipped.any(axis=1) & ~off & ~period_off
    return rows.assign(
        period_off=period_off,
        column=outside.idxmax(axis=1),
        median=medians.where(outside).bfill(axis=1).iloc[:, 0],
        report_off=off & ~period_off,
        mixed=mixed,
        mixed_column=slipped.idxmax(axis=1),
        unusual=(times[_MAIN] > _ODD).any(axis=1) & ~off & ~period_off & ~mixed,
    )


_REPORT = "the report to {period_end} has revenue {revenue:,.0f}, net_profit {net_profit:,.0f}, equity {equity:,.0f}"
RULES = (
    Rule(
        "early_report",
        Severity.BLOCK,
        in_order("period_end", "announce_date"),
        "the report to {period_end} is announced on {announce_date}, before its period ends;"
        " a review would see it too soon",
    ),
    Rule(
        "money_unit",
        Severity.BLOCK,
        lambda rows: rows["period_off"],
        "the median {column} of all reports to {period_end} is {median:,.0f}; money must be in CNY,"
        " not in 1,000s or 10,000s",
        expects="a period's reports to be in CNY",
    ),
    Rule(
        "report_size",
        Severity.BLOCK,
        lambda rows: rows["report_off"],
        _REPORT + ", out of all proportion to each other, to its shares or to its other reports;"
        " CNY and 10,000s of CNY look mixed",
        expects="a report to be in proportion to its company",
    ),
    Rule(
        "mixed_units",
        Severity.BLOCK,
        lambda rows: rows["mixed"],
        _REPORT
        + "; its {mixed_column} is hundreds of times off its usual size, as in many reports of that period;"
        " part of the table looks like 1,000s or 10,000s of CNY",
        expects="a period's reports to share one unit",
    ),
    Rule(
        "odd_figure",
        Severity.WARNING,
        lambda rows: rows["unusual"],
        _REPORT + "; one of them is over 3,000 times more or less than is usual for it",
        expects="each figure to be of its usual size",
    ),
    Rule(
        "period_end",
        Severity.WARNING,
        lambda rows: rows["period_end"].notna() & ~rows["period_end"].dt.is_quarter_end,
        "period_end {period_end} is not the last day of a quarter",
        expects="a period to end with a quarter",
    ),
)
