"""Keep a share change from counting twice when an official weight file shows it before the share feed does."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sse_indices.calc.holdings import Rebalance
from sse_indices.calc.official_closing import with_rebalance
from sse_indices.calc.official_float import CountHistory
from sse_indices.calc.period import Basket, PeriodResult
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers

CATCH_UP = "share change already in the official weights"
# Half of the smallest change that the provider applies between reviews.
_SMALLEST = 0.025


class MovesAhead:
    """How far the files have moved each member's holding without a cause in our data, as a logarithm."""

    def __init__(self, market: Market) -> None:
        self._counts = market.derived(CountHistory)
        self._moves: dict[str, float] = {}
        # Index shares at the last file, apart from bonus and rights issues.
        self._unissued = pd.Series(dtype=float)

    def __bool__(self) -> bool:
        return bool(self._moves)

    def note(self, day: pd.Timestamp, before: pd.DataFrame, after: pd.DataFrame, *, reviewed: bool) -> None:
        """Record how far the file of `day` moves each weight factor.

        The provider keeps those, so it is a move of shares.
        That is not so if a review came since the last file, nor for a stock whose shares we have changed too.
        """
        counts = self._counts.on(int(day_numbers(day)), after.index.tolist())
        issued = pd.Series({code: each.issued for code, each in counts.items()}, dtype=float)
        last, self._unissued = self._unissued, after["index_shares"] / issued
        if reviewed:
            self._moves.clear()
            return
        ratios = after["weight_factor"] / before["weight_factor"]
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        steady = (self._unissued / last - 1).abs() < _SMALLEST
        for code, move in np.log(ratios / ratios.median()).items():
            if abs(move) >= _SMALLEST and steady.get(code):
                self._moves[code] = self._moves.get(code, 0.0) + move

    def absorbed(self, basket: Basket, result: PeriodResult, after: pd.Timestamp) -> Basket | None:
        """The basket with one more share change offset by its weight factor, or None if none is left.

        That is the first after the close of `after` of which a file has already shown at least half.
        """
        shares, days = result.series.index_shares, result.days
        columns = {code: result.codes.index(code) for code in self._moves if code in result.codes}
        for row in range(int(days.searchsorted(after, "right")), len(days)):
            step = next((each for each in reversed(basket.rebalances) if each.eve == days[row - 1]), None)
            for code, column in columns.items():
                owned = ((step and step.index_shares) or {}).get(code, shares[row - 1, column])
                if (
                    not owned
                    or shares[row, column] in (0, owned)
                    or (step and code not in step.weight_factors)
                ):
                    continue
                old, new = (
                    self._counts.on(int(day), [code])[code] for day in day_numbers(days[row - 1 : row + 1])
                )
                growth = shares[row, column] / owned * old.issued / new.issued
                if abs(np.log(growth)) >= _SMALLEST and self._moves[code] / np.log(growth) >= 0.5:
                    del self._moves[code]
                    step = step or _unchanged(result, row - 1)
                    return with_rebalance(basket, _offset(step, code, owned, growth))
        return None


def _unchanged(result: PeriodResult, row: int) -> Rebalance:
    factors, members = result.series.weight_factors[row], np.flatnonzero(result.series.index_shares[row] > 0)
    return Rebalance(result.days[row], {result.codes[at]: float(factors[at]) for at in members}, CATCH_UP)


def _offset(step: Rebalance, code: str, owned: float, growth: float) -> Rebalance:
    return replace(
        step,
        weight_factors={**step.weight_factors, code: step.weight_factors[code] / growth},
        index_shares={**(step.index_shares or {}), code: owned * growth},
    )
