"""One index between two reviews, and which stocks may enter it on a day."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.calc.events.code_changes import codes_to_come
from sse_indices.calc.holdings import Change
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.between.following import Parent
from sse_indices.review.context import SelectionContext
from sse_indices.review.definition import Rules
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.facts import Facts
from sse_indices.review.measures.figures import sector
from sse_indices.review.measures.security_status import decisions_of, in_force, security_master, st_on
from sse_indices.review.schedule import Review, RuleSet
from sse_indices.review.steps.listing import Dated, NotST
from sse_indices.review.steps.universe import Board, NotExcluded


@dataclass(frozen=True)
class Term:
    """One index from a review's effective day to `end`, on the prices up to `last_day`."""

    market: Market
    index_code: str
    rules: Rules
    review: Review
    end: pd.Timestamp
    selection: pd.DataFrame
    parents: Sequence[Parent] = ()
    last_day: pd.Timestamp | None = None
    # These are asked only when needed: the review's facts, and the changes of the period before.
    facts: Callable[[], Facts] | None = None
    earlier: Callable[[], Sequence[Change]] = tuple
    rule_set: RuleSet = RuleSet.DOCUMENT
    # The official lists of the period, by date, if they are followed.
    official_lists: Mapping[pd.Timestamp, frozenset[str]] = field(default_factory=dict)

    def passes_steps(self, code: str, day: pd.Timestamp) -> bool:
        """Return whether a stock passes the index's steps as `day` opens."""
        if code in self._barred(day) or any(
            each.allows(pd.Index([code]), day).empty for each in self.parents
        ):
            return False
        steps = self.rules.steps
        if not all(step.has(code) for step in steps if isinstance(step, Board)):
            return False
        if all(isinstance(step, Dated | Board | NotExcluded) for step in steps):
            return True
        # The other steps see what is public on the eve, and the averages of the review.
        eve = min(self.market.calendar.before(day), self._last_day)
        review = replace(self.review, cut_off=eve, weight_date=eve)
        facts = Facts(self.market, review, self._facts.averages, eve)
        parents = {each.code: each.members_on(day) for each in self.parents}
        context = SelectionContext(self.index_code, facts, self.rule_set, parents=parents)
        for step in steps:
            if not isinstance(step, Dated):
                step.apply(context)
        return code in context.pool and code not in context.barred

    @cached_property
    def _dated(self) -> list[Dated]:
        return [step for step in self.rules.steps if isinstance(step, Dated)]

    def _barred(self, day: pd.Timestamp, dated: bool = True) -> set[str]:
        """The stocks that may not enter on `day`, whatever their figures."""
        market, barred = self.market, self.unlisted(day)
        if not market.table("decisions").empty:
            removed = decisions_of(market, self.index_code, "remove", "replace")
            barred.update(in_force(decisions_of(market, self.index_code, "exclude"), day)["code"])
            barred.update(removed.loc[removed["start_date"].between(self.review.cut_off, day), "code"])
        return barred.union(*(step.barred(market, day) for step in self._dated if dated))

    @cached_property
    def _last_day(self) -> pd.Timestamp:
        return self.market.price_days.max() if self.last_day is None else self.last_day

    @cached_property
    def _facts(self) -> Facts:
        if self.facts:
            return self.facts()
        averages = self.market.derived(Averages).of(self.review.window)
        return Facts(self.market, self.review, averages, self.review.weight_date)

    @cached_property
    def _listed(self) -> pd.Series:
        return self.market.derived(security_master)["list_date"].dropna()

    def size(self, codes: Sequence[str], day: pd.Timestamp) -> pd.Series:
        """Close x A shares as `day` opens, or as last known. It is missing for a stock with no close."""
        eve = min(self.market.calendar.before(day), self._last_day)
        shares = self.market.derived(share_history)
        # An acquirer's new shares date from the day itself, but a stock needs a count on the eve to enter.
        before, after = (shares.positions(codes, day_numbers(each)) for each in (eve, day))
        counts = shares.numbers("a_shares", np.where(before >= 0, after, -1))
        return pd.Series(self.market.last_closes(eve, codes)[0] * counts, list(codes))

    def unlisted(self, day: pd.Timestamp) -> set[str]:
        securities = self.market.table("securities")
        suspended = in_force(self.market.table("listing_suspensions"), day)
        unlisted = (securities["delist_date"] <= day) | (securities["list_date"] >= day)
        return {*securities.loc[unlisted, "code"], *suspended["code"], *codes_to_come(self.market, day)}

    def eligible(self, codes: pd.Index, day: pd.Timestamp, members: Collection[str]) -> pd.Index:
        """Return those of `codes` that may enter by rule on `day`, beside `members`."""
        # A fast entrant is excused the wait that `Listed` sets for other listings.
        barred = self._barred(day, dated=False).union(members)
        if not self.rules.keeps_st or any(isinstance(step, NotST) for step in self._dated):
            st = self.market.on_day(st_on, day)
            barred.update(st.index[st])
        # `isin` is slower here, since it first converts all that are barred.
        codes = codes[np.array([code not in barred for code in codes.tolist()], dtype=bool)]
        for parent in self.parents:
            codes = parent.allows(codes, day)
        if limit := self.rules.selection.per_sector:
            classes = getattr(self.rules.selection, "sectors", sector)
            sectors = classes.compute(SelectionContext(self.index_code, self._facts))
            seated = sectors.reindex(list(members)).value_counts()
            codes = codes[~sectors.reindex(codes).isin(seated.index[seated >= limit]).to_numpy()]
        return codes
