"""An index's members over many days: their weights at each close, and their spells in the index."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from sse_indices.model.market import Market
from sse_indices.model.timeline import Timeline, day_numbers
from sse_indices.reports.history import IndexHistory
from sse_indices.review.measures.security_status import industries_on, legal_deadline
from sse_indices.store.queries import CONSTITUENT_COLUMNS


def constituents_between(history: IndexHistory, start: date, end: date) -> pd.DataFrame:
    """The members at each close, in the columns of `constituents`: by day, and within a day the heaviest first."""
    rows = history.members(start, end, ("close", "index_shares", "weight_factor", "weight"))
    # As categories, a million codes are looked up once each.
    numbers, codes = pd.factorize(rows["code"], sort=True)
    order = _in_order(day_numbers(rows["date"]), rows["weight"].to_numpy(), numbers)
    rows = rows.take(order).reset_index(drop=True)
    stocks = pd.Series(pd.Categorical.from_codes(numbers[order], codes))
    rows = rows.assign(
        index_code=history.code,
        name=names_at(history.labels, stocks, rows["date"]),
        industry_code=industries_at(history.labels, stocks, rows["date"]),
    )
    return rows[CONSTITUENT_COLUMNS.split(", ")]


def _in_order(days: np.ndarray, weights: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    """The order of rows by day, then by falling weight. Sorting each day by itself is much faster."""
    by_day = np.argsort(days, kind="stable")
    each = np.split(by_day, np.flatnonzero(np.diff(days[by_day])) + 1)
    return np.concatenate([rows[np.lexsort((stocks[rows], -weights[rows]))] for rows in each])


def membership(history: IndexHistory) -> pd.DataFrame:
    """A row for each unbroken spell, with the name at its end. A present member's ends on the last close."""
    rows = history.members(date.min, date.max, ())
    stocks, places = (
        pd.factorize(rows["code"], sort=True)[0],
        history.levels.index.get_indexer(pd.Index(rows["date"])),
    )
    order = np.lexsort((places, stocks))
    starts = (np.diff(stocks[order], prepend=-1) != 0) | (np.diff(places[order], prepend=-1) != 1)
    first, last = (rows.take(order[ends]).reset_index(drop=True) for ends in (starts, np.roll(starts, -1)))
    return pd.DataFrame(
        {
            "index_code": history.code,
            "code": first["code"],
            "name": names_at(history.labels, last["code"], last["date"]),
            "first_day": first["date"],
            "last_day": last["date"],
        }
    )


def qlib_instruments(spells: pd.DataFrame) -> str:
    """The spells as a file for Qlib's `instruments` folder: SH600000, first day and last day, split by tabs."""
    return "".join(
        f"SH{code.removesuffix('.SH')}\t{first:%Y-%m-%d}\t{last:%Y-%m-%d}\n"
        for code, first, last in zip(spells["code"], spells["first_day"], spells["last_day"], strict=True)
    )


def names_at(market: Market, codes: pd.Series, days: pd.Series) -> pd.Series:
    """Each stock's name on the day beside it. The name in `securities` stands in before its first in `names`."""
    names = _in_force(market.table("names"), "name", codes, days)
    if (unnamed := names.isna()).any():
        names[unnamed] = (
            codes[unnamed]
            .astype("str")
            .map(market.table("securities").set_index("code")["name"])
            .astype("str")
        )
    return names


def industries_at(market: Market, codes: pd.Series, days: pd.Series) -> pd.Series:
    """Each stock's industry code on the day beside it, from its segments where `industries` has none."""
    industries = _in_force(market.table("industries"), "industry_code", codes, days)
    deadlines = (
        pd.DatetimeIndex(legal_deadline(market.table("segments")["period_end"])).unique().sort_values()
    )
    if len(deadlines) and (unclassified := industries.isna() & (days >= deadlines[0])).any():
        latest = deadlines[deadlines.searchsorted(days[unclassified], side="right") - 1]
        for deadline in latest.unique():
            stocks = codes[unclassified][latest == deadline]
            industries.loc[stocks.index] = (
                stocks.astype("str").map(industries_on(market, deadline)).astype("str")
            )
    return industries


def _in_force(table: pd.DataFrame, column: str, codes: pd.Series, days: pd.Series) -> pd.Series:
    timeline = Timeline(table)
    found = timeline.positions(codes, day_numbers(days))
    return pd.Series(timeline.rows[column].astype("str").array.take(found, allow_fill=True), codes.index)
