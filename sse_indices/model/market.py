"""The input tables as the rules and the checks see them, whether they lie in memory or in PostgreSQL."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.price_grid import Grid as Grid
from sse_indices.model.price_grid import gridded
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.model.timeline import among, date_of, day_numbers, places_of

T = TypeVar("T")
Build = TypeVar("Build", bound=Callable[..., object])
PRICE_FREE: set[object] = set()
# Reviews make thousands of small look-ups by code, which cost several times more on Arrow's strings.
TEXT = pd.StringDtype("python", na_value=np.nan)
# Most stocks traded on the day itself; a few have been suspended for years.
_LOOK_BACK_DAYS = (0, 30, 400, 40_000)


def price_free(build: Build) -> Build:
    """Mark a function for `Market.derived` as reading no prices, so that its result survives a load of prices."""
    PRICE_FREE.add(build)
    return build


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
        """`build(self, day)`, which reads no prices, worked out once for all the indices that ask."""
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

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        """Closes and reference prices, days by stocks. `days` are day numbers in order, and `codes` are distinct."""
        return gridded(self.bars(date_of(days[0]), date_of(days[-1]), codes), days, codes)

    def last_closes(self, day: pd.Timestamp, codes: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Each stock's last close by `day`, and that close's day number. NaN if it has never traded."""
        closes, traded = np.full((2, len(codes)), np.nan)
        wanted, (days, listed) = np.arange(len(codes)), self.derived(_trading_lives)
        today = int(day_numbers(day))
        stop = days.searchsorted(today, "right")
        for look_back in _LOOK_BACK_DAYS:
            start = days.searchsorted(today - look_back)
            if start < stop and wanted.size:
                block = self.grid(days[start:stop], [codes[at] for at in wanted.tolist()]).closes[::-1]
                rows = np.argmin(np.isnan(block), axis=0)
                closes[wanted] = block[rows, np.arange(len(wanted))]
                traded[wanted] = days[stop - 1 - rows]
                older = [listed.get(codes[at], 0) < days[start] for at in wanted.tolist()]
                wanted, stop = wanted[np.isnan(closes[wanted]) & older], start
        return closes, np.where(np.isnan(closes), np.nan, traded)


def _trading_lives(market: Market) -> tuple[np.ndarray, dict[str, int]]:
    """The days with prices, and each stock's listing day, as day numbers."""
    master = market.table("securities")
    listed = dict(zip(master["code"].tolist(), day_numbers(master["list_date"]).tolist(), strict=True))
    return day_numbers(market.price_days), listed


class MemoryMarket(Market):
    """A market made of DataFrames, given by table name."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        super().__init__()
        self._given = tables
        self._prices = in_key_order(PRICES.conform(self._read("prices")))

    def _read(self, name: str) -> pd.DataFrame:
        return self._given[name] if name in self._given else TABLES[name].empty()

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        dates = self._prices["date"]
        bars = self._prices.iloc[int(dates.searchsorted(start)) : int(dates.searchsorted(end, side="right"))]
        return (bars if codes is None else bars[among(bars["code"], list(codes))]).reset_index(drop=True)

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        known, places, whole = self._whole
        first = int(known.searchsorted(days[0]))
        rows, columns = slice(first, first + len(days)), places_of(codes, places)
        if known[rows].shape != days.shape or (known[rows] != days).any():
            return super().grid(days, codes)
        closes, prev_closes = whole
        return Grid(
            closes[rows].take(columns, 1), None if prev_closes is None else prev_closes[rows].take(columns, 1)
        )

    @cached_property
    def _whole(self) -> tuple[np.ndarray, dict[str, int], Grid]:
        """The days, each stock's column and the whole grid. Its last column is empty, for a stock with no prices."""
        days, codes = day_numbers(self.price_days), self._prices["code"].dropna().unique().tolist()
        places = {code: place for place, code in enumerate(codes)}
        return days, places, gridded(self._prices, days, [*codes, ""])

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._prices.loc[self._prices["volume"] > 0, "date"].unique())


def in_key_order(bars: pd.DataFrame) -> pd.DataFrame:
    """Sort bars by date and code. Most come sorted, and checking that costs far less than sorting."""
    code, day = bars["code"].array, bars["date"].to_numpy()
    in_order = ((day[1:] > day[:-1]) | ((day[1:] == day[:-1]) & (code[1:] > code[:-1]))).all()
    return bars.reset_index(drop=True) if in_order else bars.sort_values(["date", "code"], ignore_index=True)
