"""The step that turns members into target weights."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from sse_indices.review.arguments import Arguments
from sse_indices.review.context import Figure, SelectionContext, Verdicts
from sse_indices.review.steps.caps import capped, largest_capped, within_groups

_NOISE = 1e-12


@dataclass(frozen=True)
class LowerCap:
    """A tighter `cap` for each stock whose `figure` is below `below`."""

    cap: float
    figure: Figure
    below: float

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.fractions("cap")
        check.figures("figure")
        check.numbers("below")


@dataclass(frozen=True)
class GroupCap:
    cap: float
    groups: Figure

    def __post_init__(self) -> None:
        Arguments(self).fractions("cap")
        Arguments(self).figures("groups")


@dataclass(frozen=True)
class LargestCap:
    """A cap on the sum of the `count` largest weights."""

    cap: float
    count: int

    def __post_init__(self) -> None:
        Arguments(self).fractions("cap")
        Arguments(self).counts("count")


@dataclass(frozen=True)
class Weighted:
    """Weights in proportion to `by`, under caps.

    With `neutral`, each such group weighs what it does in the universe.
    """

    by: Figure
    cap: float = 1.0
    lower_cap: LowerCap | None = None
    group_cap: GroupCap | None = None
    largest_cap: LargestCap | None = None
    neutral: Figure | None = None

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.figures("by", *check.given("neutral"))
        check.fractions("cap")
        for name, kind in (("lower_cap", LowerCap), ("group_cap", GroupCap), ("largest_cap", LargestCap)):
            check.require(name, isinstance(getattr(self, name), kind | None), f"a {kind.__name__}")
        if self.neutral and self.group_cap:
            raise ValueError("Weighted takes neutral or group_cap, not both")

    def weigh(self, context: SelectionContext, members: pd.Index) -> pd.Series:
        """Return the members' target weights. `context.pool` is the universe at the start, and `members` at the end."""
        targets = None
        if self.neutral:
            targets = context.values(self.by).groupby(context.values(self.neutral)).sum()
        context.pool = members
        raw = self._raw(context)
        everyone = pd.Series(True, members)
        caps = pd.Series(self.cap, members)
        if self.lower_cap:
            caps = caps.mask(context.values(self.lower_cap.figure) < self.lower_cap.below, self.lower_cap.cap)
        groups = self._groups(context)
        if self.neutral and targets is not None:
            # A group that only the members have, as on an official list, keeps its own size.
            of_members = raw.groupby(groups).sum()
            targets = targets.reindex(of_members.index).where(lambda share: share > 0, of_members)
            raw = raw * groups.map(targets / of_members)
            note = f"the universe's share of {self.neutral.name} " + groups
            context.record(
                Verdicts(f"{self.neutral.name} weight", everyone, groups.map(targets / targets.sum()), note)
            )
        raw = raw / raw.sum()

        weights = self._solve(raw, caps, groups)
        if (
            self.largest_cap
            and weights.nlargest(self.largest_cap.count).sum() > self.largest_cap.cap + _NOISE
        ):
            tighter = largest_capped(raw, caps, weights, self.largest_cap.count, self.largest_cap.cap)
            weights = self._solve(raw, tighter, groups)
            rule = f"cap of {self.largest_cap.cap:.0%} on the largest {self.largest_cap.count}"
            _record_cut(context, rule, (weights >= tighter - _NOISE) & (tighter < caps), raw, weights)
        self._record(context, raw, caps, groups, weights)
        return weights

    def _raw(self, context: SelectionContext) -> pd.Series:
        raw = context.values(self.by)
        context.record(Verdicts(f"weighted by {self.by.name}", pd.Series(True, raw.index), raw))
        usable = raw > 0
        if not usable.all():
            # Only a member that was given, or kept by a limit, can lack the figure.
            lacking = ", ".join(raw.index[~usable])
            context.warnings.append(
                f"No positive {self.by.name}, so weighted as the smallest member: {lacking}"
            )
        return raw.where(usable, raw[usable].min() if usable.any() else 1.0)

    def _groups(self, context: SelectionContext) -> pd.Series:
        figure = self.neutral or (self.group_cap.groups if self.group_cap else None)
        return pd.Series("", context.pool) if figure is None else context.values(figure).fillna("none")

    def _solve(self, raw: pd.Series, caps: pd.Series, groups: pd.Series) -> pd.Series:
        if self.neutral:
            totals = capped(raw.groupby(groups).sum(), caps.groupby(groups).sum())
            return within_groups(raw, caps, groups, totals)
        if self.group_cap:
            caps = within_groups(raw, caps, groups, pd.Series(self.group_cap.cap, groups.unique()))
        return capped(raw, caps)

    def _record(
        self,
        context: SelectionContext,
        raw: pd.Series,
        caps: pd.Series,
        groups: pd.Series,
        weights: pd.Series,
    ) -> None:
        at_cap = (weights >= caps - _NOISE) & (caps < 1)
        _record_cut(context, f"stock cap of {self.cap * 100:g}%", at_cap & (caps == self.cap), raw, weights)
        if lower := self.lower_cap:
            rule = f"stock cap of {lower.cap * 100:g}% for {lower.figure.name} below {lower.below:,.0f}"
            _record_cut(context, rule, at_cap & (caps != self.cap), raw, weights)
        if group := self.group_cap:
            full = weights.groupby(groups).transform("sum") >= group.cap - _NOISE
            _record_cut(context, f"{group.groups.name} cap of {group.cap * 100:g}%", full, raw, weights)
        context.record(Verdicts("target weight", pd.Series(True, weights.index), weights))


def _record_cut(
    context: SelectionContext, rule: str, bound: pd.Series, raw: pd.Series, weights: pd.Series
) -> None:
    """Record that a cap binds the stocks in the mask `bound`, with each one's weight before any cap."""
    if bound.any():
        verb = pd.Series("cut to ", weights.index).mask(weights >= raw, "held at ")
        context.record(Verdicts(rule, bound[bound], raw, verb + weights.map("{:.6g}".format)))
