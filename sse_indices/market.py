"""The input tables as the rules and the checks see them, whether they lie in memory or in PostgreSQL."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, TypeVar, cast

import pandas as pd

from sse_indices.calendar import TradingCalendar
from sse_indices.tables import PRICES, TABLES

T = TypeVar("T")
# Most stocks traded on the day itself; a few have been suspended for years.
_LOOK_BACK_DAYS = (0, 30, 400, 40_000)


class Market(ABC):
    """A read-only view of the input tables. Each is read once, when first needed."""

    def __init__(self) -> None:
        self._tables: dict[str, pd.DataFrame] = {}
        self._derived: dict[Callable[[Market], Any], Any] = {}

    @abstractmethod
    def _read(self, name: str) -> pd.DataFrame: ...

    @abstractmethod
    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        """Rows of `prices` from `start` to `end`, zero-volume rows included, by date and code."""

    @property
    @abstractmethod
    def price_days(self) -> pd.DatetimeIndex:
        """Days on which any stock traded, in order."""

    def table(self, name: str) -> pd.DataFrame:
        """A reference table in key order; empty when it was never given."""
        if name not in self._tables:
            table = TABLES[name]
            self._tables[name] = table.conform(self._read(name)).sort_values(
                list(table.key), ignore_index=True
            )
        return self._tables[name]

    def derived(self, build: Callable[[Market], T]) -> T:
        """`build(self)`, worked out once."""
        if build not in self._derived:
            self._derived[build] = build(self)
        return cast(T, self._derived[build])

    @cached_property
    def calendar(self) -> TradingCalendar:
        return TradingCalendar(self.table("holidays")["date"], self.price_days)

    def last_bars(self, day: pd.Timestamp, codes: Collection[str]) -> pd.DataFrame:
        """Each stock's last bar with trades on or before `day`, by code. One that never traded has none."""
        listed = self.table("securities").set_index("code")["list_date"]
        wanted = pd.Index(list(codes), dtype="str")
        found, end = [PRICES.empty()], day
        for look_back in _LOOK_BACK_DAYS:
            wanted = wanted[~(listed.reindex(wanted) > end).to_numpy()]
            if wanted.empty:
                break
            start = day - pd.Timedelta(days=look_back)
            bars = self.bars(start, end, list(wanted))
            found.append(bars[bars["volume"] > 0].drop_duplicates("code", keep="last"))
            wanted = wanted.difference(pd.Index(found[-1]["code"]))
            end = start - pd.Timedelta(days=1)
        return pd.concat(found).sort_values("code", ignore_index=True)


class MemoryMarket(Market):
    """Tables held as DataFrames, by name."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        super().__init__()
        self._given = tables
        self._prices = PRICES.conform(self._read("prices")).sort_values(["date", "code"], ignore_index=True)

    def _read(self, name: str) -> pd.DataFrame:
        return self._given[name] if name in self._given else TABLES[name].empty()

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        dates = self._prices["date"]
        bars = self._prices.iloc[int(dates.searchsorted(start)) : int(dates.searchsorted(end, side="right"))]
        return (bars if codes is None else bars[bars["code"].isin(list(codes))]).reset_index(drop=True)

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._prices.loc[self._prices["volume"] > 0, "date"].unique())
