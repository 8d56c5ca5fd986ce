"""The market with its prices cut off at a day. Later ones may be stored, but unchecked or not yet known."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TypeVar

import pandas as pd

from sse_indices.calc.actions import ActionArrays, ex_actions
from sse_indices.calc.share_history import share_history
from sse_indices.market import Market
from sse_indices.review.standing import name_history

T = TypeVar("T")
# These take long and read no prices, so the whole market's will do.
_SHARED = (share_history, ex_actions, ActionArrays, name_history)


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

    @property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days[self._market.price_days <= self._last_day]

    def derived(self, build: Callable[[Market], T]) -> T:
        return self._market.derived(build) if build in _SHARED else super().derived(build)
