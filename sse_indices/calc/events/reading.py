"""One bar of one stock, read as the event that its prices, the listed actions and the share feed show."""

from __future__ import annotations

from math import inf, isnan, log
from typing import NamedTuple

from sse_indices.calc.events.event import SMALLEST_ISSUE, CorporateEvent
from sse_indices.calc.events.evidence import NOTHING, Evidence, Terms, price_limit
from sse_indices.calc.events.listed import Listed, ListedEvents
from sse_indices.calc.events.types import recognise
from sse_indices.calc.share_feed import EARLY_DAYS, JUST_BEFORE, LATE_DAYS, ShareFeed
from sse_indices.model.market import Market


class Bar(NamedTuple):
    """A traded bar beside the stock's last one. Days are day numbers, and `halt` is the trading days between."""

    code: str
    day: int
    last_day: int
    halt: int
    last_close: float
    close: float
    prev_close: float
    last_prev_close: float


class Reading(NamedTuple):
    """The event that a bar shows, with the evidence for it."""

    bar: Bar
    facts: Evidence
    event: CorporateEvent
    # The part of the terms that went ex during a halt before the bar, and so has been applied already.
    earlier: Terms
    # Where prev_close and `actions` disagree on an action's day: the day number that `actions` gives.
    listed_on: int = 0
    # Whether prev_close was left out of the evidence, because it shows the last close to be wrong.
    after_wrong_close: bool = False

    @property
    def listed_elsewhere(self) -> bool:
        """True if the bar shows an action that `actions` lists for another day."""
        return bool(self.listed_on) and not self.bar.last_day < self.listed_on <= self.bar.day


def _unclaimed(growth: tuple[float, float], bar: Bar, events: ListedEvents) -> tuple[float, float]:
    """The feed's growth, less an issue of another day that it shows late, or early but after its announcement."""
    if growth == (1, 1):
        return growth
    earlier = events.between(bar.code, bar.day - LATE_DAYS - 1, bar.last_day)
    coming = events.between(bar.code, bar.day, bar.day + EARLY_DAYS)
    for each in earlier + [each for each in coming if each.announced <= bar.day]:
        if (factor := each.terms.factor) > 0 and factor != 1:
            total, negotiable = (1.0 if abs(log(part) / log(factor) - 1) < 0.1 else part for part in growth)
            growth = total, negotiable
    return growth


def read_with(market: Market, bar: Bar, listed: list[Listed]) -> Reading | None:
    """Read a bar on which the `listed` events went ex. None if a price is missing or the terms leave none."""
    events, feed = market.derived(ListedEvents), market.derived(ShareFeed)
    growth = feed.growth(bar.code, bar.last_day, bar.day)
    terms, earlier, statement = NOTHING, NOTHING, None
    for each in listed:
        terms, statement = terms.then(each.terms), each.statement or statement
        earlier = terms if each.day < bar.day else earlier
    left = bar.last_close - terms.cash + min(terms.subscribed, 0)
    priced = 0 < bar.last_close < inf and 0 < bar.close < inf and 0 < terms.factor < inf and 0 < left < inf
    if not priced or bar.prev_close <= 0:
        return None
    # The feed may have been early, unless what it showed belongs to an earlier issue.
    since = bar.last_day - JUST_BEFORE
    moved = (
        abs((bar.close if isnan(bar.prev_close) else bar.prev_close) / bar.last_close - 1) > SMALLEST_ISSUE
    )
    if growth == (1, 1) and (moved or terms.factor != 1):
        before = events.between(bar.code, since - JUST_BEFORE, bar.last_day)
        if all(each.terms.factor == 1 for each in before):
            growth = feed.growth(bar.code, since, bar.day)
    facts = Evidence(
        bar.day,
        bar.halt,
        price_limit(bar.code),
        bar.last_close,
        bar.close,
        bar.prev_close,
        bar.last_prev_close,
        terms,
        statement,
        # With an issue of its own, the bar has the first claim on what the feed shows.
        *(growth if terms.factor != 1 else _unclaimed(growth, bar, events)),
    )
    return Reading(bar, facts, recognise(facts), earlier)
