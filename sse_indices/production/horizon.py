"""How far the inputs can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection

from sse_indices.market import Market
from sse_indices.store.findings import blocks, describe
from sse_indices.store.inputs import price_day_states, table_states
from sse_indices.tables import CORE_TABLES


@dataclass(frozen=True)
class Horizon:
    """Every trading day up to `last_day` is loaded, checked and clear. `why` says what stops the next."""

    last_day: pd.Timestamp | None
    why: str


def find_horizon(connection: Connection, market: Market) -> Horizon:
    tables, days = table_states(connection), price_day_states(connection)
    if waiting := sorted(
        (set(CORE_TABLES) - {"prices"} - set(tables.index)) | set(tables.index[~tables["checked"]])
    ):
        return Horizon(None, f"These tables are not loaded and checked yet: {', '.join(waiting)}.")
    if days.empty:
        return Horizon(None, "No prices are loaded yet.")
    calendar, first = market.calendar, days.index[0]
    missing = calendar.days(first, calendar.after(days.index[-1])).difference(pd.DatetimeIndex(days.index))[0]
    stops = [
        (pd.Timestamp(block["date"] or first), f"Blocked: {describe(block)}")
        for block in blocks(connection).records()[:1]
    ]
    stops += [
        (day, f"The prices of {day:%Y-%m-%d} await their checks.") for day in days.index[~days["checked"]][:1]
    ]
    stops.append((missing, f"The prices of {missing:%Y-%m-%d} are not loaded."))
    stop, why = min(stops, key=lambda dated: dated[0])
    last_day = calendar.before(stop)
    return Horizon(last_day if last_day >= first else None, why)
