"""The comparison by stock, and the watch for unannounced changes, on a workspace's published holdings."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import pandas as pd
from sqlalchemy import Connection

from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.reports.attribution import COLUMNS, attribute
from sse_indices.reports.our_period import OurPeriod
from sse_indices.reports.unannounced import Unannounced, unannounced_change
from sse_indices.store import queries
from sse_indices.store.factsheets import index_facts
from sse_indices.store.official import read_holdings, read_period_bounds
from sse_indices.store.stored_market import StoredMarket


def stocks_compared(
    connection: Connection, indices: Sequence[str], start: date | None, end: date | None
) -> pd.DataFrame:
    """Split our difference from the official returns by stock, from the close of `start` to that of `end`.

    `start` is by default the eve of the last review. If it equals `end`, that one day is compared.
    """
    market = StoredMarket(connection.engine)
    codes = sorted({row[0] for row in queries.levels(connection, indices, start, end).values})
    if not codes:
        raise DataError("No level is published for the days asked. `sse-indices status` has the last ones.")
    tables = [_of_index(connection, market, code, start, end) for code in codes]
    found = [table for table in tables if not table.empty]
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)


def unannounced_warnings(connection: Connection, index_codes: Sequence[str], end: date | None) -> list[str]:
    market = StoredMarket(connection.engine)
    found = (find_unannounced(connection, market, code, end) for code in index_codes)
    return [f"Warning: {each.message}" for each in found if each]


def _of_index(
    connection: Connection, market: Market, index_code: str, start: date | None, end: date | None
) -> pd.DataFrame:
    bounds = read_period_bounds(connection, index_code)
    last = pd.Timestamp(end or bounds[-1])
    if start is None:
        after = max((day for day in bounds[:-1] if day < last), default=last)
    else:
        after = pd.Timestamp(start) - pd.Timedelta(days=int(pd.Timestamp(start) == last))
    periods = [
        OurPeriod(market, index_code, eve, read_holdings(connection, index_code, eve, close))
        for eve, close in pairwise(bounds)
        if max(eve, after) < min(close, last)
    ]
    return attribute(periods, after, last) if periods else pd.DataFrame(columns=COLUMNS)


def find_unannounced(
    connection: Connection, market: Market, index_code: str, end: date | None = None
) -> Unannounced | None:
    """Look for a change that the provider made unannounced, as of the close of `end`, by default the last."""
    weights, bounds = market.table("official_weights"), read_period_bounds(connection, index_code)
    if not bounds or not (weights["index_code"] == index_code).any():
        return None
    last = min(bounds[-1], pd.Timestamp(end or bounds[-1]))
    eve = max((day for day in bounds if day < last), default=last)
    if (holdings := read_holdings(connection, index_code, eve, last)).empty:
        return None
    period = OurPeriod(market, index_code, eve, holdings)
    try:
        return unannounced_change(period, index_facts(connection, index_code)["name"])
    except DataError:
        # A fault in the official members' data is for the checks to report, and must not stop a run from here.
        return None
