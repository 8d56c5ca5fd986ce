"""What the index holds through one review period: the opening holdings and each later event."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.index_shares import ShareRule, tiered_shares
from sse_indices.calc.share_history import ShareHistory
from sse_indices.errors import DataError
from sse_indices.timeline import day_numbers

# Issues leave fractions of a share, which feeds round either way.
_ONE_SHARE = 1.0


@dataclass(frozen=True)
class Change:
    """A change of members between reviews, in force from the open of `day`."""

    day: pd.Timestamp
    leaver: str
    entrant: str | None
    cause: str
    inherits_weight: bool = False
    # Of an entrant that inherits nothing.
    weight_factor: float = 1.0


class Kind(IntEnum):
    """In the order in which one day's events apply."""

    LEAVE = 0
    ENTER = 1
    ISSUE = 2
    SHARES = 3


class Event(NamedTuple):
    row: int
    kind: Kind
    column: int
    index_shares: float
    cause: str = ""
    inherits_from: int = -1
    weight_factor: float = 1.0


@dataclass(frozen=True)
class Holdings:
    """Columns are `codes`: the opening members, then later entrants. Row 0 is the eve of the period."""

    codes: list[str]
    index_shares: np.ndarray
    weight_factors: np.ndarray
    events: list[Event]


class Refresh(NamedTuple):
    """Every member's shares are taken anew: as of the day number `day`, from position `at`."""

    day: int
    at: int


class HoldingsPlanner:
    """`days` are the day numbers of the trading days from the weight date to the period's last day."""

    def __init__(self, shares: ShareHistory, rule: ShareRule, fine: bool, days: np.ndarray, eve: int) -> None:
        self._shares, self._rule, self._fine, self._eve = shares, rule, fine, eve
        self._days: list[int] = days.tolist()
        since = inf if rule.fine_tiers_from is None else int(day_numbers(rule.fine_tiers_from))
        self._fine_from = bisect_left(self._days, since) if since <= self._days[-1] else inf

    def plan(
        self, weight_factors: Mapping[str, float], changes: Sequence[Change], refresh: Refresh | None = None
    ) -> Holdings:
        columns = {code: column for column, code in enumerate(weight_factors)}
        # Each spell is [code, position of the day whose shares it starts from, last position held].
        spells = [(code, 0) for code in columns]
        last = [len(self._days) - 1] * len(spells)
        open_spell = dict(columns)
        entries: dict[int, Change] = {}
        events = []
        for change in changes:
            at = bisect_left(self._days, int(day_numbers(change.day)))
            events.append(Event(at - self._eve, Kind.LEAVE, columns[change.leaver], 0.0, change.cause))
            last[open_spell.pop(change.leaver)] = at - 1
            if change.entrant:
                columns.setdefault(change.entrant, len(columns))
                open_spell[change.entrant] = len(spells)
                entries[len(spells)] = change
                spells.append((change.entrant, at - 1))
                last.append(len(self._days) - 1)

        codes, days = [code for code, _ in spells], np.array(self._days)
        firsts = self._shares.positions(codes, days[[since for _, since in spells]]).tolist()
        lasts = self._shares.positions(codes, days[last]).tolist()
        opening = np.zeros(len(columns))
        for spell, (code, since) in enumerate(spells):
            if firsts[spell] < 0:
                raise DataError(f"{code} has no row in shares on {np.datetime64(self._days[since], 'D')}.")
            column, held = columns[code], self._tiered(firsts[spell], since + 1)
            if spell in entries:
                entry, row = entries[spell], since + 1 - self._eve
                heir_of = columns[entry.leaver] if entry.inherits_weight else -1
                events.append(
                    Event(row, Kind.ENTER, column, held, "replacement", heir_of, entry.weight_factor)
                )
            due = refresh if refresh and self._days[since] <= refresh.day else None
            if lasts[spell] > firsts[spell] or due:
                for at, kind, shares in self._path(firsts[spell], lasts[spell], held, due):
                    if at <= self._eve:
                        held = shares
                    elif at <= last[spell]:
                        events.append(Event(at - self._eve, kind, column, shares))
            if spell not in entries:
                opening[column] = held
        factors = np.zeros(len(columns))
        factors[: len(weight_factors)] = list(weight_factors.values())
        return Holdings(list(columns), opening, factors, sorted(events, key=lambda event: event[:2]))

    def _tiered(self, row: int, at: int) -> float:
        """By the table of the day at position `at`, on which the count applies."""
        counts, fine = self._shares.lists, self._fine or at >= self._fine_from
        return tiered_shares(counts["a_shares"][row], counts[self._rule.floating][row], fine=fine)

    def _path(
        self, first: int, last: int, held: float, refresh: Refresh | None
    ) -> list[tuple[int, Kind, float]]:
        """One stock's index shares after each issue and each share change that the rule lets through."""
        a_shares, factors = self._shares.lists["a_shares"], self._shares.lists["factor"]
        # Counts are kept in the shares of the first day, so that an issue is no change of shares.
        steps: list[tuple[int, Kind, float]] = []
        scale, counted = 1.0, a_shares[first]
        days = self._shares.days
        for row in range(first, last + 1):
            at = bisect_left(self._days, days[row])
            if row > first and factors[row] != 1.0:
                scale *= factors[row]
                steps.append((at, Kind.ISSUE, factors[row]))
            moved, applies = abs(a_shares[row] - counted * scale), at + self._rule.delay
            if row > first and round(100 * moved) >= round(self._rule.threshold * counted * scale):
                # A newer count overtakes a refresh that is still waiting.
                steps = [step for step in steps if step[1] is Kind.ISSUE or step[0] <= applies]
                counted = a_shares[row] / scale
                steps.append((applies, Kind.SHARES, self._tiered(row, applies) / scale))
            if refresh and days[row] <= refresh.day and (row == last or days[row + 1] > refresh.day):
                counted = a_shares[row] / scale
                steps.append((refresh.at, Kind.SHARES, self._tiered(row, refresh.at) / scale))
        path, scale = [], 1.0
        for at, kind, value in sorted(steps, key=lambda step: step[:2]):
            if kind is Kind.ISSUE:
                scale, held = scale * value, held * value
            elif abs(value * scale - held) > _ONE_SHARE:
                held = value * scale
            else:
                continue
            path.append((at, kind, held))
        return path
