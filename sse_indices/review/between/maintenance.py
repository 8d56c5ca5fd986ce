"""Changes of members between reviews: who has to leave, when, and who takes the seat."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.holdings import Change
from sse_indices.calc.share_history import share_history
from sse_indices.model.timeline import day_numbers
from sse_indices.review.between.seating import Notice as Notice
from sse_indices.review.between.seating import Seats
from sse_indices.review.between.term import Term
from sse_indices.review.between.triggers import (
    CODE_CHANGE,
    DELISTING,
    MERGER,
    ST,
    Trigger,
    decided_triggers,
    market_triggers,
)
from sse_indices.review.measures.security_status import decisions_of
from sse_indices.review.schedule import RuleSet
from sse_indices.review.selection import members_of

# In practice a member that turned ST before this stayed until the next review.
ST_LEAVES_FROM = pd.Timestamp("2019-12-16")


class Maintained(NamedTuple):
    """What happened to the members between two reviews.

    `appointed` gives the first day of each entrant that was named for its seat, and was no mere reserve.
    """

    changes: list[Change]
    notices: list[Notice]
    appointed: dict[str, pd.Timestamp]


def members_after(members: Collection[str], changes: Sequence[Change], day: pd.Timestamp) -> frozenset[str]:
    standing = set(members)
    for change in changes:
        if change.day <= day:
            standing.difference_update([change.leaver])
            standing.update([change.entrant] if change.entrant else [])
    return frozenset(standing)


@dataclass(frozen=True)
class Maintenance(Term):
    """Works out the changes of members in a term."""

    def changes(self) -> list[Change]:
        return self.outcome().changes

    def outcome(self) -> Maintained:
        seats = Seats(self)
        by_steps = [
            t for step in self._dated for t in step.triggers(self.market, self.review.weight_date, self.end)
        ]
        by_steps += [t for each in self.parents for t in each.triggers(self.review.weight_date, self.end)]
        triggers, arrivals = defaultdict(list), defaultdict(list)
        for trigger in [*self._triggers(), *(t for t in by_steps if t.leaver)]:
            triggers[self._first_day(trigger.day)].append(trigger)
        if self.rules.continuous:
            for trigger in self._priced([t for t in by_steps if t.entrant]):
                arrivals[self._first_day(trigger.day)].append(trigger)
        for day in sorted({*triggers, *arrivals}):
            seats.settle(day, triggers[day])
            seats.take_in(day, arrivals[day])
        notices = sorted([*seats.notices, *self._idle_exclusions(seats.changes)])
        return Maintained(seats.changes, notices, seats.appointed)

    def _first_day(self, day: pd.Timestamp) -> pd.Timestamp:
        """Return the trading day on which a change dated `day` applies: never before the review takes effect."""
        return max(self.review.effective, self.market.calendar.on_or_after(day))

    def _triggers(self) -> list[Trigger]:
        """Return the term's triggers in order.

        On one day those that name an entrant come first, ahead of any reserve.
        """
        market, review, members = self.market, self.review, members_of(self.selection)
        stated = [*decided_triggers(market, self.index_code), *market.derived(market_triggers)]
        # An entrant that is not listed yet is tried again once it has a close.
        stated += [
            trigger._replace(day=market.calendar.after(listed))
            for trigger in stated
            if trigger.entrant and (listed := self._listed.get(trigger.entrant)) and listed >= trigger.day
        ]
        found = [
            trigger
            for trigger in stated
            if trigger.day <= self.end
            and (trigger.cause != ST or self._st_leaves(trigger.day))
            # A given list may have a stock that was gone before the review.
            and (
                trigger.day > review.weight_date
                or (trigger.cause in (DELISTING, MERGER, CODE_CHANGE) and trigger.leaver in members)
            )
        ]
        if fast := self.rules.fast_entry:
            found += fast.triggers(market, review, self.end, self._last_day, lambda: self._facts.averages)
        return sorted(
            found, key=lambda t: (self._first_day(t.day), not t.entrant, t.day, t.leaver or t.entrant)
        )

    def _st_leaves(self, day: pd.Timestamp) -> bool:
        """Whether a member leaves on `day` for being ST. An index that follows its parent leaves that to the parent."""
        if self.rules.keeps_st or (self.rules.continuous and self.parents):
            return False
        return self.rule_set is RuleSet.DOCUMENT or day >= ST_LEAVES_FROM

    def _priced(self, arrivals: list[Trigger]) -> list[Trigger]:
        """Keep the arrivals that have a close and a share count on the eve. Any other waits for the next review."""
        if not arrivals:
            return []
        market, codes = self.market, sorted({str(each.entrant) for each in arrivals})
        start = min(self.review.weight_date, self._last_day)
        days = market.calendar.day_numbers(start, max(start, min(self.end, self._last_day)))
        traded = ~np.isnan(market.grid(days, codes).closes)
        traded[0] = ~np.isnan(market.last_closes(start, codes)[0])
        first_close = dict(
            zip(codes, np.where(traded.any(axis=0), days[traded.argmax(axis=0)], np.inf), strict=True)
        )
        eves = [day_numbers(market.calendar.before(self._first_day(each.day))) for each in arrivals]
        counted = (
            market.derived(share_history).positions([str(each.entrant) for each in arrivals], np.array(eves))
            >= 0
        )
        return [
            each
            for each, eve, has_count in zip(arrivals, eves, counted, strict=True)
            if has_count and first_close[str(each.entrant)] <= eve
        ]

    def _idle_exclusions(self, changes: Sequence[Change]) -> list[Notice]:
        excluded = decisions_of(self.market, self.index_code, "exclude")
        notices = []
        for code, start, last in zip(*(excluded[c] for c in ("code", "start_date", "end_date")), strict=True):
            if not self.review.effective < start <= self.end:
                continue
            day, what = self._first_day(start), f"The decision of {start:%Y-%m-%d} to exclude {code}"
            if code in members_after(members_of(self.selection), changes, day):
                why = "does not take it out before the next review. The action `remove` does that."
                notices.append(Notice(day, f"{what} {why}"))
            elif last <= self.end:
                notices.append(Notice(day, f"{what} ends before the next review, so no review sees it."))
        return notices
