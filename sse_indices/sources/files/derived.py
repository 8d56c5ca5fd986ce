"""Rows that come from another kind of file, worked into the input tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sse_indices.model.tables import FINANCIALS
from sse_indices.sources.files.cells import Mask
from sse_indices.sources.files.streams import FEEDS

_STOCK_DAY = ["code", "start_date"]
_COUNTS = ["total_shares", "negotiable_shares", "free_float_shares"]
# Vendors keep about twelve digits of a market cap.
_RELATIVE_NOISE = 1e-10
_WARNING_MARKS = r"[S*]*ST|^PT|退市?|\s"


def change_points(rows: pd.DataFrame) -> pd.DataFrame:
    """Of daily rows in key order, each stock's first and those that differ from the day before."""
    before = rows.shift()
    return rows[(rows["code"] != before["code"]).to_numpy() | _differ(rows, before, _COUNTS)]


def _differ(rows: pd.DataFrame, others: pd.DataFrame, counts: list[str]) -> Mask:
    if "name" in rows:
        return (rows["name"] != others["name"]).to_numpy()
    ours, theirs = rows[counts].to_numpy(), others[counts].to_numpy()
    noise = rows["noise"].fillna(0) + (others["noise"].fillna(0) if "noise" in others else 0)
    tolerance = np.where(noise > 0, noise + _RELATIVE_NOISE * rows["total_shares"], 0)
    moved = (np.abs(ours - theirs) > tolerance[:, None]) | (np.isnan(ours) != np.isnan(theirs))
    return np.asarray(moved.any(axis=1))


def with_daily_rows(stated: pd.DataFrame, daily: pd.DataFrame) -> pd.DataFrame:
    """Add the changes that daily bars show, but only before or after a stock's rows in `stated`."""
    daily = change_points(daily.sort_values(_STOCK_DAY, ignore_index=True))
    first, last = (
        stated.drop_duplicates("code", keep=end)
        .set_index("code")
        .reindex(daily["code"])
        .set_axis(daily.index)
        for end in ("first", "last")
    )
    after = daily["start_date"] > last["start_date"]
    opens = after & ~(after.shift(fill_value=False) & (daily["code"] == daily["code"].shift()))
    nothing_new = opens & ~_differ(daily, last, _COUNTS[:2])
    if "total_shares" in daily:
        # B and H shares, and the free part of the whole, stay as last stated.
        total = daily["total_shares"]
        free = (last["free_float_shares"] / last["total_shares"] * total).round()
        daily = daily.assign(
            a_shares=(total - last["total_shares"] + last["a_shares"]).where(after),
            free_float_shares=daily["free_float_shares"].fillna(
                free.clip(upper=daily["negotiable_shares"]).where(after)
            ),
        )
    added = daily[~(daily["start_date"] >= first["start_date"]) | (after & ~nothing_new)]
    return pd.concat([stated, added[stated.columns]]).sort_values(_STOCK_DAY, ignore_index=True)


def with_equity(reports: pd.DataFrame, balances: pd.DataFrame) -> pd.DataFrame:
    """Fill in a report's missing equity from the period's latest balance sheet that was public by then."""
    wanting = reports.loc[reports["equity"].isna(), list(FINANCIALS.key)].reset_index(names="at")
    pairs = wanting.merge(
        balances.dropna(subset="equity"), on=["code", "period_end"], suffixes=("_report", "")
    )
    pairs = pairs[~(pairs["announce_date"] > pairs["announce_date_report"])]
    latest = pairs.sort_values("announce_date", na_position="first").drop_duplicates("at", keep="last")
    return reports.assign(equity=reports["equity"].fillna(latest.set_index("at")["equity"]))


def _with_report_dates(reports: pd.DataFrame, dates: pd.DataFrame) -> pd.DataFrame:
    """Give a report with no date its period's, unless a report of that day is there already."""
    period = ["code", "period_end"]
    found = reports[period].merge(dates, how="left", on=period)["announce_date"].set_axis(reports.index)
    dated = reports.assign(announce_date=reports["announce_date"].fillna(found))
    return dated.drop_duplicates(list(FINANCIALS.key)).sort_values(list(FINANCIALS.key), ignore_index=True)


def _with_free_floats(shares: pd.DataFrame, floats: pd.DataFrame) -> pd.DataFrame:
    """Merge free floats into `shares`, with a row for each change of either.

    A free float that `shares` states itself stands.
    """
    days = pd.concat([shares[_STOCK_DAY], floats[_STOCK_DAY]]).drop_duplicates().sort_values("start_date")
    counts, free = (
        pd.merge_asof(days, rows.sort_values("start_date"), on="start_date", by="code")
        for rows in (shares.astype({"row": "Int64", "priority": "Int8"}), floats)
    )
    counts["free_float_shares"] = counts["free_float_shares"].fillna(free["free_float_shares"])
    return counts.dropna(subset="total_shares").sort_values(_STOCK_DAY, ignore_index=True)


def _with_provinces(securities: pd.DataFrame, registrations: pd.DataFrame) -> pd.DataFrame:
    found = securities["code"].map(registrations.set_index("code")["province"])
    return securities.assign(province=securities["province"].fillna(found))


def _with_stand_ins(stated: pd.DataFrame, stand_ins: pd.DataFrame) -> pd.DataFrame:
    """Add each stock's stand-in rows from before its first row in `stated`."""
    first = stated.groupby("code")["start_date"].min().reindex(stand_ins["code"]).set_axis(stand_ins.index)
    added = stand_ins[~(stand_ins["start_date"] >= first)]
    return pd.concat([stated, added[stated.columns]]).sort_values(_STOCK_DAY, ignore_index=True)


def _names_from_flags(flags: pd.DataFrame, securities: pd.DataFrame | None) -> pd.DataFrame:
    """Make names from daily ST flags: today's name, or else the code, with or without ST before it."""
    spells = change_points(flags.sort_values(_STOCK_DAY, ignore_index=True))
    stem = spells["code"].str[:6]
    if securities is not None:
        plain = securities.set_index("code")["name"].str.replace(_WARNING_MARKS, "", regex=True)
        stem = spells["code"].map(plain[plain != ""]).astype("str").fillna(stem)
    return spells.assign(name=stem.where(spells["name"] != "ST", "ST" + stem))


_WORKERS: dict[str, Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]] = {
    "daily_shares": with_daily_rows,
    "free_floats": _with_free_floats,
    "daily_names": with_daily_rows,
    "daily_st": _with_stand_ins,
    "report_dates": _with_report_dates,
    "balances": with_equity,
    "other_industries": _with_stand_ins,
    "registrations": _with_provinces,
}


def with_feeds(stated: pd.DataFrame, feeds: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A table with the rows of each stream that feeds it. ST flags come with `securities`, for the names."""
    for stream in filter(feeds.__contains__, FEEDS):
        rows = feeds[stream]
        if stream == "daily_st":
            rows = _names_from_flags(rows, feeds.get("securities"))
        stated = _WORKERS[stream](stated, rows)
    return stated
