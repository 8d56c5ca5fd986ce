"""All the prices of a first load, kept in memory for the stages that follow it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from sse_indices.model.market import in_key_order
from sse_indices.model.price_grid import Grid, gridded
from sse_indices.model.tables import PRICES
from sse_indices.model.timeline import among, day_numbers

# About 270 MB.
MOST_BARS = 8_000_000


class _PackedBars:
    """The bars of some days, with each code and each date kept once, which saves two fifths of their memory."""

    def __init__(self, bars: pd.DataFrame) -> None:
        bars = in_key_order(PRICES.conform(bars))
        self._days, starts = np.unique(bars["date"].to_numpy(), return_index=True)
        self._starts = np.append(starts, len(bars))
        stocks, self._codes = pd.factorize(bars["code"], use_na_sentinel=False)
        self._stocks = stocks.astype(np.min_scalar_type(len(self._codes)))
        self._figures = {name: bars[name].to_numpy(copy=True) for name in bars.columns.drop(["code", "date"])}

    def overlaps(self, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        return bool(self._days[0] <= end and self._days[-1] >= start)

    def between(self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None) -> pd.DataFrame:
        first, last = (self._days < start.to_datetime64()).sum(), (self._days <= end.to_datetime64()).sum()
        rows = slice(self._starts[first], self._starts[last])
        dates = self._days[first:last].repeat(np.diff(self._starts[first : last + 1]))
        wanted = slice(None) if codes is None else among(self._codes, list(codes))[self._stocks[rows]]
        columns = {"code": self._codes.array.take(self._stocks[rows][wanted]), "date": dates[wanted]}
        return pd.DataFrame(columns | {name: each[rows][wanted] for name, each in self._figures.items()})


class HeldPrices:
    """A cache of prices. It keeps them in blocks of days, since joining those would double the memory.

    Of a market with more than `most_bars` it keeps only the grid, which takes about half as much.
    """

    def __init__(self, most_bars: int = MOST_BARS) -> None:
        self._room = most_bars
        self._bars: list[_PackedBars] = []
        self._blocks: list[tuple[np.ndarray, dict[str, int], Grid]] = []

    @property
    def has_bars(self) -> bool:
        return self._room >= 0

    def add(self, bars: pd.DataFrame) -> None:
        """Add all the bars of some days, which must come after the days added so far."""
        if bars.empty:
            return
        days, codes = np.unique(day_numbers(bars["date"])), bars["code"].dropna().unique().tolist()
        # The last column is empty, for a stock that has no prices.
        self._blocks.append((days, {c: at for at, c in enumerate(codes)}, gridded(bars, days, [*codes, ""])))
        self._room -= len(bars)
        if self.has_bars:
            self._bars.append(_PackedBars(bars))
        else:
            self._bars.clear()

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        parts = [each.between(start, end, codes) for each in self._bars if each.overlaps(start, end)]
        return pd.concat(parts, ignore_index=True) if parts else PRICES.empty()

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        """Closes and reference prices, days by stocks. `days` are day numbers in order, and `codes` are distinct."""
        closes, prev_closes = np.full((len(days), len(codes)), np.nan), None
        for cached, places, block in self._blocks:
            if cached[-1] < days[0] or cached[0] > days[-1]:
                continue
            found = cached.searchsorted(days).clip(max=len(cached) - 1)
            rows = np.flatnonzero(cached[found] == days)
            cells = np.ix_(found[rows], np.array([places.get(code, -1) for code in codes], dtype=np.intp))
            closes[rows] = block.closes[cells]
            if block.prev_closes is not None:
                prev_closes = np.full_like(closes, np.nan) if prev_closes is None else prev_closes
                prev_closes[rows] = block.prev_closes[cells]
        return Grid(closes, prev_closes)
