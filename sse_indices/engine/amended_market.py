"""A market with some of its tables and days replaced, which leaves the original as it is."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.model.market import PRICE_FREE, Grid, Market, MemoryMarket, in_key_order
from sse_indices.model.tables import PRICES
from sse_indices.model.timeline import day_numbers

NO_DAYS = pd.DatetimeIndex([], dtype="datetime64[us]", name="date")


class AmendedMarket(Market):
    """The market `base`, with `tables` in place of its own, and `bars` in place of all its bars on `days`."""

    def __init__(
        self,
        base: Market,
        tables: Mapping[str, pd.DataFrame],
        days: pd.DatetimeIndex = NO_DAYS,
        bars: pd.DataFrame | None = None,
    ) -> None:
        super().__init__()
        self._base, self._given, self._days = base, dict(tables), days
        self._amended = MemoryMarket({} if bars is None else {PRICES.name: bars})

    def reuse(self, earlier: AmendedMarket) -> None:
        """Take over what an earlier amendment of the same base has worked out from tables that are the same here."""
        same = {name for name, rows in self._given.items() if earlier._given.get(name) is rows}
        self._tables = {name: rows for name, rows in earlier._tables.items() if name in same}
        if (
            same == self._given.keys()
            and earlier._derived
            and self.calendar.holidays.equals(earlier.calendar.holidays)
        ):
            self._derived = {build: built for build, built in earlier._derived.items() if build in PRICE_FREE}

    def table(self, name: str) -> pd.DataFrame:
        return super().table(name) if name in self._given else self._base.table(name)

    def _read(self, name: str) -> pd.DataFrame:
        return self._given[name]

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        kept, amended = self._base.bars(start, end, codes), self._amended.bars(start, end, codes)
        if kept.empty:
            return amended
        if (replaced := kept["date"].isin(self._days)).any() or len(amended):
            return in_key_order(pd.concat([kept[~replaced], amended], ignore_index=True))
        return kept

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        amended = np.isin(days, day_numbers(self._days))
        if amended.all():
            return self._amended.grid(days, codes)
        return super().grid(days, codes) if amended.any() else self._base.grid(days, codes)

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        kept = self._base.price_days.difference(self._days)
        return pd.DatetimeIndex(kept.union(self._amended.price_days)).as_unit("us")
