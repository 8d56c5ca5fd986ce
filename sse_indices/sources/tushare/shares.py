"""The `shares` table: the days on which the vendor's daily counts change, with its known slips put right."""

from __future__ import annotations

from datetime import date, timedelta

import numpy as np
import pandas as pd

from sse_indices.sources.files.derived import change_points
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import DAILY_BASIC
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.reading import read_as

HISTORY = "share history"
_COUNTS = ["total_shares", "negotiable_shares", "free_float_shares"]
_SAME = 1e-3
# How far before an ex-date the H shares may get their bonus, and how long after it a count may lag.
_LEAD, _LAG = np.timedelta64(120, "D"), np.timedelta64(30, "D")


def changes(counts: pd.DataFrame) -> pd.DataFrame:
    """Each stock's first usable row, and those that differ from the one before."""
    usable = counts[(counts["total_share"] > 0) & (counts["float_share"] > 0)]
    rows = usable.drop_duplicates(["ts_code", "trade_date"], keep="last").sort_values(
        ["ts_code", "trade_date"]
    )
    values = rows.drop(columns="trade_date").fillna({"free_share": 0})
    return rows[(values != values.shift()).any(axis=1)]


def download_history(
    client: Client, mirror: Mirror, master: pd.DataFrame, since: date, start: date, as_of: date
) -> None:
    """Fetch share counts from before the first prices, which the totals of past dividends need."""
    codes = list(master["ts_code"][master["list_date"] < pd.Timestamp(start)])

    def fetch(code: str) -> pd.DataFrame:
        return changes(
            client.query(DAILY_BASIC, ts_code=code, start_date=since, end_date=start - timedelta(days=1))
        )

    mirror.refresh(HISTORY, DAILY_BASIC, mirror.due(HISTORY, codes, as_of, stalest=0), fetch, as_of)


def to_shares(counts: pd.DataFrame, actions: pd.DataFrame, securities: pd.DataFrame) -> pd.DataFrame:
    """Make `shares`.

    A stock's earliest count applies from its listing. An impossible free float keeps the last ratio.
    """
    rows = read_as("daily_basic", changes(counts), "code", "start_date", *_COUNTS)
    _align_with_bonus_issues(rows, actions)
    total, negotiable, free = (rows[name] for name in _COUNTS)
    sound = (free > 0) & (free <= total)
    carried = ((free / total).where(sound).groupby(rows["code"]).ffill() * total).round()
    rows["free_float_shares"] = free.where(sound, carried.clip(upper=negotiable))
    listed = securities.set_index("code")["list_date"].reindex(rows["code"]).set_axis(rows.index)
    rows["start_date"] = rows["start_date"].mask(
        ~rows["code"].duplicated() & (listed < rows["start_date"]), listed
    )
    return change_points(rows.assign(noise=0.0))[rows.columns]


def _align_with_bonus_issues(rows: pd.DataFrame, actions: pd.DataFrame) -> None:
    """Make all three counts move together on the A shares' ex-date, where only some of them did."""
    counts, days = rows[_COUNTS].to_numpy(copy=True), rows["start_date"].to_numpy()
    of_stock = rows.groupby("code").indices
    issues = actions[actions["bonus"] > 0].groupby(["code", "ex_date"], as_index=False)[["bonus"]].sum()
    ex_rows = issues.merge(rows.reset_index(), left_on=["code", "ex_date"], right_on=["code", "start_date"])
    for code, ex, growth in zip(ex_rows["code"], ex_rows["index"], 1 + ex_rows["bonus"], strict=True):
        own = of_stock[code]
        before = own[own < ex][::-1]
        if not len(before):
            continue
        eve = before[0]
        if np.isclose(counts[ex, 0] / counts[eve, 0], growth, rtol=_SAME):
            after = own[(own >= ex) & (days[own] <= days[ex] + _LAG)]
            for column in (1, 2):
                lagging = after[counts[after, column] == counts[eve, column]]
                counts[lagging, column] = np.round(counts[eve, column] * growth)
            continue
        # The total ran ahead if an earlier one fits the bonus and no A share was added in between.
        for row in before[1:]:
            if days[row + 1] < days[ex] - _LEAD or counts[row, 1] != counts[eve, 1]:
                break
            if np.isclose(counts[ex, 0] / counts[row, 0], growth, rtol=_SAME):
                counts[row:ex, 0] = counts[row, 0]
                break
    rows[_COUNTS] = counts
