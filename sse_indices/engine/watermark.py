"""How far the inputs are loaded and checked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.engine.ledger import Ledger
from sse_indices.model.market import Market
from sse_indices.model.tables import CORE_TABLES, PRICES
from sse_indices.model.timeline import date_of, day_numbers


@dataclass(frozen=True)
class Watermark:
    """Every trading day up to `last_day` is loaded and checked. `why` says what stops the next."""

    last_day: pd.Timestamp | None
    why: str


def find_watermark(ledger: Ledger, market: Market) -> Watermark:
    tables, (days, unchecked) = ledger.tables, ledger.loaded_days()
    names = {*CORE_TABLES, *tables} - {PRICES.name}
    if waiting := sorted(name for name in names if not (name in tables and tables[name].checked)):
        return Watermark(None, f"These tables are not loaded and checked yet: {', '.join(waiting)}.")
    if not days.size:
        return Watermark(None, "No prices are loaded yet.")
    calendar, first, last = market.calendar, date_of(days[0]), date_of(days[-1])
    due = calendar.day_numbers(first, calendar.after(last))
    # A day that the checks have found missing is a fault like any other, which the gate rules on.
    found = [record.finding.day for record in ledger.faults if record.finding.check == "missing_day"]
    faulty = day_numbers(pd.DatetimeIndex(found))
    missing = date_of(due[~np.isin(due, days) & ~np.isin(due, faulty[faulty < days[-1]])][0])
    stops = [(pd.Timestamp(unchecked), f"The prices of {unchecked} await their checks.")] if unchecked else []
    stops.append((missing, f"The prices of {missing:%Y-%m-%d} are not loaded."))
    stop, why = min(stops, key=lambda dated: dated[0])
    last_day = calendar.before(stop)
    return Watermark(last_day if last_day >= first else None, why)
