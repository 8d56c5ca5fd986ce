"""Screens against stocks in trouble: losses and long halts. With no evidence of trouble a stock passes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.model.market import TEXT
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.review.arguments import Arguments, is_number
from sse_indices.review.context import SelectionContext, Verdicts
from sse_indices.review.measures.facts import Facts, whole_market
from sse_indices.review.measures.figures import equity
from sse_indices.review.steps.screens import Screen


@dataclass(frozen=True)
class NoSevereLoss(Screen):
    """A loss in the last annual report, or in a later interim one, is severe when it exceeds `share` of the
    equity that is left."""

    share: float = 0.5

    def __post_init__(self) -> None:
        Arguments(self).require(
            "share", is_number(self.share) and 0 <= self.share < 5, "a part of equity, such as 0.5"
        )

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        profit = context.facts.once("lowest reported profit", _lowest_profit).reindex(context.pool)
        severe = (profit < 0) & (-profit > self.share * context.values(equity))
        return [Verdicts("no severe loss", ~severe, profit, f"a loss of at most {self.share:.0%} of equity")]


@dataclass(frozen=True)
class NoLoss(Screen):
    """Fails a stock whose last annual report shows a loss."""

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        profit = context.facts.once("last annual profit", lambda facts: facts.accounts.annual("net_profit"))
        profit = profit.reindex(context.pool)
        return [Verdicts("no loss last year", ~(profit < 0), profit, ">= 0")]


def _lowest_profit(facts: Facts) -> pd.Series:
    return pd.Series(np.fmin(facts.accounts.annual("net_profit"), facts.accounts.latest("net_profit")))


@dataclass(frozen=True)
class NoLongHalt(Screen):
    """A halt of over `days` trading days fails a stock while it lasts, and for `months` after it."""

    days: int = 25
    months: int = 3

    def __post_init__(self) -> None:
        Arguments(self).counts("days", "months", least=0)

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        halts = context.facts.once(self, self._halts).reindex(context.pool)
        bounds = f"none of over {self.days} trading days in the {self.months} months to the cut-off"
        return [Verdicts("no long halt", halts.isna(), halts.fillna("none"), bounds)]

    def _halts(self, facts: Facts) -> pd.Series:
        """In words, the last day of each stock's latest long halt."""
        market_days = whole_market(facts).price_days
        window = market_days[(market_days >= facts.review.window_start) & (market_days <= facts.known_by)]
        recent = window > facts.review.cut_off - pd.DateOffset(months=self.months)
        days = day_numbers(window[-(int(recent.sum()) + self.days) :])
        # Only a stock that missed that many days of the window needs its prices read.
        codes = facts.codes[facts.averages["days"] < len(window) - self.days]
        if len(days) <= self.days or codes.empty:
            return pd.Series(dtype=TEXT)
        listed = day_numbers(facts.securities["list_date"][codes])
        halted = np.isnan(whole_market(facts).grid(days, codes.tolist()).closes) & (days[:, None] >= listed)
        long: np.ndarray = np.lib.stride_tricks.sliding_window_view(halted, self.days + 1, axis=0).min(axis=2)
        found = np.flatnonzero(long.any(axis=0))
        ends = days[len(days) - 1 - long[::-1].argmax(axis=0)[found]]
        return pd.Series([f"still halted on {date_of(end):%Y-%m-%d}" for end in ends], codes[found], TEXT)


@dataclass(frozen=True)
class NotHalted(Screen):
    """Fails a stock that does not trade on the day of the committee's meeting, which is taken to be `days`
    trading days before the review takes effect. Until that day every stock passes."""

    days: int = 15

    def __post_init__(self) -> None:
        Arguments(self).counts("days")

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        facts, pool, market = context.facts, context.pool, whole_market(context.facts)
        day = market.calendar.before(facts.review.effective, self.days)
        halted = np.zeros(len(pool), dtype=bool)
        if day <= facts.as_of and day in market.price_days:
            halted = np.isnan(market.grid(day_numbers(pd.DatetimeIndex([day])), pool.tolist()).closes[0])
        return [Verdicts("not halted", pd.Series(~halted, pool), threshold=f"on {day:%Y-%m-%d}")]
