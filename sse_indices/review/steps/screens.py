"""Steps that keep or drop a stock on its own figure or rank. A missing figure fails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import floor

import pandas as pd

from sse_indices.model.market import TEXT
from sse_indices.review.arguments import Arguments, are_numbers
from sse_indices.review.context import Figure, SelectionContext, Verdicts
from sse_indices.review.measures.figures import labels_of


def part_of(count: int, share: float) -> int:
    """floor(share x count), without the float noise that makes 0.29 x 100 come to 28."""
    return floor(Fraction(str(share)) * count)


class Screen(ABC):
    @abstractmethod
    def judge(self, context: SelectionContext) -> list[Verdicts]:
        """Verdicts on the pool, which is left as it is."""

    def apply(self, context: SelectionContext) -> None:
        context.keep(*self.judge(context))


class Together(Screen):
    """Screens that all look at the same pool, so that one does not shift the ranks of another."""

    def __init__(self, *screens: Screen) -> None:
        self.screens = screens
        Arguments(self).all_having("judge", "screens", "screens")

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        return [verdicts for screen in self.screens for verdicts in screen.judge(context)]


@dataclass(frozen=True)
class InTop(Screen):
    """The best `share` of the stocks that are left: 0.75 for three quarters. `TopN` takes a count."""

    figure: Figure
    share: float

    def __post_init__(self) -> None:
        Arguments(self).figures("figure")
        try:
            Arguments(self).fractions("share")
        except ValueError as error:
            raise ValueError(f"{error} For a number of stocks, use TopN.") from None

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values, last = context.values(self.figure), part_of(len(context.pool), self.share)
        ranks = context.ranks(values, lowest_first=self.figure.lowest_first)
        rule = f"{self.figure.name} in the top {self.share:.0%}"
        return [Verdicts(rule, ranks <= last, values, f"rank <= {last} of {len(values)}", ranks)]


@dataclass(frozen=True)
class TopN(Screen):
    """The best `count` of the stocks that are left, or of each group `within`."""

    figure: Figure
    count: int
    within: Figure | None = None

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.figures("figure", *check.given("within"))
        check.counts("count")

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values, rule = context.values(self.figure), f"{self.figure.name} in the top {self.count}"
        ranks = context.ranks(values, lowest_first=self.figure.lowest_first)
        if self.within is not None:
            ranks, rule = (
                ranks.groupby(context.values(self.within)).rank(),
                f"{rule} of its {self.within.name}",
            )
        return [Verdicts(rule, ranks <= self.count, values, f"rank <= {self.count}", ranks)]


@dataclass(frozen=True)
class DropBottom(Screen):
    figure: Figure
    share: float
    within: Figure | None = None

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.figures("figure", *check.given("within"))
        check.fractions("share", zero=True)

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        groups = pd.Series("", context.pool) if self.within is None else context.values(self.within)
        peers = context.ranks(values, lowest_first=self.figure.lowest_first).groupby(groups)
        ranks, size = peers.rank(), peers.transform("count").fillna(0).astype(int)
        last = size - size.map({count: part_of(count, self.share) for count in size.unique().tolist()})
        scope = "" if self.within is None else f" of its {self.within.name}"
        rule = f"{self.figure.name} not in the bottom {self.share:.0%}{scope}"
        threshold = "rank <= " + last.astype(TEXT) + " of " + size.astype(TEXT)
        return [Verdicts(rule, ranks <= last, values, threshold, ranks)]


@dataclass(frozen=True)
class Between(Screen):
    """The stocks whose figure is strictly between `low` and `high`."""

    figure: Figure
    low: float
    high: float

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.figures("figure")
        check.numbers("low", "high")
        check.require("high", self.high > self.low, f"above {self.low:g}")

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        passed = values.round(12).between(self.low, self.high, inclusive="neither")
        return [Verdicts(self.figure.name, passed, values, f"> {self.low:g} and < {self.high:g}")]


@dataclass(frozen=True)
class _Bounded(Screen):
    figure: Figure
    bound: float

    def __post_init__(self) -> None:
        Arguments(self).figures("figure")
        Arguments(self).numbers("bound")


class Above(_Bounded):
    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        return [Verdicts(self.figure.name, values.round(12) > self.bound, values, f"> {self.bound:g}")]


class AtLeast(_Bounded):
    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        return [Verdicts(self.figure.name, values.round(12) >= self.bound, values, f">= {self.bound:g}")]


@dataclass(frozen=True)
class OneOf(Screen):
    """The stocks with one of these labels. Sectors go by name or by their two digits."""

    figure: Figure
    allowed: Collection[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "allowed", _labels(self, self.figure, "allowed"))

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        return [Verdicts(self.figure.name, values.isin(list(self.allowed)), values, ", ".join(self.allowed))]


@dataclass(frozen=True)
class NoneOf(Screen):
    """The stocks with a label other than these."""

    figure: Figure
    barred: Collection[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "barred", _labels(self, self.figure, "barred"))

    def judge(self, context: SelectionContext) -> list[Verdicts]:
        values = context.values(self.figure)
        passed = values.notna() & ~values.isin(list(self.barred))
        return [Verdicts(self.figure.name, passed, values, f"not {', '.join(self.barred)}")]


def _labels(screen: Screen, figure: Figure, name: str) -> tuple[str, ...]:
    check, given = Arguments(screen), getattr(screen, name)
    check.figures("figure")
    labels = labels_of(figure, given) if isinstance(given, Iterable) else []
    check.require(name, bool(labels) and all(isinstance(each, str) for each in labels), "a list of labels")
    return tuple(labels)


@dataclass(frozen=True)
class Relaxed:
    """`AtLeast` the first of `bounds` that leaves `candidates` stocks, or else the last. With
    `once_relaxed`, each bound after the first has to leave that many instead.

    Those that fail may still fill seats that would stay empty.
    """

    figure: Figure
    bounds: Sequence[float]
    candidates: int
    once_relaxed: int | None = None

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.figures("figure")
        check.require("bounds", are_numbers(self.bounds) and len(self.bounds) > 0, "a list of numbers")
        check.counts("candidates", *check.given("once_relaxed"), least=0)

    def apply(self, context: SelectionContext) -> None:
        values = context.values(self.figure)
        needed = [self.candidates, *[self.once_relaxed or self.candidates] * (len(self.bounds) - 1)]
        enough = (b for b, count in zip(self.bounds, needed, strict=True) if (values >= b).sum() >= count)
        bound = next(enough, self.bounds[-1])
        context.fallback = context.pool
        AtLeast(self.figure, bound).apply(context)


class ToEnter:
    """Screens for newcomers alone. One that fails gets no seat, but still counts in ranks and quotas."""

    def __init__(self, *screens: Screen) -> None:
        self.screens = screens
        Arguments(self).all_having("judge", "screens", "screens")

    def apply(self, context: SelectionContext) -> None:
        newcomers = context.pool[~context.pool.isin(context.incumbents)]
        for judged in Together(*self.screens).judge(context):
            verdicts = replace(judged.about(newcomers), rule=f"to enter: {judged.rule}")
            context.record(verdicts)
            context.barred |= frozenset(verdicts.passed.index[~verdicts.passed])


@dataclass(frozen=True)
class EntryAndRetention:
    """Newcomers face `entry`. An incumbent always leaves when it fails `must_keep`; when it fails
    `should_keep` it leaves as far as the turnover limit allows."""

    entry: Screen
    must_keep: Screen
    should_keep: Screen

    def __post_init__(self) -> None:
        Arguments(self).having("judge", "a screen", "entry", "must_keep", "should_keep")

    def apply(self, context: SelectionContext) -> None:
        incumbents = context.pool[context.pool.isin(context.incumbents)]

        def on_members(screen: Screen) -> list[Verdicts]:
            return [replace(v.about(incumbents), rule=f"retention: {v.rule}") for v in screen.judge(context)]

        entry = [
            verdicts.about(context.pool.difference(incumbents)) for verdicts in self.entry.judge(context)
        ]
        must, should = on_members(self.must_keep), on_members(self.should_keep)
        context.keep(*entry, *must)
        for verdicts in should:
            context.record(verdicts)
            context.failing |= frozenset(verdicts.passed.index[~verdicts.passed])
