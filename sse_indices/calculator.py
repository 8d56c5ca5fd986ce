"""Reviews and levels of any index on one market. The pipeline, previews and notebooks all go through it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise, zip_longest
from typing import Protocol

import numpy as np
import pandas as pd

from sse_indices.calc.divisor import Close
from sse_indices.calc.events.code_changes import codes_to_come, with_code_changes
from sse_indices.calc.holdings import Change
from sse_indices.calc.official_float import Reading
from sse_indices.calc.period import Basket, PeriodResult, calculate_period
from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.review.between.entrants import at_group_factors, mean_weight_factor, protected
from sse_indices.review.between.following import Parent
from sse_indices.review.between.maintenance import Maintained, Maintenance, Notice, members_after
from sse_indices.review.context import SelectionContext
from sse_indices.review.definition import Index, Source, sources_of
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.facts import Facts
from sse_indices.review.official.basket import OfficialFiles
from sse_indices.review.official.facts import OfficialFacts, record_float_ratios, record_index_shares
from sse_indices.review.official.given_lists import official_list, official_lists
from sse_indices.review.official.members import OFFICIAL_WEIGHTS, maintained_by_files
from sse_indices.review.periods import Period, Periods
from sse_indices.review.schedule import Review, RuleSet, next_name
from sse_indices.review.selection import Outcome, Override, members_of, select
from sse_indices.review.weights import weigh


class Records(Protocol):
    """Results that were worked out earlier. Where a method returns None, the calculator works that result out."""

    def averages(self, review: str) -> pd.DataFrame | None: ...

    # The selection. Users' own classes implement it under this name.
    def roll(self, index_code: str, review: str) -> pd.DataFrame | None: ...

    def weights(self, index_code: str, review: str) -> pd.DataFrame | None: ...


class Calculator:
    """Selects, weighs and calculates indices on one market, with the data up to `last_day` (by default, all)."""

    def __init__(
        self,
        market: Market,
        rule_set: RuleSet = RuleSet.DOCUMENT,
        *,
        official_members: bool = False,
        last_day: pd.Timestamp | None = None,
        records: Records | None = None,
        official_weights: bool = False,
        official_float: bool = False,
    ) -> None:
        self.official_weights, self.official_float = official_weights, official_float
        self.market, self.rule_set = with_code_changes(market), rule_set
        self.official_members = official_members or official_weights
        self.last_day = market.price_days.max() if last_day is None else last_day
        self.periods = Periods(self.market, rule_set)
        self._records = records
        self._facts: dict[tuple[Review, pd.Timestamp], Facts] = {}
        self._facts_in_use: Facts | None = None
        # By the index itself, not its code: a notebook tries many variants under one code.
        self._selections: dict[tuple[Index, str], pd.DataFrame] = {}
        self._weights: dict[tuple[Index, str], pd.DataFrame] = {}
        self._courses: dict[tuple[Index, str], Maintained] = {}

    def averages(self, review: str) -> pd.DataFrame:
        stored = self._records.averages(review) if self._records else None
        return self.market.derived(Averages).of(review) if stored is None else stored

    def select(self, index: Index, review: str, override: Override | None = None) -> Outcome:
        """Choose the members at a review. The result is provisional until the data reaches the weight date."""
        period = self.periods.named(index, review)
        context = self._selection_context(index, period, min(period.review.weight_date, self.last_day))
        if not period.first:
            earlier = self.periods.preceding(index, period)
            context.incumbents = self.members_on(index, earlier, context.facts.as_of)
            excluded = [each.index.code for each in sources_of(period.rules.steps) if each.excluded]
            context.protected = protected(context, self._course(index, earlier).appointed, excluded)
        record_float_ratios(context)
        official = official_list(period, context) if self.official_members else None
        outcome = select(period.rules, context, official or override)
        self._selections[index, review] = outcome.table
        return outcome

    def weigh(self, index: Index, review: str) -> Outcome:
        outcome = self._weighed(index, self.periods.named(index, review), self.selection(index, review))
        self._weights[index, review] = outcome.table
        return outcome

    def selection(self, index: Index, review: str) -> pd.DataFrame:
        if (index, review) not in self._selections:
            stored = self._records.roll(index.code, review) if self._records else None
            self._selections[index, review] = self.select(index, review).table if stored is None else stored
        return self._selections[index, review]

    def weights(self, index: Index, review: str) -> pd.DataFrame:
        if (index, review) not in self._weights:
            stored = self._records.weights(index.code, review) if self._records else None
            self._weights[index, review] = self.weigh(index, review).table if stored is None else stored
        return self._weights[index, review]

    def changes(self, index: Index, period: Period) -> list[Change]:
        """The period's changes of members, as far as the tables tell of them."""
        return self._course(index, period).changes

    def warnings(self, index: Index, period: Period) -> list[Notice]:
        """What the operator should know of the period so far, such as a decision that did nothing."""
        return [notice for notice in self._course(index, period).notices if notice.day <= self.last_day]

    def members_on(self, index: Index, period: Period, day: pd.Timestamp) -> frozenset[str]:
        return members_after(
            members_of(self.selection(index, period.review.name)), self.changes(index, period), day
        )

    def basket(self, index: Index, period: Period) -> Basket:
        factors = self.weights(index, period.review.name)["weight_factor"].sort_index()
        changes = [change for change in self.changes(index, period) if change.day > period.eve]
        if changes and (neutral := period.rules.weighting.neutral):
            changes = at_group_factors(
                changes, factors, self._selection_context(index, period, period.priced_on), neutral
            )
        changes = [self._with_factor(period, change, factors) for change in changes]
        between = self.periods.review(next_name(period.review.window))
        refreshed = period.rules.shares.half_yearly and period.eve < between.effective <= period.end
        basket = Basket(
            period.priced_on,
            period.eve,
            dict(zip(factors.index, factors, strict=True)),
            changes,
            period.rules.shares,
            (between.weight_date, between.effective) if refreshed else None,
        )
        if files := self.official_files(index, period):
            reweigh = partial(self._weighed, index, period, self.selection(index, period.review.name))
            return files.followed(basket, lambda readings: reweigh(readings).table["weight_factor"])
        return basket

    def official_files(self, index: Index, period: Period) -> OfficialFiles | None:
        """The weight files that the period follows. None when neither option is on."""
        options = self.official_weights, self.official_float
        return (
            OfficialFiles(self.market, index.code, period, self.last_day, *options) if any(options) else None
        )

    def levels(self, index: Index, period: Period, eve: Close | None, end: pd.Timestamp) -> PeriodResult:
        """Calculate a period up to `end`. `eve` is the last close of the period before; the first period has none."""
        basket, opening = self.basket(index, period), eve or self.start(index)[0]
        return calculate_period(self.market, basket, opening, min(end, period.end), index.base_value)

    def history(self, index: Index) -> Iterator[tuple[Period, PeriodResult]]:
        """Every period from the start to the last day."""
        eve = None
        for period in self.periods.between(index, self.periods.first(index).eve, self.last_day):
            result = self.levels(index, period, eve, self.last_day)
            eve = result.last_close
            yield period, result

    def start(self, index: Index) -> tuple[Close, str]:
        """The first levels, and where they come from: `base`, `official` or `rebased`."""
        first, official = self.periods.first(index), self.market.table("official_levels")
        official = official[(official["index_code"] == index.code) & (official["date"] == first.eve)]
        level = total_return = float(index.base_value)
        origin = "base" if first.on_base_date else "rebased"
        if not first.on_base_date and not official.empty:
            level, origin = float(official["level"].iloc[0]), "official"
            total_return = float(official["total_return"].fillna(level).iloc[0])
        return Close(level, total_return, total_return, np.nan, np.nan), origin

    def _selection_context(self, index: Index, period: Period, as_of: pd.Timestamp) -> SelectionContext:
        review = period.review
        parents = {parent.code: self._parent_members(parent, review, as_of) for parent in index.parents}
        context = SelectionContext(index.code, self._facts_of(review, as_of), self.rule_set, parents=parents)
        if to_come := codes_to_come(self.market, as_of):
            context.pool = context.pool[~context.pool.isin(to_come)]
        return context

    def _facts_of(self, review: Review, as_of: pd.Timestamp) -> Facts:
        if (review, as_of) not in self._facts:
            kind = OfficialFacts if self.official_float else Facts
            self._facts[review, as_of] = kind(self.market, review, self.averages(review.window), as_of)
        facts = self._facts[review, as_of]
        if self._facts_in_use and self._facts_in_use.known_by != facts.known_by:
            self._facts_in_use.forget_accounts()
        self._facts_in_use = facts
        return facts

    def _weighed(
        self,
        index: Index,
        period: Period,
        selection: pd.DataFrame,
        hindsight: Mapping[str, Reading] | None = None,
    ) -> Outcome:
        members = self.members_on(index, period, period.eve) if period.on_base_date else members_of(selection)
        context = self._selection_context(index, period, min(period.priced_on, self.last_day))
        if hindsight and isinstance(context.facts, OfficialFacts):
            context.facts = context.facts.with_hindsight(hindsight)
        try:
            outcome = weigh(period.rules, context, members, selection["score"])
        except DataError as error:
            raise DataError(f"{index.name}, review {period.review.name}: {error}") from None
        record_index_shares(context, outcome.table["index_shares"], period.rules.shares)
        return outcome

    def _course(self, index: Index, period: Period) -> Maintained:
        """What happens to the members between the period's review and the next."""
        review = period.review
        if (index, review.name) not in self._courses:
            maintenance = Maintenance(
                self.market,
                index.code,
                period.rules,
                review,
                period.end,
                self.selection(index, review.name),
                [self._as_parent(source, period) for source in sources_of(period.rules.steps)],
                self.last_day,
                partial(self._facts_of, review, min(review.weight_date, self.last_day)),
                partial(self._changes_before, index, period),
                self.rule_set,
                # Official weights bring their own changes of members.
                official_lists(self.market, index.code, period)
                if self.official_members and not self.official_weights
                else {},
            )
            course = maintained_by_files(maintenance) if self.official_weights else maintenance.outcome()
            self._courses[index, review.name] = course
        return self._courses[index, review.name]

    def _changes_before(self, index: Index, period: Period) -> list[Change]:
        return [] if period.first else self.changes(index, self.periods.preceding(index, period))

    def _with_factor(self, period: Period, change: Change, factors: pd.Series) -> Change:
        """Where entrants inherit their weight, one that follows nobody weighs as much as the mean member."""
        follows_nobody = not change.leaver and change.cause != OFFICIAL_WEIGHTS
        if not (change.entrant and follows_nobody and period.rules.entrants_inherit):
            return change
        eve = min(self.market.calendar.before(change.day), self.last_day)
        facts = self._facts_of(period.review, eve)
        return replace(
            change, weight_factor=mean_weight_factor(change.entrant, factors, facts, period.rules.shares)
        )

    def _parent_members(self, parent: Index, review: Review, as_of: pd.Timestamp) -> frozenset[str]:
        """Those that the parent selects for the same day, or else those that it has on `as_of`."""
        day = review.effective
        period = (self.periods.between(parent, day, day) or [self.periods.first(parent)])[-1]
        if period.review.effective == day:
            return members_of(self.selection(parent, period.review.name))
        return self.members_on(parent, period, as_of)

    def _as_parent(self, source: Source, period: Period) -> Parent:
        """The parent over `period`, as far as its reviews are known."""
        parent, first, known = (
            source.index,
            period.review.effective,
            self.market.calendar.after(self.last_day),
        )
        spans = self.periods.between(parent, first, max(first, min(period.end, known)))
        spans = spans or [self.periods.first(parent)]
        changes = list(self.changes(parent, spans[0]))
        for before, span in pairwise(spans):
            old, day = self.members_on(parent, before, before.end), span.review.effective
            new = members_of(self.selection(parent, span.review.name))
            changes += [
                Change(day, *pair, "review") for pair in zip_longest(sorted(old - new), sorted(new - old))
            ]
            changes += self.changes(parent, span)
        members_on = partial(self._members_in, parent, spans)
        return Parent(parent.name, changes, members_on, parent.code, source.excluded)

    def _members_in(self, index: Index, spans: list[Period], day: pd.Timestamp) -> frozenset[str]:
        return self.members_on(index, next((span for span in spans if span.end >= day), spans[-1]), day)
