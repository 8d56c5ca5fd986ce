"""The index's members and their shares through one review period: at its opening, and each later event."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from math import inf
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.events.kinds.restructuring import CodeChange
from sse_indices.calc.index_shares import ShareRule, each_tiered, tiered_shares
from sse_indices.calc.share_history import ShareHistory
from sse_indices.errors import DataError
from sse_indices.model.timeline import day_numbers

# Issues leave fractions of a share, which feeds round either way.
_ONE_SHARE = 1.0
# A stock's index shares from another source than its float, given its code, the day number of the count, the
# rule and whether the 15% table applies. They are in that day's shares. None leaves it to the tier table.
Counted = Callable[[str, int, ShareRule, bool], float | None]


@dataclass(frozen=True)
class Change:
    """A change of members between reviews, in force from the open of `day`. With no leaver it is an addition."""

    day: pd.Timestamp
    leaver: str | None
    entrant: str | None
    cause: str
    inherits_weight: bool = False
    # Of an entrant that inherits nothing.
    weight_factor: float = 1.0
    # The level takes the difference between this and the leaver's last close, on `day`.
    exit_price: float | None = None

    @property
    def recodes(self) -> bool:
        """True if the entrant is the leaver under a new code, and so keeps its shares and weight factor."""
        return self.cause == CodeChange.label


@dataclass(frozen=True)
class Rebalance:
    """From the open after the close of `eve`, the members are exactly the stocks in `weight_factors`.

    A member that stays keeps its index shares, and an entrant takes those of `eve`. With a `weight_date`,
    every stock's are taken anew as of that day, as at a review. `index_shares` overrules both for the
    stocks that it names, as of the close of `eve`.
    """

    eve: pd.Timestamp
    weight_factors: Mapping[str, float]
    cause: str
    index_shares: Mapping[str, float] | None = None
    weight_date: pd.Timestamp | None = None
    # The figures are weights at the close of `eve`, and the factors are worked out from them.
    as_weights: bool = False


class Kind(IntEnum):
    """In the order in which one day's events apply."""

    REBALANCE = -1
    LEAVE = 0
    ENTER = 1
    ISSUE = 2
    SHARES = 3


# The position of a day, what happens on it, a number of shares or a factor, and the cause.
_Step = tuple[int, Kind, float, str]


class Event(NamedTuple):
    row: int
    kind: Kind
    column: int
    index_shares: float
    cause: str = ""
    inherits_from: int = -1
    # NaN keeps that of `inherits_from`.
    weight_factor: float = 1.0
    exit_price: float | None = None


class Reset(NamedTuple):
    """A rebalance, by column. `index_shares` is NaN for a member that keeps its own."""

    cause: str
    index_shares: np.ndarray
    weight_factors: np.ndarray
    as_weights: bool


@dataclass(frozen=True)
class Holdings:
    """Columns are `codes`: the opening members, then later entrants. Row 0 is the eve of the period."""

    codes: list[str]
    index_shares: np.ndarray
    weight_factors: np.ndarray
    events: list[Event]
    # By row. Each has an event of the kind REBALANCE.
    resets: Mapping[int, Reset] = field(default_factory=dict)


class Refresh(NamedTuple):
    """Every member's shares are taken anew: as of the day number `day`, from position `at`."""

    day: int
    at: int


@dataclass(slots=True)
class _Spell:
    """One stay in the index, in positions of days: from `first` to `last`, on the shares of `since`."""

    code: str
    since: int
    first: int
    last: int
    entry: Change | None = None
    # Index shares that a rebalance lays down, by the position from which they count.
    given: tuple[tuple[int, float], ...] = ()


