"""What an index is: its identity, and its rules in each edition."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from sse_indices.calc.index_shares import FREE_FLOAT, ShareRule
from sse_indices.review.arguments import Arguments, are_numbers
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.context import Step
from sse_indices.review.measures.figures import index_cap
from sse_indices.review.schedule import SEMI_ANNUAL, Review, RuleSet
from sse_indices.review.steps.screens import part_of
from sse_indices.review.steps.seats import AllThatPass, Selector
from sse_indices.review.steps.weighting import Weighted

ALWAYS = date.min


@dataclass(frozen=True)
class ReserveList:
    """Between reviews a leaver's seat goes to the first eligible reserve."""

    share: float = 0.05
    at_least: int = 2
    inherits_weight: bool = False

    def __post_init__(self) -> None:
        Arguments(self).fractions("share", zero=True)
        Arguments(self).counts("at_least", least=0)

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

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.all_having("apply", "steps", "universe", "screens")
        check.having("seat", "a step such as Top", "selection")
        check.having("weigh", "a step such as Weighted", "weighting")
        check.having("fine_tiers", "a ShareRule", "shares")
        check.having("length", "a ReserveList", *check.given("reserves"))
        check.having("triggers", "a FastEntry", *check.given("fast_entry"))
        check.counts("price_years")
        if self.reserves and self.selection.count is None:
            raise ValueError("AllThatPass leaves no stock for a reserve list; use between_reviews=True")

    @property
    def steps(self) -> list[Step]:
        return [*self.universe, *self.screens]

    @property
    def continuous(self) -> bool:
        """Whether a stock enters between reviews as soon as it passes the steps."""
        return isinstance(self.selection, AllThatPass) and self.selection.between_reviews

    @property
    def keeps_st(self) -> bool:
        """Whether its universe has ST stocks."""
        return any(getattr(step, "keep_st", False) for step in self.universe)

    @property
    def entrants_inherit(self) -> bool:
        """Whether an entrant between reviews takes the leaver's weight. Where weights are not plain caps,
        a factor of 1 would give it an arbitrary one."""
        if self.selection.count is None:
            return self.weighting.by is not index_cap
        return self.reserves is None or self.reserves.inherits_weight


@dataclass(frozen=True)
class OffCycle:
    """An extra review with the window and the weight date that a regular one would have on that day."""

    effective: date


@dataclass(frozen=True)
class _Origin:
    """An index's editions, and those of them that a copy kept although its `rules` were changed."""

    editions: list[Rules]
    left_behind: list[Rules]

    @classmethod
    def of(cls, index: Index) -> _Origin:
        was = index._origin or cls(index.editions, [])
        old = was.left_behind if was.editions[0] == index.rules else was.editions[1:]
        return cls(
            index.editions, [each for each in index.editions[1:] if each in old and each != index.rules]
        )


@dataclass(frozen=True, eq=False)
class Index:
    """An index: its identity, and its rules in each edition.

    `rules` is the `document` rule set. `practice` has editions by the first effective day that they govern;
    before the first of them, or with none, `rules` applies there too.
    """

    code: str
    name: str
    base_date: date
    base_value: float
    rules: Rules
    reviews: tuple[int, ...] = SEMI_ANNUAL
    practice: Mapping[date, Rules] = field(default_factory=dict)
    # The input tables that it needs beyond the core ones.
    needs: tuple[str, ...] = ("financials",)
    # Under `practice`, the effective days of reviews that came between two regular ones. One that is
    # given as a bare date repeats the window and the closes of the half-yearly review before it.
    off_cycle: tuple[date | OffCycle, ...] = ()
    # The day of its launch, and the rules of its history before then, in both rule sets.
    before_launch: tuple[date, Rules] | None = None
    # `dataclasses.replace` hands this on, so a copy can tell that only its `rules` were changed.
    _origin: _Origin | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.require("rules", isinstance(self.rules, Rules), "a Rules")
        dated = isinstance(self.practice, Mapping) and all(isinstance(day, date) for day in self.practice)
        check.require(
            "practice", dated and all(isinstance(each, Rules) for each in self.editions), "Rules by date"
        )
        check.require("reviews", are_numbers(self.reviews), "months, such as (6, 12)")
        check.numbers("base_value")
        object.__setattr__(self, "_origin", _Origin.of(self))
        if not re.fullmatch(r"[A-Za-z0-9_]{1,24}", self.code):
            raise ValueError(f"index code {self.code!r} must be 1 to 24 letters, digits or underscores")
        if not self.reviews or not set(self.reviews) <= set(range(1, 13)):
            raise ValueError(f"reviews of {self.code} must be months from 1 to 12, such as (6, 12)")
        object.__setattr__(self, "reviews", tuple(sorted(set(self.reviews))))
        if self.base_value <= 0:
            raise ValueError(f"base_value of {self.code} must be positive")

    def edition(self, rule_set: RuleSet, review: Review) -> Rules:
        since = [day for day in self.practice if day <= review.effective.date()]
        rules = self.practice[max(since)] if since and rule_set is RuleSet.PRACTICE else self.rules
        if self.before_launch and review.effective.date() < self.before_launch[0]:
            rules = self.before_launch[1]
        if self._origin and any(rules is each for each in self._origin.left_behind):
            warnings.warn(
                f"{self.name}: only `rules` was changed, and under {rule_set} another edition applies in its "
                "place. `vary` changes every edition.",
                stacklevel=1,
            )
        return rules

    @property
    def editions(self) -> list[Rules]:
        return [self.rules, *self.practice.values(), *(self.before_launch[1:] if self.before_launch else ())]

    @property
    def parents(self) -> list[Index]:
        """The indices whose members it draws on or leaves out, in any edition."""
        sources = sources_of(step for rules in self.editions for step in rules.steps)
        return list(dict.fromkeys(source.index for source in sources))


@dataclass(frozen=True)
class Source:
    """An index whose members a step keeps, or with `excluded` drops."""

    index: Index
    excluded: bool = False


def sources_of(steps: Iterable[Step]) -> list[Source]:
    """Return the indices whose members these steps read. Each step names them in its attribute `sources`."""
    return list(dict.fromkeys(source for step in steps for source in getattr(step, "sources", ())))
