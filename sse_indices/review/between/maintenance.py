"""Changes of members between reviews: who has to leave, when, and who takes the seat."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.events.code_changes import codes_to_come
from sse_indices.calc.holdings import Change
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.between.fast_entry import FAST_ENTRY
from sse_indices.review.between.following import Parent
from sse_indices.review.between.triggers import (
    CODE_CHANGE,
    DECISION,
    DELISTING,
    MERGER,
    ST,
    Trigger,
    decided_triggers,
    market_triggers,
)
from sse_indices.review.context import SelectionContext
from sse_indices.review.definition import Rules
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.facts import Facts
from sse_indices.review.measures.figures import sector
from sse_indices.review.measures.security_status import decisions_of, in_force, security_master, st_on
from sse_indices.review.schedule import Review, RuleSet
from sse_indices.review.selection import members_of
from sse_indices.review.steps.listing import Dated, NotST
from sse_indices.review.steps.universe import STAR_PREFIXES, Board, NotExcluded, StarMarket

CANNOT_ENTER = "cannot enter"
# In practice a member that turned ST before this stayed until the next review.
ST_LEAVES_FROM = pd.Timestamp("2019-12-16")


class Notice(NamedTuple):
    """Something between reviews that the operator should know of."""

    day: pd.Timestamp
    message: str


class Maintained(NamedTuple):
    """`appointed` gives the first day of each entrant that was named for its seat, and was no mere reserve."""

    changes: list[Change]
    notices: list[Notice]
    appointed: dict[str, pd.Timestamp]


def members_after(members: Collection[str], changes: Sequence[Change], day: pd.Timestamp) -> frozenset[str]:
    held = set(members)
    for change in changes:
        if change.day <= day:
            held.difference_update([change.leaver])
            held.update([change.entrant] if change.entrant else [])
    return frozenset(held)


@dataclass(frozen=True)
class Maintenance:
    """One index from a review's effective day to `end`, on the prices up to `last_day`."""

    market: Market
    index_code: str
    rules: Rules
    review: Review
    end: pd.Timestamp
    selection: pd.DataFrame
    parents: Sequence[Parent] = ()
    last_day: pd.Timestamp | None = None
    # These are asked only when needed: the review's facts, and the changes of the period before.
    facts: Callable[[], Facts] | None = None
    earlier: Callable[[], Sequence[Change]] = tuple
    rule_set: RuleSet = RuleSet.DOCUMENT

    def changes(self) -> list[Change]:
        return self.outcome().changes

    def outcome(self) -> Maintained:
        seats = _Seats(self)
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
        """What happens after the weight date, too late for the review, applies on its first day."""
        return max(self.review.effective, self.market.calendar.on_or_after(day))

    def _triggers(self) -> list[Trigger]:
        """In order. On one day, those that name an entrant come first, so that no reserve takes its seat."""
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
            # A given list may hold a stock that was gone before the review.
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
        """An index that follows its parent between reviews leaves ST members to the parent."""
        if self.rules.keeps_st or (self.rules.continuous and self.parents):
            return False
        return self.rule_set is RuleSet.DOCUMENT or day >= ST_LEAVES_FROM

    def _priced(self, arrivals: list[Trigger]) -> list[Trigger]:
        """Those whose stock has a close and a share count on the eve. Any other waits for the next review."""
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

    def passes_steps(self, code: str, day: pd.Timestamp) -> bool:
        """Return whether a stock passes the index's steps as `day` opens."""
        if code in self._barred(day) or any(
            each.allows(pd.Index([code]), day).empty for each in self.parents
        ):
            return False
        steps = self.rules.steps
        if not all(step.has(code) for step in steps if isinstance(step, Board)):
            return False
        if all(isinstance(step, Dated | Board | NotExcluded) for step in steps):
            return True
        # The other steps see what is public on the eve, and the averages of the review.
        eve = min(self.market.calendar.before(day), self._last_day)
        review = replace(self.review, cut_off=eve, weight_date=eve)
        facts = Facts(self.market, review, self._facts.averages, eve)
        parents = {each.code: each.members_on(day) for each in self.parents}
        context = SelectionContext(self.index_code, facts, self.rule_set, parents=parents)
        for step in steps:
            if not isinstance(step, Dated):
                step.apply(context)
        return code in context.pool and code not in context.barred

    @cached_property
    def _dated(self) -> list[Dated]:
        return [step for step in self.rules.steps if isinstance(step, Dated)]

    def _barred(self, day: pd.Timestamp, dated: bool = True) -> set[str]:
        """The stocks that may not enter on `day`, whatever their figures."""
        market, barred = self.market, self.unlisted(day)
        if not market.table("decisions").empty:
            removed = decisions_of(market, self.index_code, "remove", "replace")
            barred.update(in_force(decisions_of(market, self.index_code, "exclude"), day)["code"])
            barred.update(removed.loc[removed["start_date"].between(self.review.cut_off, day), "code"])
        return barred.union(*(step.barred(market, day) for step in self._dated if dated))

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

    @cached_property
    def _last_day(self) -> pd.Timestamp:
        return self.market.price_days.max() if self.last_day is None else self.last_day

    @cached_property
    def _facts(self) -> Facts:
        if self.facts:
            return self.facts()
        averages = self.market.derived(Averages).of(self.review.window)
        return Facts(self.market, self.review, averages, self.review.weight_date)

    @cached_property
    def _listed(self) -> pd.Series:
        return self.market.derived(security_master)["list_date"].dropna()

    def size(self, codes: Sequence[str], day: pd.Timestamp) -> pd.Series:
        """Close x A shares as `day` opens, or as last known. It is missing for a stock with no close."""
        eve = min(self.market.calendar.before(day), self._last_day)
        shares = self.market.derived(share_history)
        # An acquirer's new shares date from the day itself, but a stock needs a count on the eve to enter.
        before, after = (shares.positions(codes, day_numbers(each)) for each in (eve, day))
        counts = shares.numbers("a_shares", np.where(before >= 0, after, -1))
        return pd.Series(self.market.last_closes(eve, codes)[0] * counts, list(codes))

    def unlisted(self, day: pd.Timestamp) -> set[str]:
        securities = self.market.table("securities")
        suspended = in_force(self.market.table("listing_suspensions"), day)
        unlisted = (securities["delist_date"] <= day) | (securities["list_date"] >= day)
        return {*securities.loc[unlisted, "code"], *suspended["code"], *codes_to_come(self.market, day)}

    def eligible(self, codes: pd.Index, day: pd.Timestamp, members: Collection[str]) -> pd.Index:
        """Those that may enter by rule, beside `members`."""
        # A fast entrant is excused the wait that `Listed` sets for other listings.
        barred = self._barred(day, dated=False).union(members)
        if not self.rules.keeps_st or any(isinstance(step, NotST) for step in self._dated):
            st = self.market.on_day(st_on, day)
            barred.update(st.index[st])
        # `isin` is slower here, since it first converts all that are barred.
        codes = codes[np.array([code not in barred for code in codes.tolist()], dtype=bool)]
        for parent in self.parents:
            codes = parent.allows(codes, day)
        if limit := self.rules.selection.per_sector:
            classes = getattr(self.rules.selection, "sectors", sector)
            sectors = classes.compute(SelectionContext(self.index_code, self._facts))
            held = sectors.reindex(list(members)).value_counts()
            codes = codes[~sectors.reindex(codes).isin(held.index[held >= limit]).to_numpy()]
        return codes


