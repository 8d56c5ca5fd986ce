"""What an index is: its identity, and its rules in each edition."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from sse_indices.calc.index_shares import FREE_FLOAT, ShareRule
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.context import Step
from sse_indices.review.schedule import SEMI_ANNUAL, Review, RuleSet
from sse_indices.review.steps.screens import part_of
from sse_indices.review.steps.seats import Selector
from sse_indices.review.steps.universe import MembersOf
from sse_indices.review.steps.weighting import Weighted

ALWAYS = date.min


@dataclass(frozen=True)
class ReserveList:
    """Between reviews a leaver's seat goes to the first eligible reserve."""

    share: float = 0.05
    at_least: int = 2
    inherits_weight: bool = False

    def length(self, seats: int) -> int:
        return max(self.at_least, part_of(seats, self.share))


@dataclass(frozen=True)
class Rules:
    """One edition. With no `reserves` the index runs short until its next review.

    `price_years` is how many years of prices its figures look at, the window included.
    """

    universe: Sequence[Step]
    selection: Selector
    weighting: Weighted
    screens: Sequence[Step] = ()
    shares: ShareRule = FREE_FLOAT
    reserves: ReserveList | None = None
    price_years: int = 1
    fast_entry: FastEntry | None = None

    @property
    def entrants_inherit(self) -> bool:
        """Whether an entrant between reviews takes the leaver's weight. Where weights are not plain caps,
        a factor of 1 would give it an arbitrary one."""
        return self.reserves is None or self.reserves.inherits_weight


@dataclass(frozen=True, eq=False)
class Index:
    """`rules` is the `document` rule set. `practice` holds editions by the first effective day that
    they govern; before the first of them, or with none, `rules` applies there too."""

    code: str
    name: str
    base_date: date
    base_value: float
    rules: Rules
    reviews: tuple[int, ...] = SEMI_ANNUAL
    practice: Mapping[date, Rules] = field(default_factory=dict)
    # The input tables that it needs beyond the core ones.
    needs: tuple[str, ...] = ("financials",)
    # Under `practice`, the effective days of reviews that came between two regular ones.
    off_cycle: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_]{1,24}", self.code):
            raise ValueError(f"index code {self.code!r} must be 1 to 24 letters, digits or underscores")
        if not self.reviews or not set(self.reviews) <= set(range(1, 13)):
            raise ValueError(f"reviews of {self.code} must be months from 1 to 12, such as (6, 12)")
        object.__setattr__(self, "reviews", tuple(sorted(set(self.reviews))))
        if self.base_value <= 0:
            raise ValueError(f"base_value of {self.code} must be positive")

    def edition(self, rule_set: RuleSet, review: Review) -> Rules:
        since = [day for day in self.practice if day <= review.effective.date()]
        return self.practice[max(since)] if since and rule_set is RuleSet.PRACTICE else self.rules

    @property
    def parents(self) -> list[Index]:
        """The indices whose members it draws on, in any edition."""
        steps = [
            step
            for rules in (self.rules, *self.practice.values())
            for step in (*rules.universe, *rules.screens)
        ]
        return list(dict.fromkeys(step.index for step in steps if isinstance(step, MembersOf)))
