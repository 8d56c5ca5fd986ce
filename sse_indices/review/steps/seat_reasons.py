"""Why a candidate has a seat or has none, in words for a client. `reports/phrases.py` lists them for translation."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sse_indices.model.sectors import SECTOR_NAMES, UNCLASSIFIED

NO_GROUP = "none"


class Refusal(Enum):
    TOO_LOW = auto()
    SECTOR_FULL = auto()
    TURNOVER = auto()


class Standing(NamedTuple):
    """A candidate's place among those who compete for `seats`: in its `group`, or with None in the whole index.

    `buffer_ends` is the last place at which a member goes first. It is 0 where there is no buffer.
    With `overall_counts`, the rank among all candidates counts beside the place in the group.
    """

    place: int
    seats: int
    group: str | None = None
    buffer_ends: int = 0
    overall_counts: bool = False

    def __str__(self) -> str:
        seats = "1 seat" if self.seats == 1 else f"{self.seats} seats"
        return f"{ordinal(self.place)} in {self.group or 'the ranking'}, " + (
            f"which has {seats}" if self.group else f"for {seats}"
        )


def ordinal(number: int) -> str:
    suffix = "th" if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"


def group_name(kind: str, label: str) -> str:
    """`kind` is the name of the figure that gives the `label`."""
    if label == NO_GROUP:
        return UNCLASSIFIED
    if kind == "sector" and label in SECTOR_NAMES:
        return SECTOR_NAMES[label]
    return f"the {label} group" if kind == "group" else f"{kind} {label}"


@dataclass(frozen=True)
class Seating:
    """What bore on one review's seats. `turned_by_limit` would have fared otherwise with no turnover limit."""

    incumbents: Collection[str]
    failing: Collection[str]
    turned_by_limit: Collection[str]
    limit: int
    per_sector: int | None

    def reason(self, code: str, standing: Standing, refusal: Refusal | None, sector: str) -> str:
        """The stock's place, and what decided if its place alone did not."""
        decider = self._refused(code, standing, refusal, sector) if refusal else self._seated(code, standing)
        return f"{standing}; {decider}" if decider else str(standing)

    def _seated(self, code: str, standing: Standing) -> str | None:
        if code in self.turned_by_limit and code in self.incumbents:
            return f"kept by the turnover limit of {self.limit} entrants"
        if code in self.failing:
            return "kept although it fails a retention test, as no other candidate takes the seat"
        if standing.place <= standing.seats:
            return None
        if code in self.incumbents and standing.place <= standing.buffer_ends:
            return f"kept by the buffer, which ends at {ordinal(standing.buffer_ends)}"
        return "next in line for a free seat"

    def _refused(self, code: str, standing: Standing, refusal: Refusal, sector: str) -> str | None:
        if code in self.turned_by_limit and code not in self.incumbents:
            return f"the turnover limit of {self.limit} entrants is used up"
        if refusal is Refusal.SECTOR_FULL:
            return f"{sector} already has its limit of {self.per_sector} members"
        if standing.place > standing.seats:
            beyond = code in self.incumbents and 0 < standing.buffer_ends < standing.place
            return f"outside the buffer, which ends at {ordinal(standing.buffer_ends)}" if beyond else None
        if code in self.failing:
            return "failed a retention test"
        if standing.buffer_ends:
            return "its seat goes to a member within the buffer"
        if standing.overall_counts:
            return "its seat goes to a stock with a better claim in the whole ranking"
        return "its seat goes to a member that entered after the cut-off"
