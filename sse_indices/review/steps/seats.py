"""Steps that give out the seats: by rank or by group quota, with buffers and a turnover limit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd

from sse_indices.model.market import TEXT
from sse_indices.review.arguments import Arguments, are_numbers, is_count
from sse_indices.review.context import Figure, SelectionContext, Verdicts
from sse_indices.review.measures.figures import sector, total_cap
from sse_indices.review.steps.screens import part_of
from sse_indices.review.steps.seat_reasons import NO_GROUP, Refusal, Seating, Standing, group_name

_BUFFERED, _OTHERS, _FAILING = 0, 1, 2


class Selector(Protocol):
    @property
    def count(self) -> int | None:
        """The number of seats, or None if there is no limit."""

    @property
    def per_sector(self) -> int | None: ...

    def seat(self, context: SelectionContext) -> pd.DataFrame:
        """By code, for each candidate: `score`, `rank`, `seated` and `reason`."""


def largest_remainder(shares: pd.Series, seats: int) -> pd.Series:
    """Whole seats in proportion to `shares`. A tied remainder goes to the larger share, then by label."""
    exact = shares.sort_index() / shares.sum() * seats
    whole = (exact + 1e-9) // 1
    order = np.lexsort((-exact.to_numpy(), -(exact - whole).round(9).to_numpy()))
    whole.iloc[order[: seats - int(whole.sum())]] += 1
    return pd.Series(whole, dtype=int)


@dataclass(frozen=True)
class AllThatPass:
    """Every stock that passes the steps, ranked by size for the record.

    With `between_reviews`, a stock also enters on the day that it comes to pass them: when it enters a parent
    index, has been listed long enough, or is cleared of ST.
    """

    between_reviews: bool = False
    count: ClassVar[None] = None
    per_sector: ClassVar[None] = None

    def seat(self, context: SelectionContext) -> pd.DataFrame:
        context.pool = context.pool[~context.pool.isin(context.barred)]
        sizes = context.values(total_cap)
        ranks = context.ranks(sizes.fillna(0.0))
        return pd.DataFrame({"score": sizes, "rank": ranks, "seated": True, "reason": "passes every step"})


@dataclass(frozen=True)
class Top:
    """The best `count`. With `buffer=(16, 24)`, newcomers ranked to 16 and members ranked to 24 go first."""

    count: int
    by: Figure
    per_sector: int | None = None
    buffer: tuple[int, int] | None = None
    max_turnover: float | None = None
    # The classes that `per_sector` counts.
    sectors: Figure = sector

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.counts("count")
        check.figures("by", "sectors")
        check.counts(*check.given("per_sector"), least=0)
        check.fractions(*check.given("max_turnover"), zero=True)
        sound = _in_order(self.buffer) and all(is_count(rank, 0) for rank in self.buffer or ())
        check.require("buffer", sound, "two ranks, the lower first, such as (16, 24)")

    def seat(self, context: SelectionContext) -> pd.DataFrame:
        table = _ranked(context, self.by)
        enter, stay = self.buffer or (self.count, self.count)
        incumbents = table.index.isin(context.incumbents)
        standings = [
            Standing(int(rank), self.count, None, stay if self.buffer else 0) for rank in table["rank"]
        ]
        table["standing"] = pd.Series(standings, table.index, dtype=object)
        table["tier"] = np.where(table["rank"] <= np.where(incumbents, stay, enter), _BUFFERED, _OTHERS)
        table.loc[table.index.isin(context.failing), "tier"] = _FAILING
        groups = {}
        if self.per_sector:
            sectors = self.sectors.compute(context).fillna(NO_GROUP)
            groups = {code: group_name(self.sectors.name, label) for code, label in sectors.items()}
        table = _give_seats(context, table, self.count, self.max_turnover, groups, self.per_sector)
        buffer = f" (newcomers to {enter} and members to {stay} go first)" if self.buffer else ""
        _record(context, table, self.by, table["rank"], buffer)
        return self._filled_up(context, table)

    def _filled_up(self, context: SelectionContext, table: pd.DataFrame) -> pd.DataFrame:
        short = self.count - int(table["seated"].sum()) - len(context.protected)
        if short <= 0 or context.fallback is None or len(context.fallback) == len(context.pool):
            return table
        # Scored among all who passed the earlier screens, as these are too few to be compared alone.
        context.pool, noted = context.fallback, len(context.verdicts)
        extra = _ranked(context, self.by).drop([*table.index, *context.protected], errors="ignore")
        context.verdicts[noted:] = [v.about(extra.index) for v in context.verdicts[noted:]]
        extra["rank"] = len(table) + np.arange(1.0, len(extra) + 1)
        extra["seated"] = np.arange(len(extra)) < short
        extra["reason"] = [
            "fills a seat that no candidate takes" if seated else str(Standing(int(rank), self.count))
            for seated, rank in zip(extra["seated"], extra["rank"], strict=True)
        ]
        _record(context, extra, self.by, extra["rank"])
        context.warnings.append(
            f"Only {len(table)} candidates; {extra['seated'].sum()} seats are filled by score."
        )
        return pd.concat([table, extra])


@dataclass(frozen=True)
class Quotas:
    """Seats go to `groups` in proportion to their candidates' `share`, and within a group by rank.

    With `buffer=(0.8, 1.2)`, newcomers within 80% of the quota and members within 120% go first.
    `overall_rank`, from 0 to 1, is how much a stock's rank among all counts beside its place in the group.
    """

    count: int
    by: Figure
    groups: Figure
    share: Figure
    buffer: tuple[float, float] | None = None
    max_turnover: float | None = None
    per_sector: None = None
    overall_rank: float = 0.0

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.counts("count")
        check.figures("by", "groups", "share")
        check.fractions(*check.given("max_turnover"), zero=True)
        check.fractions("overall_rank", zero=True)
        check.require("per_sector", self.per_sector is None, "None, since the quotas limit each group")
        sound = _in_order(self.buffer) and (not self.buffer or self.buffer[0] <= 1)
        check.require("buffer", sound, "two parts of the quota, the lower first, such as (0.8, 1.2)")

    def seat(self, context: SelectionContext) -> pd.DataFrame:
        table = _ranked(context, self.by)
        groups = context.values(self.groups).fillna(NO_GROUP)
        quotas = largest_remainder(context.values(self.share).groupby(groups).sum(), self.count)
        groups = groups.reindex(table.index)
        quota, position = groups.map(quotas), table["rank"].groupby(groups).rank()
        enter, stay = self.buffer or (1.0, 1.0)
        buffered = position <= (quota * np.where(table.index.isin(context.incumbents), stay, enter)).round(9)
        queue = (position + len(table) * ~buffered).groupby(groups).rank()
        ends = {seats: part_of(seats, stay) if self.buffer else 0 for seats in quotas.tolist()}
        standings = [
            Standing(
                int(place), seats, group_name(self.groups.name, label), ends[seats], bool(self.overall_rank)
            )
            for place, seats, label in zip(position.tolist(), quota.tolist(), groups.tolist(), strict=True)
        ]
        table["standing"] = pd.Series(standings, table.index, dtype=object)
        table["tier"] = np.where(table.index.isin(context.failing), _FAILING, _BUFFERED)
        order = queue / quota
        if weight := self.overall_rank:
            # The middle of a seat compares a small group fairly with a large one.
            order = ((queue - 0.5) / quota) ** (1 - weight) * table["rank"] ** weight
        table = table.loc[order.sort_values(kind="stable").index]
        table = _give_seats(context, table, self.count, self.max_turnover, {}, None)
        _record(context, table, self.by, position)
        return table


def _in_order(buffer: tuple[float, float] | None) -> bool:
    return not buffer or (are_numbers(buffer) and len(buffer) == 2 and 0 <= buffer[0] <= buffer[1])


def _ranked(context: SelectionContext, by: Figure) -> pd.DataFrame:
    scores = context.values(by)
    if scores.isna().any():
        context.keep(Verdicts(f"has a {by.name}", scores.notna()[scores.isna()], scores))
    ranks = context.ranks(scores, lowest_first=by.lowest_first)
    table = pd.DataFrame({"score": scores, "rank": ranks})[ranks.notna() & ~ranks.index.isin(context.barred)]
    return table.sort_values("rank")


@dataclass(frozen=True)
class _Walk:
    """Gives out seats down the candidates, tier by tier. After `allowed` entrants, only incumbents are seated."""

    tiers: Mapping[str, int]
    incumbents: frozenset[str]
    groups: Mapping[object, str]
    per_group: int | None
    count: int
    allowed: int
    # The groups of the members whose seats are not at stake.
    settled: Sequence[str | None] = ()

    def refusals(self) -> dict[str, Refusal]:
        """Why each candidate that gets no seat gets none."""
        reserving, barred = set(self.incumbents), set[str]()
        while True:
            refused = self._once(reserving, barred)
            if not self.per_group:
                return refused
            seated = [code for code in self.tiers if code not in refused]
            # A member reserves its place in a full sector only if it does get a seat.
            if idle := {code for code in reserving if refused.get(code) is Refusal.TOO_LOW}:
                reserving -= idle
                continue
            # A newcomer that ousts a member from a full sector fills no vacancy, and vacancies come first.
            ousted = {self.groups.get(code) for code in refused if code in self.incumbents}
            ousting = [
                code for code in seated if code not in self.incumbents and self.groups.get(code) in ousted
            ]
            if len(seated) == self.count or not ousting or Refusal.TURNOVER not in refused.values():
                return refused
            barred.add(ousting[-1])

    def _once(self, reserving: set[str], barred: set[str]) -> dict[str, Refusal]:
        groups, per_group = self.groups, self.per_group
        waiting = Counter((tier, groups.get(code)) for code, tier in self.tiers.items() if code in reserving)
        taken: Counter[str | None] = Counter(self.settled)
        refused, seats, entrants = {}, 0, 0
        for code, tier in self.tiers.items():
            group, newcomer = groups.get(code), code not in self.incumbents
            waiting[tier, group] -= code in reserving
            if per_group and taken[group] + newcomer * waiting[tier, group] >= per_group:
                refused[code] = Refusal.SECTOR_FULL
            elif seats >= self.count:
                refused[code] = Refusal.TOO_LOW
            elif newcomer and (entrants >= self.allowed or code in barred):
                refused[code] = Refusal.TURNOVER
            else:
                taken[group] += 1
                seats, entrants = seats + 1, entrants + newcomer
        return refused


def _give_seats(
    context: SelectionContext,
    table: pd.DataFrame,
    count: int,
    max_turnover: float | None,
    groups: Mapping[object, str],
    per_group: int | None,
) -> pd.DataFrame:
    table = table[~table.index.isin(context.protected)].sort_values("tier", kind="stable")
    tiers: dict[str, int] = dict(zip(table.index, table["tier"].tolist(), strict=True))
    limit = count if max_turnover is None or not context.incumbents else part_of(count, max_turnover)
    count -= len(context.protected)
    # Seats that no incumbent can fill are given out whatever the limit.
    staying = Counter(groups.get(code) for code in tiers if code in context.incumbents)
    allowed = max(limit, count - sum(min(sitting, per_group or count) for sitting in staying.values()))
    settled = [groups.get(code) for code in context.protected]
    walk = _Walk(tiers, context.incumbents, groups, per_group, count, allowed, settled)
    refused = walk.refusals()
    entrants = len(tiers.keys() - refused.keys() - context.incumbents)
    if entrants > limit:
        context.warnings.append(f"Forced exits need {entrants} entrants, over the turnover limit of {limit}.")
    turned = set[str]()
    if Refusal.TURNOVER in refused.values():
        turned = refused.keys() ^ replace(walk, allowed=count).refusals().keys()
    seating = Seating(context.incumbents, context.failing, turned, limit, per_group)
    codes = table.index.tolist()
    reasons = [
        seating.reason(code, standing, refused.get(code), groups.get(code, ""))
        for code, standing in zip(codes, table["standing"].tolist(), strict=True)
    ]
    seated = np.array([code not in refused for code in codes], dtype=bool)
    return table[["score", "rank"]].assign(seated=seated, reason=reasons)


def _record(
    context: SelectionContext, table: pd.DataFrame, by: Figure, ranks: pd.Series, note: str = ""
) -> None:
    explained = table["reason"].astype(TEXT) + note
    context.record(Verdicts(f"seat by {by.name}", table["seated"], table["score"], explained, ranks))