class HoldingsPlanner:
    """`days` are the day numbers of the trading days from the weight date to the period's last day."""

    def __init__(
        self,
        shares: ShareHistory,
        rule: ShareRule,
        fine: bool,
        days: np.ndarray,
        eve: int,
        counted: Counted | None = None,
    ) -> None:
        self._counted = counted
        self._shares, self._rule, self._fine, self._eve = shares, rule, fine, eve
        self._days: list[int] = days.tolist()
        since = inf if rule.fine_tiers_from is None else int(day_numbers(rule.fine_tiers_from))
        self._fine_from = bisect_left(self._days, since) if since <= self._days[-1] else inf

    def plan(
        self,
        weight_factors: Mapping[str, float],
        changes: Sequence[Change],
        refresh: Refresh | None = None,
        rebalances: Sequence[Rebalance] = (),
        revised: Mapping[str, ShareHistory] | None = None,
    ) -> Holdings:
        """Work out the period's holdings.

        `revised` has the history of each stock whose prices showed other events than those listed.
        """
        by_position = {self._at(each.eve + pd.Timedelta(days=1)): each for each in rebalances}
        spells, exits = self._spells(weight_factors, changes, by_position)
        codes = [spell.code for spell in spells]
        columns = dict(zip(dict.fromkeys(codes), range(len(codes)), strict=False))
        events = [
            Event(at - self._eve, Kind.LEAVE, columns[code], 0.0, change.cause, exit_price=change.exit_price)
            for at, code, change in exits
        ]
        events += [Event(at - self._eve, Kind.REBALANCE, -1, 0.0) for at in by_position]
        resets = {at - self._eve: _reset(each, columns) for at, each in by_position.items()}
        bounds = np.array(self._days)[[[spell.since for spell in spells], [spell.last for spell in spells]]]
        rows = self._shares.positions(codes, bounds)
        # Most members keep their opening count to the end. Those are counted all at once.
        opening, steady = np.zeros(len(columns)), np.zeros(len(spells), bool)
        if not (refresh or self._counted or by_position):
            members = len(weight_factors)
            opened = rows[0, :members]
            a_shares, floating = (
                self._shares.counts(name, opened) for name in ("a_shares", self._rule.floating)
            )
            steady[:members] = (opened == rows[1, :members]) & (a_shares >= 1) & (floating >= 0)
            steady[[columns[code] for code in revised or () if code in weight_factors]] = False
            at_once, fine = steady.nonzero()[0], self._fine or self._fine_from <= 1
            opening[at_once] = each_tiered(a_shares[at_once], floating[at_once], fine=fine)
        for number in (~steady).nonzero()[0].tolist():
            spell, (first, final) = spells[number], rows[:, number].tolist()
            history = self._shares
            if revised and spell.code in revised:
                history = revised[spell.code]
                (first,), (final,) = history.positions([spell.code], bounds[:, [number]]).tolist()
            since, column, row = self._days[spell.since], columns[spell.code], spell.first - self._eve
            if first < 0:
                raise DataError(f"{spell.code} has no row in shares on {np.datetime64(since, 'D')}.")
            owned = self._tiered(history, spell.code, first, since, spell.since + 1)
            due = refresh if refresh and since <= refresh.day else None
            if final > first or due or spell.given:
                for at, kind, shares, cause in self._path(history, spell, first, final, owned, due):
                    if at < spell.first or at <= self._eve:
                        owned = shares
                    elif kind is Kind.REBALANCE:
                        resets[at - self._eve].index_shares[column] = shares
                    elif at <= spell.last:
                        events.append(Event(at - self._eve, kind, column, shares, cause))
            if (entry := spell.entry) and entry.leaver and entry.recodes:
                events.append(
                    Event(row, Kind.ENTER, column, owned, entry.cause, columns[entry.leaver], np.nan)
                )
            elif entry:
                heir_of = columns[entry.leaver] if entry.leaver and entry.inherits_weight else -1
                cause = "replacement" if entry.leaver else entry.cause
                events.append(Event(row, Kind.ENTER, column, owned, cause, heir_of, entry.weight_factor))
            elif row == 0:
                opening[column] = owned
            elif np.isnan(resets[row].index_shares[column]):
                resets[row].index_shares[column] = owned
        factors = np.zeros(len(columns))
        factors[: len(weight_factors)] = list(weight_factors.values())
        events.sort(key=itemgetter(0, 1))
        return Holdings(list(columns), opening, factors, events, resets)

    def _at(self, day: pd.Timestamp) -> int:
        """The position of the first trading day on or after `day`."""
        return bisect_left(self._days, int(day_numbers(day)))

    def _spells(
        self, members: Mapping[str, float], changes: Sequence[Change], rebalances: Mapping[int, Rebalance]
    ) -> tuple[list[_Spell], list[tuple[int, str, Change]]]:
        """Every stay in the index, and each exit that a change makes. A rebalance comes before the day's
        changes, and voids a later change whose leaver it has dropped or whose entrant it has taken in."""
        end = len(self._days) - 1
        inside = {code: _Spell(code, 0, self._eve, end) for code in members}
        spells, exits = list(inside.values()), []

        def enter(code: str, since: int, at: int, entry: Change | None = None) -> None:
            inside[code] = _Spell(code, since, at, end, entry)
            spells.append(inside[code])

        steps: list[tuple[int, Rebalance | Change]] = [*rebalances.items()]
        steps += [(self._at(change.day), change) for change in changes]
        for at, step in sorted(steps, key=lambda step: step[0]):
            if isinstance(step, Rebalance):
                for code in [code for code in inside if step.weight_date or code not in step.weight_factors]:
                    inside.pop(code).last = at - 1
                since = self._at(step.weight_date) if step.weight_date else at - 1
                for code in step.weight_factors:
                    if code not in inside:
                        enter(code, since, at)
                    if step.index_shares and code in step.index_shares:
                        inside[code].given += ((at, step.index_shares[code]),)
            elif step.leaver is None or step.leaver in inside:
                if left := inside.pop(step.leaver or "", None):
                    left.last = at - 1
                    exits.append((at, left.code, step))
                if step.entrant and step.entrant not in inside:
                    enter(step.entrant, at - 1, at, step)
                    if left and step.recodes:
                        inside[step.entrant].since, inside[step.entrant].given = left.since, left.given
        return spells, exits

    def _tiered(self, history: ShareHistory, code: str, row: int, day: int, at: int) -> float:
        """Return a stock's index shares as counted on `day`, by the tier table of position `at`, where they apply."""
        fine = self._fine or at >= self._fine_from
        if self._counted and (given := self._counted(code, day, self._rule, fine)) is not None:
            return given
        return tiered_shares(
            history.lists["a_shares"][row], history.lists[self._rule.floating][row], fine=fine
        )

    def _path(
        self,
        history: ShareHistory,
        spell: _Spell,
        first: int,
        last: int,
        owned: float,
        refresh: Refresh | None,
    ) -> list[_Step]:
        """One stock's index shares after each issue and each share change that the rule lets through."""
        lists = history.lists
        a_shares, factors, early = lists["a_shares"], lists["factor"], lists["shown_early"]
        # Counts are kept in the shares of the first day, so that an issue is no change of shares.
        steps: list[_Step] = []
        scale, counted = 1.0, a_shares[first]
        for row in range(first, last + 1):
            day = history.days.item(row)
            at = bisect_left(self._days, day)
            if row > first and factors[row] != 1.0:
                scale *= factors[row]
                steps.append((at, Kind.ISSUE, factors[row], ""))
            # An issue that was taken for a share change before its ex-date is set right at once.
            moved, applies = abs(a_shares[row] - counted * scale), at if early[row] else at + self._rule.delay
            before = counted * (scale / factors[row] if early[row] else scale)
            if row > first and round(100 * moved) >= round(self._rule.threshold * before):
                # A newer count overtakes one that is still waiting.
                steps = [step for step in steps if step[1] is Kind.ISSUE or step[0] < applies]
                counted, count = a_shares[row] / scale, self._tiered(history, spell.code, row, day, applies)
                steps.append((applies, Kind.SHARES, count / scale, history.causes[row]))
            if refresh and day <= refresh.day and (row == last or history.days[row + 1] > refresh.day):
                count = self._tiered(history, spell.code, row, refresh.day, refresh.at)
                counted = a_shares[row] / scale
                steps.append((refresh.at, Kind.SHARES, count / scale, ""))
        steps += [(at, Kind.REBALANCE, shares, "") for at, shares in spell.given]
        path, scale = [], 1.0
        for at, kind, value, cause in sorted(steps, key=itemgetter(0, 1)):
            if kind is Kind.ISSUE:
                scale, owned = scale * value, owned * value
            elif kind is Kind.REBALANCE:
                owned = value
            elif abs(value * scale - owned) > _ONE_SHARE:
                owned = value * scale
            else:
                continue
            path.append((at, kind, owned, cause))
        return path


def _reset(rebalance: Rebalance, columns: Mapping[str, int]) -> Reset:
    shares, factors = np.zeros((2, len(columns)))
    members = [columns[code] for code in rebalance.weight_factors]
    shares[members], factors[members] = np.nan, list(rebalance.weight_factors.values())
    return Reset(rebalance.cause, shares, factors, rebalance.as_weights)
