"""The market with its prices cut off at a day. Later ones may be stored, but unchecked or not yet known."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, ex_price
from sse_indices.model.market import PRICE_FREE, Grid, Market
from sse_indices.model.timeline import day_numbers

T = TypeVar("T")


class KnownMarket(Market):
    def __init__(self, market: Market, last_day: pd.Timestamp) -> None:
        super().__init__()
        self._market, self._last_day = market, last_day
        self.calendar = market.calendar

    def _read(self, name: str) -> pd.DataFrame:
        return self._market.table(name)

    table = _read

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        return self._market.bars(start, min(end, self._last_day), codes)

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        """The price grid. A future last day gets the reference prices that the exchange will set, rounded to the
        fen.
        """
        closes, prev_closes = super().grid(days, codes)
        if prev_closes is not None and days[-1] > day_numbers(self._last_day):
            _, columns, *terms = self.derived(ActionArrays).among(days[-2:], codes)
            prev_closes[-1, columns] = (
                np.floor(ex_price(closes[-2, columns], *terms) * 100 + 0.5 + 1e-9) / 100
            )
        return Grid(closes, prev_closes)

    @property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days[self._market.price_days <= self._last_day]

    def on_day(self, build: Callable[[Market, pd.Timestamp], T], day: pd.Timestamp) -> T:
        return self._market.on_day(build, day)

    def derived(self, build: Callable[[Market], T]) -> T:
        return self._market.derived(build) if build in PRICE_FREE else super().derived(build)
