"""One index's results for one review period, with the figures that the parts of the audit share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.calc.period import PeriodResult
from sse_indices.calculator import Calculator
from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES
from sse_indices.model.timeline import day_numbers
from sse_indices.quality.audit.daily_trading import Bars, DailyTrading
from sse_indices.quality.audit.hindsight import Hindsight, NextBars, Verdict
from sse_indices.quality.findings import Finding, Severity
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period

BP = 1e4
# A day counts as contradicted when the next bars contradict this share of the members, and at least three.
_MANY_CONTRADICTED, FEWEST_CONTRADICTED = 0.1, 3
_STOCKS_NAMED = 3
_PRICE_LIMIT = 0.1
# A stock with a stale price may have moved with the index, and by this many standard deviations on its own.
# The second figure is for a price that is known to be stale.
_DEVIATIONS, _DEVIATIONS_IF_SURE = 1.5, 4.0
# Its own moves are taken to add up for at most this many trading days.
_LONGEST = 20
_WIDEST_LIMIT = 0.2


@dataclass
class AuditedPeriod:
    """One period under audit. Arrays have a row for each of `result.days`, and a column for each of `result.codes`.

    `market` is the one as given. Days before `since` are published. `tolerance` is a fraction of the level.
    """

    market: Market
    next_bars: NextBars
    calculator: Calculator
    index: Index
    period: Period
    result: PeriodResult
    since: pd.Timestamp
    tolerance: float

    @cached_property
    def days(self) -> np.ndarray:
        return day_numbers(self.result.days)

    @cached_property
    def first_row(self) -> int:
        """The first day to audit. The eve belongs to the period before, or is the start, whose level is given."""
        return max(1, int(self.result.days.searchsorted(self.since)))

    @cached_property
    def due(self) -> np.ndarray:
        return np.arange(len(self.days)) >= self.first_row

    @cached_property
    def columns(self) -> dict[str, int]:
        return {code: column for column, code in enumerate(self.result.codes)}

    @cached_property
    def weights(self) -> np.ndarray:
        """The members' weights at each day's open."""
        series = self.result.series
        values = np.nan_to_num(series.reference * series.index_shares * series.weight_factors)
        return np.asarray(values / values.sum(axis=1, keepdims=True))

    @cached_property
    def hindsight(self) -> Hindsight:
        return self.next_bars.on(self.days, self.result.codes, self.calculator.last_day)

    @cached_property
    def totals(self) -> dict[str, np.ndarray]:
        """The whole market's figures. They are empty on the days that are published."""
        return self.market.derived(DailyTrading).totals(self.days * self.due)

    @cached_property
    def bars(self) -> Bars:
        return self.market.derived(DailyTrading).bars(self.days * self.due, self.result.codes)

    @property
    def least_weight(self) -> float:
        """The weight that can shift the index by the tolerance in one day, at the price limit."""
        return self.tolerance / _PRICE_LIMIT

    @cached_property
    def unsettled(self) -> np.ndarray:
        """The members' days on which no later bar has settled the price."""
        verdict = self.hindsight.verdict
        return np.asarray(
            (self.weights > 0) & ((verdict == Verdict.OPEN) | (verdict == Verdict.CONTRADICTED))
        )

    @cached_property
    def last_fresh(self) -> np.ndarray:
        """The row of each stock's last new close, or 0."""
        return np.maximum.accumulate(self.hindsight.fresh * np.arange(len(self.days))[:, None], axis=0)

    @cached_property
    def moves(self) -> np.ndarray:
        """Each day's return of the members that have a new close."""
        weights, returns = self._fresh_returns
        return np.asarray((weights * returns).sum(axis=1))

    @cached_property
    def _own_moves(self) -> np.ndarray:
        """The standard deviation of a member's return around the index's: that day's, or the period's so far."""
        weights, returns = self._fresh_returns
        variances = (weights * (returns - self.moves[:, None]) ** 2).sum(axis=1)
        so_far = np.cumsum(variances) / np.maximum(np.arange(len(variances)), 1)
        return np.asarray(np.sqrt(np.maximum(so_far, variances)))

    @cached_property
    def _fresh_returns(self) -> tuple[np.ndarray, np.ndarray]:
        series, weights = self.result.series, self.weights * self.hindsight.fresh
        returns = np.nan_to_num(series.prices / series.reference - 1, posinf=0)
        # One stock's released jump says nothing of how the others moved.
        returns = returns.clip(-_WIDEST_LIMIT, _WIDEST_LIMIT)
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12), returns

    def at_stake(self, row: int, stocks: np.ndarray, *, sure: bool = False) -> float:
        """How far the level could be off on a day, if the prices of the stocks in the mask `stocks` are stale."""
        weights, starts = self.weights[row, stocks], np.minimum(self.last_fresh[row, stocks], row - 1)
        if weights.sum() <= self.least_weight:
            return 0.0
        climb = np.cumsum(np.log1p(self.moves))
        with_index = abs(weights @ np.expm1(climb[row] - climb[starts]))
        on_their_own = self._own_moves[row] * np.sqrt(weights**2 @ np.minimum(row - starts, _LONGEST))
        return float(with_index + (_DEVIATIONS_IF_SURE if sure else _DEVIATIONS) * on_their_own)

    def verdict_on(self, row: int) -> Verdict:
        """What the next bars say of a day's closes as a whole."""
        verdicts = self.hindsight.verdict[row, (self.weights[row] > 0) & ~self.hindsight.absent[row]]
        counts = np.bincount(verdicts, minlength=len(Verdict))
        if counts[Verdict.CONTRADICTED] >= max(FEWEST_CONTRADICTED, _MANY_CONTRADICTED * len(verdicts)):
            return Verdict.CONTRADICTED
        return Verdict(int(counts.argmax()))

    def largest(self, row: int, chosen: np.ndarray) -> str:
        """Name the heaviest `chosen` stocks: `601318.SH (8.1%), 600036.SH (4.0%), 601166.SH (2.9%) and 7 more`."""
        columns, weights = np.flatnonzero(chosen), self.weights[row]
        return named(
            f"{self.result.codes[at]} ({weights[at]:.1%})" for at in columns[np.argsort(-weights[columns])]
        )

    def against_tolerance(self, harm: float, verb: str = "could be") -> str:
        return (
            f"The index {verb} off by {abs(harm) * BP:,.0f} bp, and the tolerance is {self.tolerance * BP:g}"
        )

    def about_prices(
        self, check: str, row: int, message: str, *, blocks: bool = True, began: int | None = None
    ) -> Finding:
        """A finding on a day's bars. A release covers the bars of the day number `began`, by default that day."""
        day, severity = self.result.days[row].date(), Severity.BLOCK if blocks else Severity.WARNING
        digest = self.market.derived(DailyTrading).digest(began or int(self.days[row]))
        return Finding(PRICES.name, check, severity, day, None, f"{day}: {message}", digest)


def named(stocks: Iterable[str]) -> str:
    listed = list(stocks)
    more = f" and {len(listed) - _STOCKS_NAMED:,} more" * (len(listed) > _STOCKS_NAMED)
    return ", ".join(listed[:_STOCKS_NAMED]) + more
