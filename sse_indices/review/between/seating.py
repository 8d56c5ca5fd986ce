"""Who takes a seat that falls vacant between reviews, and who makes room for an entrant."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sse_indices.calc.holdings import Change
from sse_indices.review.between.fast_entry import FAST_ENTRY
from sse_indices.review.between.term import Term
from sse_indices.review.between.triggers import (
    CODE_CHANGE,
    DECISION,
    Trigger,
)
from sse_indices.review.selection import members_of
from sse_indices.review.steps.universe import STAR_PREFIXES, Board, StarMarket

CANNOT_ENTER = "cannot enter"


class Notice(NamedTuple):
    """Something between reviews that the operator should know of."""

    day: pd.Timestamp
    message: str


class Seats:
    """The members as the period goes on."""

    def __init__(self, term: Term) -> None:
        self._term, self._rules = term, term.rules
        self._members, self._left = set(members_of(term.selection)), set[str]()
        self._successors: dict[str, str | None] = {}
        self.changes: list[Change] = []
        self.notices: list[Notice] = []
        self.appointed: dict[str, pd.Timestamp] = {}

    def settle(self, day: pd.Timestamp, triggers: list[Trigger]) -> None:
        """Carry out a day's triggers. One may bring in the leaver of another, so each waits until it can act."""
        while ready := next((t for t in triggers if t.leaver is None or t.leaver in self._members), None):
            triggers.remove(ready)
            if ready.leaver and ready.cause == CODE_CHANGE and ready.entrant not in self._members:
                self._members.remove(ready.leaver)
                self._record(Change(day, ready.leaver, ready.entrant, CODE_CHANGE))
            elif ready.leaver:
                self._leave(day, ready, ready.leaver)
            elif ready.entrant and (ready.origin is None or ready.origin in self._members):
                displaced = None if ready.cause == DECISION else self._lowest()
                if self._admits(day, ready, ready.entrant, displaced):
                    self._enter(day, ready, ready.entrant, displaced)
        for trigger in (each for each in triggers if each.cause != CODE_CHANGE):
            if trigger.leaver and trigger.entrant and self._was_member(trigger.leaver, day):
                self._succeed(day, trigger, trigger.leaver, trigger.entrant)
            elif trigger.cause == DECISION:
                self._note(day, trigger, f"changes no member, as {trigger.leaver} is not one")

    def take_in(self, day: pd.Timestamp, arrivals: list[Trigger]) -> None:
        """Admit the stocks that now pass the steps. In an index that is drawn from another they take the
        seats of the day's leavers, the largest entrant that of the largest leaver."""
        term = self._term
        causes = {str(each.entrant): each.cause for each in arrivals if each.entrant not in self._members}
        entrants = [code for code in causes if term.passes_steps(code, day)]
        self._members.update(entrants)
        vacated = {c.leaver: c for c in self.changes if c.day == day and c.leaver and not c.entrant}
        # A stock that would leave and return on one day just stays.
        for code in vacated.keys() & entrants:
            self.changes.remove(vacated.pop(code))
            entrants.remove(code)
        leavers = list(vacated) if term.parents else []
        if leavers and entrants and len(leavers) + len(entrants) > 2:
            sizes = term.size([*leavers, *entrants], day).fillna(0.0)
            leavers, entrants = (
                sorted(codes, key=lambda code: -sizes[code]) for codes in (leavers, entrants)
            )
        for leaver, entrant in zip(leavers, entrants, strict=False):
            self.changes[self.changes.index(vacated[leaver])] = replace(vacated[leaver], entrant=entrant)
        self.changes += [Change(day, None, code, causes[code]) for code in entrants[len(leavers) :]]

    def _leave(self, day: pd.Timestamp, trigger: Trigger, leaver: str) -> None:
        self._members.remove(leaver)
        self._left.add(leaver)
        reserve, named, cause = self._reserve(day), trigger.entrant, trigger.cause
        if named and not self._admits(day, trigger, named, reserve):
            if cause == DECISION:
                cause = f"{cause}: {named} {CANNOT_ENTER}, as {self._obstacle(day, trigger, named)}"
            named = None
        if named:
            self.appointed[named] = day
        self._record(
            Change(day, leaver, named or reserve, cause, self._inherits, exit_price=trigger.exit_price)
        )

    def _succeed(self, day: pd.Timestamp, trigger: Trigger, leaver: str, entrant: str) -> None:
        """Seat an entrant whose leaver has gone already, in place of the reserve that stood in or the lowest member."""
        if entrant in self.appointed:
            return
        stand_in = self._successors.get(leaver)
        if stand_in not in self._members or stand_in in self.appointed:
            stand_in = self._lowest()
        if self._admits(day, trigger, entrant, stand_in):
            self._enter(day, trigger, entrant, stand_in)

    def _enter(self, day: pd.Timestamp, trigger: Trigger, entrant: str, displaced: str | None) -> None:
        if displaced:
            self._members.remove(displaced)
        self.appointed[entrant] = day
        self._record(Change(day, displaced, entrant, trigger.cause, bool(displaced) and self._inherits))

    def _record(self, change: Change) -> None:
        self._members.update([change.entrant] if change.entrant else [])
        if change.leaver:
            self._successors[change.leaver] = change.entrant
        # A stock that would enter and leave on one day is never a member: its seat passes straight on.
        came_by = [c for c in self.changes if c.entrant and (c.day, c.entrant) == (change.day, change.leaver)]
        if not came_by:
            self.changes.append(change)
        elif came_by[0].leaver or change.entrant:
            self.changes[self.changes.index(came_by[0])] = replace(came_by[0], entrant=change.entrant)
        else:
            self.changes.remove(came_by[0])

    @property
    def _inherits(self) -> bool:
        return self._rules.entrants_inherit

    @property
    def _vacant(self) -> bool:
        seats = self._rules.selection.count
        return seats is None or len(self._members) < seats

    def _was_member(self, code: str, day: pd.Timestamp) -> bool:
        """Whether the stock left in this period or the one before.

        One that the review dropped counts on its first day.
        """
        term = self._term
        dropped = day == term.review.effective and term.selection["decision"].get(code) == "removed"
        return code in self._left or dropped or any(change.leaver == code for change in term.earlier())

    def _admits(self, day: pd.Timestamp, trigger: Trigger, entrant: str, rival: str | None) -> bool:
        """Whether the entrant gets a seat.

        The committee's needs only to be tradable. One that comes by rule has to be eligible, and larger than
        its `rival`. An index with no reserve list takes no acquirer or spin-off.
        """
        term = self._term
        if trigger.cause not in (DECISION, FAST_ENTRY) and self._rules.reserves is None:
            return False
        if obstacle := self._obstacle(day, trigger, entrant):
            if trigger.cause == DECISION:
                self._note(
                    day, trigger, f"is not carried out in full: {entrant} {CANNOT_ENTER}, as {obstacle}"
                )
            return False
        if trigger.cause == DECISION:
            return True
        if not all(step.has(entrant) for step in self._rules.steps if isinstance(step, Board)):
            return False
        star_waits = any(isinstance(step, StarMarket) for step in self._rules.universe)
        if star_waits and entrant.startswith(STAR_PREFIXES):
            return False
        if term.eligible(pd.Index([entrant]), day, self._members - {rival}).empty:
            return False
        return rival is None or bool(term.size([entrant, rival], day).idxmax() == entrant)

    def _obstacle(self, day: pd.Timestamp, trigger: Trigger, entrant: str) -> str | None:
        if entrant in self._members or entrant == trigger.leaver:
            return "it is a member already"
        if entrant in self._term.unlisted(day):
            return "it is not listed"
        return None if self._term.size([entrant], day).iloc[0] > 0 else "it has no close or no share count"

    def _note(self, day: pd.Timestamp, trigger: Trigger, what: str) -> None:
        """Tell the operator of a decision, unless it is from before the effective day and was told then."""
        if trigger.day >= self._term.review.effective:
            named = " with ".join(filter(None, (trigger.leaver, trigger.entrant)))
            action = "add" if not trigger.leaver else "replace" if trigger.entrant else "remove"
            self.notices.append(Notice(day, f"The decision to {action} {named} {what}."))

    def _lowest(self) -> str | None:
        """Who makes room for an entrant: nobody while a seat is vacant, or else the lowest in the ranking."""
        ranks = self._term.selection["rank"].reindex(sorted(self._members - self.appointed.keys())).dropna()
        return None if self._vacant or ranks.empty else str(ranks.idxmax())

    def _reserve(self, day: pd.Timestamp) -> str | None:
        """The first eligible reserve. Once the list is spent, it goes on down the review's ranking."""
        if self._rules.reserves is None or not self._vacant:
            return None
        if listed := self._on_the_next_list(day):
            return listed
        selection = self._term.selection
        waiting = selection[selection["decision"].isin(["reserve", "candidate"])].drop(
            list(self._left), errors="ignore"
        )
        waiting = waiting.sort_values(["decision", "rank"], ascending=[False, True])
        eligible = self._term.eligible(waiting.index, day, self._members)
        return None if eligible.empty else str(eligible[0])

    def _on_the_next_list(self, day: pd.Timestamp) -> str | None:
        """The best-ranked stock that the period's next official list has and the index lacks."""
        term = self._term
        later = [dated for dated in term.official_lists if dated >= day]
        new = term.official_lists[min(later)] - self._members - self._left if later else frozenset[str]()
        new -= term.unlisted(day) if new else set()
        ranked = term.selection["rank"].reindex(sorted(new)).sort_values(kind="stable").index
        return next((str(code) for code in ranked if term.size([code], day).iloc[0] > 0), None)
