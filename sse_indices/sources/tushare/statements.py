"""The `financials` table, from every version of the vendor's income statements and balance sheets."""

from __future__ import annotations

from datetime import date, timedelta
from functools import partial

import pandas as pd

from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.tables import FINANCIALS
from sse_indices.sources.tushare.client import Client, RefusedError
from sse_indices.sources.tushare.endpoints import BALANCE_SHEET, INCOME, Endpoint, a_shares
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about
from sse_indices.sources.tushare.reading import read_as

# Consolidated: the latest version, and the original of one that was changed.
_LATEST, _ORIGINAL = 1, 5
_RECENT_PERIODS, _STALEST_PERIODS, _STALEST_STOCKS = 5, 2, 20
_REPORT = ["code", "period_end"]
# A version that was once fetched is kept, since the vendor often drops the original of a corrected report.
_VERSION = ["ts_code", "end_date", "f_ann_date"]
_TOO_EARLY = "Left out reports dated before their period ended"
_FIGURES = ["revenue", "net_profit", "equity", "rd_expense"]


def download_statements(
    client: Client, mirror: Mirror, master: pd.DataFrame, since: date, as_of: date
) -> list[str]:
    """Fetch reports by period if the token may ask for the whole market, else by stock. Returns notes."""
    periods = [f"{period:%Y%m%d}" for period in pd.date_range(since, as_of, freq="QE")]
    notes = []
    for endpoint in (INCOME, BALANCE_SHEET):
        topic = f"{endpoint.name} by period"
        due = {*mirror.due(topic, periods, as_of, _STALEST_PERIODS), *periods[-_RECENT_PERIODS:]}
        try:
            mirror.refresh(
                topic, endpoint, sorted(due), partial(_fetch, client, endpoint, "period"), as_of, _VERSION
            )
        except RefusedError as refusal:
            topic, codes = f"{endpoint.name} by stock", master["ts_code"]
            gone = master["delist_date"] <= pd.Timestamp(as_of)
            stocks = mirror.due(topic, list(codes[~gone]), as_of, _STALEST_STOCKS, _last_reading_day(as_of))
            stocks += mirror.due(topic, list(codes[gone]), as_of, stalest=0)
            mirror.refresh(
                topic, endpoint, stocks, partial(_fetch, client, endpoint, "ts_code"), as_of, _VERSION
            )
            notes.append(
                f"{refusal} So reports come one stock at a time: all at each review's cut-off, "
                "a few a day in between."
            )
    return notes


def _fetch(client: Client, endpoint: Endpoint, by: str, key: str) -> pd.DataFrame:
    asked = endpoint.whole_market if by == "period" else endpoint
    versions = [client.query(asked, report_type=str(kind), **{by: key}) for kind in (_LATEST, _ORIGINAL)]
    return a_shares(pd.concat(versions))


def _last_reading_day(as_of: date) -> date:
    """Return the last day on which all reports were to be read: a cut-off's last trading day, or the day after it."""
    cut_offs = [date(year, *day) for year in (as_of.year - 1, as_of.year) for day in ((4, 30), (10, 31))]
    calendar = TradingCalendar()
    days = [calendar.on_or_before(day).date() for day in cut_offs] + [
        day + timedelta(days=1) for day in cut_offs
    ]
    return max(day for day in days if day <= as_of)


def to_financials(income: pd.DataFrame, balance: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A row for each version of a report whose figures differ from the one before. Returns notes too."""
    # Operating revenue comes first here, and the total stands in for it.
    income = income.assign(total_revenue=income["revenue"].fillna(income["total_revenue"]))
    income, early = _versions("income", income, "revenue", "net_profit", "rd_expense")
    if income.empty:
        return FINANCIALS.empty(), about(_TOO_EARLY, early)
    income, stand_ins = _with_first_versions(income)
    balance, _ = _versions("balancesheet", balance, "equity")
    rows = pd.merge_asof(income, balance[[*_REPORT, "order", "equity"]], on="order", by=_REPORT)
    earliest = income[_REPORT].merge(balance.drop_duplicates(_REPORT), on=_REPORT, how="left")["equity"]
    rows = rows.assign(equity=rows["equity"].fillna(earliest)).sort_values([*_REPORT, "order"])
    figures = rows[_REPORT + _FIGURES].fillna(dict.fromkeys(_FIGURES, 0))
    rows = rows[(figures != figures.shift()).any(axis=1)]
    return rows, about(_TOO_EARLY, early) + about(
        "The original of a report is missing, so its corrected figures count from the first announcement",
        stand_ins,
    )


def _with_first_versions(versions: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Let a correction stand in for a missing original, and name those reports.

    Otherwise a report that the market had in April would be unknown to June's review.
    """
    first = versions.drop_duplicates(_REPORT)
    announced = first["first_announced"]
    late = first[(announced < first["order"]) & (announced >= first["period_end"])]
    originals = late.assign(announce_date=late["first_announced"], order=late["first_announced"])
    rows = pd.concat([originals, versions]).sort_values("order", kind="stable", ignore_index=True)
    return rows, _named(late)


def _named(reports: pd.DataFrame) -> list[str]:
    return [f"{code} {day:%Y-%m-%d}" for code, day in reports[_REPORT].itertuples(index=False)]


def _versions(table: str, given: pd.DataFrame, *figures: str) -> tuple[pd.DataFrame, list[str]]:
    """One row for each report and day of publication, oldest first; and those with an impossible day."""
    dates = ("announce_date", "first_announced")
    rows = read_as(table, given.dropna(subset="end_date"), *_REPORT, *dates, "priority", *figures)
    early = rows["announce_date"] < rows["period_end"]
    kept = rows.assign(order=rows["announce_date"].fillna(rows["period_end"]))[~early].sort_values(
        ["order", "priority"]
    )
    return kept.drop_duplicates([*_REPORT, "order"], keep="last", ignore_index=True), _named(rows[early])
