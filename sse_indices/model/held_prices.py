"""All the prices of a first load, kept in memory for the stages that follow it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from sse_indices.model.market import MemoryMarket
from sse_indices.model.price_grid import Grid, gridded
from sse_indices.model.tables import PRICES
from sse_indices.model.timeline import day_numbers

# About 450 MB.
MOST_BARS = 8_000_000


class HeldPrices:
    """A cache of prices. It keeps them in blocks of days, since joining those would double the memory.

    Of a market with more than `most_bars` it keeps only the grid, which takes less than half as much.
    """

    def __init__(self, most_bars: int = MOST_BARS) -> None:
        self._room = most_bars
        self._bars: list[tuple[pd.Timestamp, pd.Timestamp, MemoryMarket]] = []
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
            self._bars.append((bars["date"].min(), bars["date"].max(), MemoryMarket({PRICES.name: bars})))
        else:
            self._bars.clear()

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        parts = [
            each.bars(start, end, codes) for first, last, each in self._bars if first <= end and last >= start
        ]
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
