"""How a table declares who reads it, and so what a change to its rows puts out of date."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from sse_indices.model.market import Market

# Given the old and new versions of the changed rows, and a way to the stored tables.
RowChoice = Callable[["pd.DataFrame", Callable[[], "Market"]], "pd.DataFrame"]
ST_PATTERN = "ST|退"


class Stage(Enum):
    """What can read an input table."""

    PRICE_CHECKS = "price checks"
    UNIVERSE = "universe"
    # A selection, where it reads only what was known by its cut-off.
    CUT_OFF = "figures at the cut-off"
    SELECTION = "selection"
    WEIGHTS = "weights"
    LEVELS = "levels"


EVERY_STAGE = frozenset(Stage)
REVIEWS = frozenset({Stage.SELECTION, Stage.WEIGHTS})


@dataclass(frozen=True)
class Usage:
    """Which stages read a table, and from which day a changed row makes them out of date.

    That day is the row's earliest date in the columns `since`, less `days_before`. `rows` picks or dates the rows
    that count, and `also` lists the table's other uses.
    """

    read_by: frozenset[Stage]
    since: tuple[str, ...]
    days_before: int = 0
    rows: RowChoice | None = None
    also: tuple[Usage, ...] = ()


def changed(column: str) -> RowChoice:
    """The stocks whose value in this column is new, gone or different."""
    return lambda rows, market: rows.drop_duplicates(["code", column], keep=False)


def turned_st_without_names(rows: pd.DataFrame, market: Callable[[], Market]) -> pd.DataFrame:
    """The stocks whose name gained or lost its ST mark and that have no name history.

    For such a stock today's name decides the ST status of every day.
    """
    rows = rows.assign(st=rows["name"].str.normalize("NFKC").str.contains(ST_PATTERN, na=False))
    rows = rows.drop_duplicates(["code", "st"], keep=False)
    return rows[~rows["code"].isin(market().table("names")["code"])] if len(rows) else rows


def share_issues(rows: pd.DataFrame, market: Callable[[], Market]) -> pd.DataFrame:
    return rows[(rows["bonus"] != 0) | (rows["rights"] > 0)]


def public_by_deadline(rows: pd.DataFrame, market: Callable[[], Market]) -> pd.DataFrame:
    return rows.assign(announce_date=rows["announce_date"].fillna(legal_deadline(rows["period_end"])))


def from_start_of_year(rows: pd.DataFrame, market: Callable[[], Market]) -> pd.DataFrame:
    """Date each changed holiday from the start of its year, or 15 days earlier still if it is in January.

    A year's first listed holiday replaces the presumed ones before it, and one in January can move the weight date
    of a review at the turn of the year.
    """
    days = rows["date"]
    back = (days.dt.day_of_year - 1 + 15 * (days.dt.month == 1)).to_numpy().astype("timedelta64[D]")
    return rows.assign(date=days - back)


def legal_deadline(period_end: pd.Series) -> pd.Series:
    """The last day for a report: 30 April, 31 August, 31 October, and 30 April for the annual one."""
    import pandas as pd

    months = period_end.dt.quarter.map({1: 1, 2: 2, 3: 1, 4: 4}).to_numpy(dtype="int64")
    quarter_end = period_end.to_numpy().astype("datetime64[M]") + (-period_end.dt.month.to_numpy() % 3)
    following = (quarter_end + months + 1).astype("datetime64[D]")
    return pd.Series((following - 1).astype("datetime64[us]"), period_end.index)
