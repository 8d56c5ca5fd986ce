"""What each stock's next bar says of the price that the index used for it.

The exchange's `prev_close` is the true last close, net of actions. So the next bar tells a halt from a lost row, and
a true close from a stale or an early one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, ex_price
from sse_indices.calc.events.evidence import PRICE_TOLERANCE, TICK
from sse_indices.calc.events.kinds.rights import Rights
from sse_indices.calc.events.recognition import Reading, read_grid
from sse_indices.model.market import Grid, Market
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.findings import Finding, SetAside
from sse_indices.quality.tables.days import announced

# How many trading days to look ahead. Most stocks trade on the next day, and a few are halted for years.
_LOOK_AHEAD = (3, 120, 100_000)
_UNUSABLE = (SetAside.BARS, SetAside.REFERENCE_PRICES)


class Verdict(IntEnum):
    OPEN = 0  # No sound later bar has come.
    CONFIRMED = 1
    SILENT = 2  # The later bar has no prev_close.
    CONTRADICTED = 3


class Hindsight(NamedTuple):
    """What later bars say of each price, as arrays of days by stocks. A `fresh` stock has a bar with a new close.

    `error` is the true price over the one that was used, less 1, where that one is contradicted.
    """

    absent: np.ndarray
    fresh: np.ndarray
    verdict: np.ndarray
    error: np.ndarray


class NextBars:
    """Judges prices by each stock's next bar, unless that has a fault of its own. `market` is the one as given."""

    def __init__(self, market: Market, faults: Sequence[Finding]) -> None:
        self._market = market
        # By day number: the stocks whose bars are faulty. An empty code stands for all of them.
        self._faulty: dict[int, set[str]] = defaultdict(set)
        for fault in faults:
            # A broken chain is the very contradiction that is looked for.
            if fault.day and fault.check != "broken_chain" and fault.sets_aside in _UNUSABLE:
                self._faulty[int(day_numbers(fault.day))].update(fault.codes or [fault.code or ""])

    def on(self, days: np.ndarray, codes: Sequence[str], last_day: pd.Timestamp, step: int = 0) -> Hindsight:
        """Judge the prices of the day numbers `days`, by the bars up to `last_day`."""
        later = self._market.calendar.day_numbers(date_of(days[-1]), max(last_day, date_of(days[-1])))[1:]
        seen = self._read(np.append(days, later[: _LOOK_AHEAD[step]]), codes, len(days))
        seen = Hindsight(*(cells[: len(days)] for cells in seen))
        waiting = np.flatnonzero(seen.verdict[-1] == Verdict.OPEN)
        if waiting.size and len(later) > _LOOK_AHEAD[step]:
            further = self.on(days, [codes[at] for at in waiting.tolist()], last_day, step + 1)
            seen.verdict[:, waiting], seen.error[:, waiting] = further.verdict, further.error
        return seen

    def _read(self, days: np.ndarray, codes: Sequence[str], wanted: int) -> Hindsight:
        """Judge the first `wanted` of `days` by the bars of all of them. The result's later rows are incomplete."""
        grid = self._market.grid(days, codes)
        closes, absent = grid.closes, np.isnan(grid.closes)
        opens = np.full_like(closes, np.nan) if grid.prev_closes is None else grid.prev_closes
        rows, columns = np.arange(len(days))[:, None], np.arange(len(codes))
        last = np.full_like(closes, np.nan)
        last[1:] = closes[np.maximum.accumulate(~absent * rows, axis=0)[:-1], columns]
        fresh = ~absent & (closes != last)

        # What each bar says of the days since the stock's last new close. The extra row is for "no bar yet".
        says, errors = np.zeros((len(days) + 1, len(codes)), np.int8), np.zeros((len(days) + 1, len(codes)))
        says[:-1] = np.where(np.isnan(opens), Verdict.SILENT, Verdict.CONFIRMED)
        # Of the later bars, only those up to each stock's first new close have anything to say.
        asked = opens.copy()
        asked[wanted + 1 :][np.logical_or.accumulate(fresh[wanted:-1], axis=0)] = np.nan
        for row, column, size in self._contradictions(days, codes, grid, asked, last):
            says[row, column], errors[row, column] = Verdict.CONTRADICTED, size
        self._discard_unsound(says, days, codes)
        speaks = fresh | (says[:-1] == Verdict.CONTRADICTED)
        # Any bar ends a halt, even one that closes unchanged.
        following = np.where(absent, _next_rows(~absent), _next_rows(speaks))
        verdict, error = says[following, columns], errors[following, columns]
        # A bar that follows a gap or a stale close contradicts those, and not the new close before them.
        verdict[fresh & (following > rows + 1) & (verdict == Verdict.CONTRADICTED)] = Verdict.SILENT
        # An unchanged bar cannot vouch for another stale one, but it can for a new close.
        verdict[:-1][fresh[:-1] & ~absent[1:] & (says[1:-1] == Verdict.CONFIRMED)] = Verdict.CONFIRMED
        return Hindsight(absent, fresh, verdict, error * (verdict == Verdict.CONTRADICTED))

    def _contradictions(
        self, days: np.ndarray, codes: Sequence[str], grid: Grid, opens: np.ndarray, last: np.ndarray
    ) -> list[tuple[int, int, float]]:
        """The bars whose prev_close no event explains: their rows, columns and errors."""
        odd = ~np.isnan(opens) & ~(np.abs(opens - last) < TICK / 2)
        actions = self._market.derived(ActionArrays).among(days, codes)
        cells = actions.row, actions.column
        odd[cells] &= ~(np.abs(opens[cells] - ex_price(last[cells], *actions[2:])) <= PRICE_TOLERANCE)
        # A prev_close that copies the day's close, or the prev_close before it, is itself the fault.
        odd[1:] &= ((opens != grid.closes)[1:] & (opens[1:] != opens[:-1])) | np.isnan(grid.closes[:-1])
        if not (columns := np.flatnonzero(odd[1:].any(axis=0)).tolist()):
            return []
        stop = int(np.flatnonzero(odd.any(axis=1))[-1]) + 1
        part = Grid(grid.closes[:stop, columns], opens[:stop, columns])
        return [
            (row, columns[at], reading.facts.prev_close / reading.facts.ex_price - 1)
            for row, at, reading in read_grid(self._market, days[:stop], [codes[at] for at in columns], part)
            if odd[row, columns[at]] and _contradicts(reading)
        ]

    def _discard_unsound(self, says: np.ndarray, days: np.ndarray, codes: Sequence[str]) -> None:
        columns = {code: column for column, code in enumerate(codes)}
        for day in self._faulty.keys() & set(days.tolist()):
            stocks = columns.keys() & (columns if "" in self._faulty[day] else self._faulty[day])
            says[days.searchsorted(day), [columns[code] for code in stocks]] = Verdict.OPEN
        # After a day that is only presumed to be a holiday, it is that day's bars which may be missing.
        due = self._market.derived(announced).day_numbers(date_of(days[0]), date_of(days[-1]))
        after = days.searchsorted(np.setdiff1d(due, days, assume_unique=True))
        says[after] = np.where(says[after] == Verdict.CONTRADICTED, Verdict.OPEN, says[after])


def _next_rows(flags: np.ndarray) -> np.ndarray:
    """Return for each cell the next row of its column that is flagged, or the number of rows if none is."""
    flagged = np.where(flags, np.arange(len(flags))[:, None], len(flags))
    following = np.full(flags.shape, len(flags))
    following[:-1] = np.minimum.accumulate(flagged[:0:-1], axis=0)[::-1]
    return following


def _contradicts(reading: Reading) -> bool:
    facts, event = reading.facts, reading.event
    explained = facts.went_ex or facts.statement or reading.listed_on or event.factor != facts.terms.factor
    # Rights that actions lacks are known by the length of their halt.
    explained = explained or (isinstance(event, Rights) and not facts.terms.rights)
    return bool(event.uncertainty and not explained and not facts.repeats_last_bar)