class _Seats:
    """The members as the period goes on."""

    def __init__(self, term: Maintenance) -> None:
        self._term, self._rules = term, term.rules
        self._members, self._left = set(members_of(term.selection)), set[str]()
        self._successors: dict[str, str | None] = {}
        self.changes: list[Change] = []
        self.notices: list[Notice] = []
        self.appointed: dict[str, pd.Timestamp] = {}

    def settle(self, day: pd.Timestamp, triggers: list[Trigger]) -> None:
        """One of a day's triggers may bring in the leaver of another, so each waits until it can act."""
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
            if trigger.leaver and trigger.entrant and self._held_a_seat(trigger.leaver, day):
                self._succeed(day, trigger, trigger.leaver, trigger.entrant)
            elif trigger.cause == DECISION:
                self._note(day, trigger, f"changes no member, as {trigger.leaver} is not one")

    def take_in(self, day: pd.Timestamp, arrivals: list[Trigger]) -> None:
        """Admit the stocks that now pass the steps. Each takes the seat of one of the day's leavers, if
        there is one: by preference the seat that it took in the parent."""
        for trigger in arrivals:
            entrant = str(trigger.entrant)
            vacated = [c for c in self.changes if c.day == day and c.leaver and not c.entrant]
            if entrant in self._members or not self._term.passes_steps(entrant, day):
                continue
            self._members.add(entrant)
            if came_back := [change for change in vacated if change.leaver == entrant]:
                self.changes.remove(came_back[0])
            elif vacated and self._term.parents:
                seat = next((change for change in vacated if change.leaver == trigger.origin), vacated[0])
                self.changes[self.changes.index(seat)] = replace(seat, entrant=entrant)
            else:
                self.changes.append(Change(day, None, entrant, trigger.cause))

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
        """The leaver went before its successor could come, and a reserve may have its seat meanwhile."""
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
        # A stock that would enter and leave on one day is never held: its seat passes straight on.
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

    def _held_a_seat(self, code: str, day: pd.Timestamp) -> bool:
        """In this period or the one before. A stock that the review dropped held one until its first day."""
        term = self._term
        dropped = day == term.review.effective and term.selection["decision"].get(code) == "removed"
        return code in self._left or dropped or any(change.leaver == code for change in term.earlier())

    def _admits(self, day: pd.Timestamp, trigger: Trigger, entrant: str, rival: str | None) -> bool:
        """The committee's entrant needs only to be tradable. One that comes by rule has to be eligible, and
        larger than its `rival` for the seat. An index with no reserve list takes no acquirer or spin-off."""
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
        """A decision from before the effective day has had its say in the period before."""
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
        selection = self._term.selection
        waiting = selection[selection["decision"].isin(["reserve", "candidate"])].drop(
            list(self._left), errors="ignore"
        )
        waiting = waiting.sort_values(["decision", "rank"], ascending=[False, True])
        eligible = self._term.eligible(waiting.index, day, self._members)
        return None if eligible.empty else str(eligible[0])
