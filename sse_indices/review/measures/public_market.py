"""The market as it was public on one day of a review. It is all that a user's own figure or step can read."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.errors import DataError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import Market
from sse_indices.model.price_grid import Grid
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.model.timeline import day_numbers
from sse_indices.review.measures.security_status import legal_deadline, names_on, security_master
from sse_indices.review.schedule import Review


def master_on(market: Market, day: pd.Timestamp) -> pd.DataFrame:
    """Return `securities` by code without later delistings, and with the names of that day."""
    master = market.derived(security_master)
    delisted = master["delist_date"].where(master["delist_date"] <= day)
    return master.assign(name=market.on_day(names_on, day), delist_date=delisted)


class PublicMarket(Market):
    """A market from which nothing after `day` can be read, directly or through what is derived from it.

    A request for prices that lies wholly after the review's weight date raises DataError. One that only
    reaches past it is cut short, and leaves a line in `warnings`.
    """

    def __init__(self, market: Market, review: Review, day: pd.Timestamp) -> None:
        super().__init__()
        self._market, self._review, self._day = market, review, day
        self.warnings: list[str] = []

    @cached_property
    def calendar(self) -> TradingCalendar:
        return self._market.calendar

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days[self._market.price_days <= self._day]

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        start, end = pd.Timestamp(start), pd.Timestamp(end)
        self._asked_for(start, end)
        return self._market.bars(start, min(end, self._day), codes) if start <= self._day else PRICES.empty()

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        public = days[-1] <= day_numbers(self._day)
        return self._market.grid(days, codes) if public else super().grid(days, codes)

    def last_closes(self, day: pd.Timestamp, codes: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        self._asked_for(day, day)
        return self._market.last_closes(min(day, self._day), codes)

    def _asked_for(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        limit = max(self._day, self._review.weight_date)
        known = f"review {self._review.name} knows nothing after {limit:%Y-%m-%d}"
        if start > limit:
            raise DataError(f"A figure or step asks for prices of {start:%Y-%m-%d}, but {known}.")
        if end > limit:
            self.warnings.append(f"A figure or step asks for later prices and gets none: {known}.")

    def _read(self, name: str) -> pd.DataFrame:
        if name == PRICES.name:
            return self.bars(self._market.price_days[0], self._day)
        if name == "securities":
            return self._market.on_day(master_on, self._day).reset_index()
        rows = self._market.table(name)
        if name == "holidays" or rows.empty:
            return rows
        # The committee decides ahead, and a review takes in what is in force on its effective day.
        if name == "decisions":
            return rows[rows["start_date"] <= max(self._day, self._review.effective)]
        rows = rows[_public_from(name, rows) <= self._day]
        return (
            rows.assign(end_date=rows["end_date"].where(lambda end: end <= self._day))
            if "end_date" in rows
            else rows
        )


def _public_from(name: str, rows: pd.DataFrame) -> pd.Series:
    if name == "financials":
        return rows["announce_date"].fillna(legal_deadline(rows["period_end"]))
    if name == "segments":
        return legal_deadline(rows["period_end"])
    usage = TABLES[name].usage
    assert usage, "a table with no usage cannot be loaded"
    return rows[list(usage.since)].min(axis=1)
