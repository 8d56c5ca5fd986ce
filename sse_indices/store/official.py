"""What a comparison takes from the store: the official figures, and ours on the same days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd
from sqlalchemy import Connection

from sse_indices.store import queries
from sse_indices.store.bulk import read_frame
from sse_indices.store.rows import query
from sse_indices.store.stored_market import read_table

# Our members at the last close on or before each date that has an official list.
_OUR_MEMBERS = """
    SELECT c.index_code, c.date, c.code, c.weight FROM constituents c JOIN (
        SELECT DISTINCT index_code, (SELECT max(date) FROM levels l
                                     WHERE l.index_code = o.index_code AND l.date <= o.date) AS date
        FROM (SELECT index_code, date FROM official_members UNION SELECT index_code, date FROM official_weights) o
    ) days ON c.index_code = days.index_code COLLATE "C" AND c.date = days.date
"""


@dataclass(frozen=True)
class Compared:
    levels: pd.DataFrame
    constituents: pd.DataFrame
    official_levels: pd.DataFrame
    official_members: pd.DataFrame
    official_weights: pd.DataFrame


def read_compared(
    connection: Connection, indices: Sequence[str], start: date | None, end: date | None
) -> Compared:
    """Read our figures and the official ones, less those that failed a check or lie outside our levels' span."""
    levels = queries.levels(connection, indices, start, end).frame()
    levels["date"] = levels["date"].astype("datetime64[us]")
    spans = levels.groupby("index_code")["date"].agg(["min", "max"])

    def official(name: str) -> pd.DataFrame:
        rows = read_table(connection, name, sound_only=True)
        first, last = (spans[side].reindex(rows["index_code"]).to_numpy() for side in ("min", "max"))
        return rows[(rows["date"] >= first) & (rows["date"] <= last)]

    names = ("official_levels", "official_members", "official_weights")
    return Compared(levels, read_frame(connection, _OUR_MEMBERS), *map(official, names))


def read_period_bounds(connection: Connection, index_code: str) -> list[pd.Timestamp]:
    """The close before each review's first day, from the index's first level, and then its last level's day."""
    statement = """
        SELECT min(date) AS day FROM levels WHERE index_code = :code
        UNION SELECT max(date) FROM levels WHERE index_code = :code
        UNION SELECT (SELECT max(date) FROM levels WHERE index_code = :code AND date < r.effective)
              FROM reviews r WHERE index_code = :code
    """
    days = query(connection, statement, code=index_code).values
    return sorted(pd.Timestamp(day).as_unit("us") for (day,) in days if day)


def read_holdings(
    connection: Connection, index_code: str, eve: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    """Our constituents on the days after `eve`, up to `end`."""
    statement = (
        "SELECT date, code, close, reference_price, index_shares, weight_factor FROM constituents "
        "WHERE index_code = %(code)s AND date > %(eve)s::date AND date <= %(end)s::date"
    )
    return read_frame(connection, statement, code=index_code, eve=eve.date(), end=end.date())
