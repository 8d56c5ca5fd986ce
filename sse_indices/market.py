"""The input tables as the rules and the checks see them, whether they lie in memory or in PostgreSQL."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.calendar import TradingCalendar
from sse_indices.tables import PRICES, TABLES

T = TypeVar("T")
# Reviews make thousands of small look-ups by code, which cost several times more on Arrow's strings.
TEXT = pd.StringDtype("python", na_value=np.nan)
# Most stocks traded on the day itself; a few have been suspended for years.
_LOOK_BACK_DAYS = (0, 30, 400, 40_000)


class Market(ABC):
    """A read-only view of the input tables. Each is read once, when first needed."""

    def __init__(self) -> None:
        self._tables: dict[str, pd.DataFrame] = {}
        self._derived: dict[object, Any] = {}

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
            rows = table.conform(self._read(name)).sort_values(list(table.key), ignore_index=True)
            self._tables[name] = rows.astype({c.name: TEXT for c in table.columns if c.kind.dtype == "str"})
        return self._tables[name]

    def on_day(self, build: Callable[[Market, pd.Timestamp], T], day: pd.Timestamp) -> T:
        """`build(self, day)`, worked out once for all the indices that ask."""
        if (build, day) not in self._derived:
            self._derived[build, day] = build(self, day)
        return cast(T, self._derived[build, day])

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
        wanted, found, end = set(codes), [], day
        for look_back in _LOOK_BACK_DAYS:
            start = day - pd.Timedelta(days=look_back)
            bars = self.bars(start, end, sorted(wanted))
            found.append(bars[bars["volume"].to_numpy() > 0].drop_duplicates("code", keep="last"))
            end = start - pd.Timedelta(days=1)
            wanted -= set(found[-1]["code"].tolist())
            if wanted:
                securities = self.table("securities")
                wanted -= set(securities.loc[securities["list_date"] > end, "code"].tolist())
            if not wanted:
                break
        last = found[0] if len(found) == 1 else pd.concat(found).sort_values("code")
        return last.reset_index(drop=True)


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
        return (bars if codes is None else bars[_among(bars["code"], codes)]).reset_index(drop=True)

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._prices.loc[self._prices["volume"] > 0, "date"].unique())


def _among(codes: pd.Series, wanted: Collection[str]) -> np.ndarray:
    return np.asarray(pc.is_in(pa.array(codes, pa.large_string()), pa.array(list(wanted), pa.large_string())))
