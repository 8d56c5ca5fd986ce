"""A review as it looks on an earlier day, and how well that foretold the official changes in the past."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import pandas as pd

from sse_indices.calc.index_shares import ShareRule
from sse_indices.calc.official_float import OfficialFloat
from sse_indices.calc.period import Basket
from sse_indices.calculator import Calculator, Records
from sse_indices.errors import NotReadyError
from sse_indices.reports.known_market import KnownMarket
from sse_indices.review.context import SelectionContext
from sse_indices.review.definition import Index
from sse_indices.review.measures.accounts import Accounts
from sse_indices.review.periods import Period
from sse_indices.review.selection import members_of

_YEAR = pd.DateOffset(years=1)


class _OpenYear(Accounts):
    """Accounts that estimate the dividends of an open window, from proposals or else from last year's.

    Most dividends go ex in summer. Before then, the yield of the window so far would oust every payer.
    """

    def cash_gone_ex(self, after: pd.Timestamp, end: pd.Timestamp) -> pd.Series:
        cash = super().cash_gone_ex(after, end)
        if end <= self._known_by:
            return cash
        proposed = self._paid[self._paid["ex_date"].isna() & (self._paid["public"] > after)]
        cash = cash.mask(cash == 0, proposed.groupby("code")["amount"].last()).fillna(0.0)
        return cash.mask(cash == 0, super().cash_gone_ex(self._known_by - _YEAR, end - _YEAR))


class Forecaster(Calculator):
    """A calculator that knows prices up to one day. `contexts` has each selection's context as it was left."""

    # The calculator whose results it builds on, if any.
    _earlier: Calculator | None = None

    @cached_property
    def contexts(self) -> dict[tuple[Index, str], SelectionContext]:
        return {}

    @classmethod
    def on(cls, calculator: Calculator, day: pd.Timestamp, records: Records | None) -> Self:
        """A forecaster that knows prices up to `day`, with the rules and options of `calculator`."""
        return cls(
            KnownMarket(calculator.market, day),
            calculator.rule_set,
            official_members=calculator.official_members,
            last_day=day,
            records=records,
            official_weights=calculator.official_weights,
            official_float=calculator.official_float,
        )

    @classmethod
    def at(cls, calculator: Calculator, day: pd.Timestamp) -> Self:
        """Take from `calculator` the reviews that have taken effect by `day`, and work out the later ones."""
        forecaster = cls.on(calculator, day, None)
        forecaster._earlier = calculator
        return forecaster

    def averages(self, review: str) -> pd.DataFrame:
        if (
            self._earlier
            and self.market.calendar.on_or_before(self.periods.review(review).cut_off) <= self.last_day
        ):
            with suppress(NotReadyError):
                return self._earlier.averages(review)
        return super().averages(review)

    def selection(self, index: Index, review: str) -> pd.DataFrame:
        if self._earlier and self._is_settled(self.periods.named(index, review)):
            return self._earlier.selection(index, review)
        return super().selection(index, review)

    def weights(self, index: Index, review: str) -> pd.DataFrame:
        if self._earlier and self._is_settled(self.periods.named(index, review)):
            return self._earlier.weights(index, review)
        return super().weights(index, review)

    def _is_settled(self, period: Period) -> bool:
        return period.review.effective <= self.last_day

    def pro_forma(self, period: Period, weights: pd.DataFrame, day: pd.Timestamp) -> Basket:
        """The coming members, as if they were in the index from the close of `day`."""

        def counted(code: str, number: int, rule: ShareRule, fine: bool) -> float | None:
            # Before the weight date the weights have used a file of `day` itself, which the engine would not.
            if day < period.weight_date:
                return float(weights["index_shares"][code])
            return (
                self.market.derived(OfficialFloat).counted(code, number, rule, fine)
                if self.official_float
                else None
            )

        factors = dict(zip(weights.index, weights["weight_factor"], strict=True))
        # The tier table is that of the effective day.
        fine = period.rules.shares.fine_tiers(period.review.effective)
        rule = replace(period.rules.shares, fine_tiers_from=date.min if fine else None)
        return Basket(min(period.weight_date, day), day, factors, [], rule, counted=counted)

    def _selection_context(self, index: Index, period: Period, as_of: pd.Timestamp) -> SelectionContext:
        context = super()._selection_context(index, period, as_of)
        facts = context.facts
        if facts.known_by < period.review.cut_off and not isinstance(facts.accounts, _OpenYear):
            facts.accounts = _OpenYear(self.market, facts.codes, facts.known_by)
        self.contexts.setdefault((index, period.review.name), context)
        return context


@dataclass(frozen=True)
class _AveragesOnly:
    """Records that leave every selection and every set of weights to be worked out."""

    averages: Callable[[str], pd.DataFrame | None]

    def roll(self, index_code: str, review: str) -> None:
        return None

    def weights(self, index_code: str, review: str) -> None:
        return None


class Replayed(NamedTuple):
    """One review. `missed` are official changes that were not called, and `wrong` calls that did not come true."""

    index_code: str
    review: str
    cut_off: pd.Timestamp
    official_changes: int
    called: int
    calls: int
    missed: str
    wrong: str


def replayed(calculator: Calculator, index: Index) -> pd.DataFrame:
    """Compare each past review's preview at its cut-off with the official changes.

    It needs an official list in its period and in the one before. Entrants and leavers count one each.
    """
    market = calculator.market
    official = Calculator(
        market,
        calculator.rule_set,
        last_day=calculator.last_day,
        records=_AveragesOnly(calculator.averages),
        official_weights=True,
        official_float=calculator.official_float,
    )
    rows = []
    for period in _between_lists(official, index):
        review = period.review
        forecaster = Forecaster.at(official, market.calendar.on_or_before(review.cut_off))
        # The earlier reviews come with their official lists. This one must not see its own.
        forecaster.official_members = False
        called = members_of(forecaster.select(index, review.name).table)
        before = forecaster.contexts[index, review.name].incumbents
        changes, calls = (
            _signed(before, members_of(official.selection(index, review.name))),
            _signed(before, called),
        )
        wrong = (" ".join(sorted(each)) for each in (changes - calls, calls - changes))
        rows.append(
            Replayed(
                index.code,
                review.name,
                review.cut_off,
                len(changes),
                len(changes & calls),
                len(calls),
                *wrong,
            )
        )
    return pd.DataFrame(rows, columns=list(Replayed._fields))


def _between_lists(calculator: Calculator, index: Index) -> Iterator[Period]:
    periods = calculator.periods.between(index, calculator.periods.first(index).eve, calculator.last_day)
    lists = pd.concat([calculator.market.table(name) for name in ("official_members", "official_weights")])
    days = lists.loc[lists["index_code"] == index.code, "date"]
    for before, period in pairwise(periods):
        # An off-cycle review has no cut-off of its own to be foretold from.
        if not period.weighted_on and all(
            days.between(each.review.effective, each.end).any() for each in (before, period)
        ):
            yield period


def _signed(before: frozenset[str], after: frozenset[str]) -> set[str]:
    return {f"in:{code}" for code in after - before} | {f"out:{code}" for code in before - after}
