"""How the whole market traded on each day. It is worked out once for all indices, for the days that are asked for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.model.market import Market
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.rules import GROUP_SIZE, digest_of
from sse_indices.quality.tables.days import RECENT_DAYS, over_recent_days

# A bar with less than this share of the lowest trading value of its recent days looks unfinished.
_THIN_BAR = 0.25
# A stock that is locked at its limit trades little. The narrowest limit is that of ST stocks, 5%.
_LOCKED = 0.045


class Bars(NamedTuple):
    """What looks odd in each bar, as arrays of days by stocks. `average_gap` is amount / volume / close - 1."""

    repeated: np.ndarray
    thin: np.ndarray
    average_gap: np.ndarray


class DailyTrading:
    def __init__(self, market: Market) -> None:
        self._market, self._days = market, day_numbers(market.price_days)
        codes = market.table("securities")["code"].dropna().unique().tolist()
        self._codes, self._columns = pa.array(codes, pa.large_string()), {c: at for at, c in enumerate(codes)}
        # The last row and column stay empty, for a day without prices and for an unknown stock.
        shape = len(self._days) + 1, len(codes) + 1
        self._bars = Bars(np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.float16))
        names = ("bars", "unchanged", "value_ratio", "median_move")
        self._totals = {name: np.full(shape[0], np.nan) for name in names}
        self._known = np.zeros(len(self._days), bool)
        self._digests: dict[int, str] = {}

    def totals(self, days: np.ndarray) -> dict[str, np.ndarray]:
        """For each day number: its `bars`, how many are `unchanged`, its trading value over that of recent
        days (`value_ratio`), and the median size of the other stocks' moves (`median_move`)."""
        rows = self._rows(days)
        return {name: values[rows] for name, values in self._totals.items()}

    def bars(self, days: np.ndarray, codes: Sequence[str]) -> Bars:
        rows, columns = self._rows(days), [self._columns.get(code, -1) for code in codes]
        return Bars(*(cells[rows].take(columns, 1) for cells in self._bars))

    def digest(self, day: int) -> str:
        """The fingerprint of a day's bars. It is the same for every index, so one release frees them all."""
        if day not in self._digests:
            self._digests[day] = digest_of(self._market.bars(date_of(day), date_of(day)))
        return self._digests[day]

    def _rows(self, days: np.ndarray) -> np.ndarray:
        rows: np.ndarray = pd.Index(self._days).get_indexer(pd.Index(days))
        priced = rows[rows >= 0]
        if (new := priced[~self._known[priced]]).size:
            with np.errstate(all="ignore"):
                self._read(int(new[0]), int(new[-1]) + 1)
        return rows

    def _read(self, first: int, stop: int) -> None:
        lead = min(first, RECENT_DAYS)
        columns, close, volume, amount = self._grids(self._days[first - lead : stop], RECENT_DAYS - lead)
        today, before = slice(RECENT_DAYS, None), slice(RECENT_DAYS - 1, -1)
        move = np.abs(close[today] / close[before] - 1)
        unchanged, bars = move == 0, (close[today] > 0).sum(axis=1)
        repeated = unchanged & (volume[today] == volume[before]) & (amount[today] == amount[before])
        # A whole day that repeats is a fault of the day, which the checks on prices report.
        repeated[repeated.sum(axis=1) > bars / 2] = False
        lowest = reduce(np.minimum, (amount[back : back - RECENT_DAYS] for back in range(RECENT_DAYS)))
        thin = (amount[today] < _THIN_BAR * lowest) & (move < _LOCKED)
        dormant = _is_dormant(close)
        repeated[dormant] = thin[dormant] = False
        gap = np.nan_to_num(amount[today] / volume[today] / close[today] - 1).clip(-1, 1)
        for cells, values in zip(self._bars, (repeated, thin, gap), strict=True):
            cells[first:stop, columns] = values
        moves, still = np.sort(move, axis=1), unchanged.sum(axis=1)
        middle = np.minimum((still + (move >= 0).sum(axis=1)) // 2, len(columns) - 1)
        totals = {
            "bars": bars,
            "unchanged": still,
            "value_ratio": over_recent_days(np.nansum(amount, axis=1, dtype=float))[today],
            "median_move": np.where(
                dormant, np.nan, moves[np.arange(len(moves)), middle] if len(columns) else 0
            ),
        }
        for name, total in totals.items():
            self._totals[name][first:stop] = total
        self._known[first:stop] = True

    def _grids(self, days: np.ndarray, empty_rows: int) -> tuple[np.ndarray, ...]:
        """The columns of the stocks that traded on `days`, then their closes, volumes and amounts."""
        bars = self._market.bars(date_of(days[0]), date_of(days[-1]))
        codes = pa.array(bars["code"], pa.large_string())
        stocks = np.asarray(pc.fill_null(pc.index_in(codes, self._codes), -1))
        traded = (bars["volume"].to_numpy() > 0) & (stocks >= 0)
        present = np.bincount(stocks[traded], minlength=len(self._codes)) > 0
        starts = bars["date"].to_numpy().searchsorted(days.astype("datetime64[D]"))
        rows = np.repeat(np.arange(len(days)) + empty_rows, np.diff(starts, append=len(bars)))
        shape = len(days) + empty_rows, int(present.sum())
        cells = rows[traded] * shape[1] + (np.cumsum(present) - 1)[stocks[traded]]
        grids = np.full((3, shape[0] * shape[1]), np.nan, np.float32)
        for grid, name in zip(grids, ("close", "volume", "amount"), strict=True):
            grid[cells] = bars[name].to_numpy()[traded]
        return np.flatnonzero(present), *grids.reshape(3, *shape)


def _is_dormant(close: np.ndarray) -> np.ndarray:
    """Return, for each day after the first five, whether most closes stand still and that is usual for this market.

    An unchanged close then says nothing. The first such day of a real market is a fault that the checks report.
    """
    bars = (close[1:] > 0).sum(axis=1)
    still = (close[1:] == close[:-1]).sum(axis=1) > bars / 2
    days = len(close) - RECENT_DAYS
    lately = np.any([still[back : back + days] for back in range(RECENT_DAYS - 1)], axis=0)
    return np.asarray(still[-days:] & (lately | (bars[-days:] < GROUP_SIZE)))
