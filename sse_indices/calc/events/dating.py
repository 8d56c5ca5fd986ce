"""An action that `actions` dates a few days early or late counts once, on the day that prev_close takes it off.

- Listed late: the earlier bar goes ex, and the listed day is an ordinary one.
- Listed early: while neither prev_close nor the close shows it, it waits. Cash that no bar takes off is paid
  after `NEARBY_DAYS`. If the close made it look right, it is applied as listed, and not again.
- Listed twice: the row on whose day prev_close stands still is left out.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from math import isnan, nan

import numpy as np

from sse_indices.calc.events.event import Uncertainty
from sse_indices.calc.events.evidence import TICK, Terms
from sse_indices.calc.events.kinds.unexplained import Unexplained
from sse_indices.calc.events.listed import Listed, ListedEvents
from sse_indices.calc.events.reading import Bar, Reading, read_with
from sse_indices.model.market import Market
from sse_indices.model.timeline import date_of, day_numbers

# In trading days, either way.
NEARBY_DAYS = 5
# The most calendar days that those can span, across a long holiday.
NEARBY_SPAN = 17
_CORRECT_DATE = "Correct its ex_date in actions."


def redated(market: Market, reading: Reading) -> Reading | None:
    """Read a bar anew if it disagrees with `actions` on the day of an action. Return None if it does not."""
    bar, events = reading.bar, market.derived(ListedEvents)
    if not (own := events.between(bar.code, bar.last_day, bar.day)):
        for action in listed_nearby(market, bar.code, bar.day):
            if _first_to_take_off(market, action, bar) == bar.day:
                return _on_true_day(market, bar, action)
    elif len(own) == 1 and reading.facts.opens_unmoved:
        if day := _first_to_take_off(market, own[0], bar):
            said = f"It went ex on {date_of(day):%Y-%m-%d}, and counts only then. {_CORRECT_DATE}"
            event = Unexplained(bar.last_close, uncertainty=Uncertainty(0.0, said))
            # No later day may undo shares that the earlier one has already given.
            facts = replace(reading.facts, terms=reading.facts.terms._replace(factor=1.0))
            return reading._replace(facts=facts, event=event, listed_on=own[0].day)
        return _listed_twice(market, reading, own[0]) or _waiting(market, reading, own[0])
    return None


def listed_nearby(market: Market, code: str, day: int) -> list[Listed]:
    """Return a stock's actions within `NEARBY_DAYS` of a day number, but for those whose type is stated."""
    found = market.derived(ListedEvents).between(code, day - NEARBY_SPAN - 1, day + NEARBY_SPAN)
    return [each for each in found if not each.statement and _apart(market, each.day, day) <= NEARBY_DAYS]


def waiting_cash(reading: Reading) -> float:
    """Return the cash per share that a bar leaves unpaid until a later one takes it off."""
    waits = reading.listed_on and not reading.listed_elsewhere and not isinstance(reading.event, Unexplained)
    return reading.facts.terms.cash - reading.event.cash if waits else 0.0


def goes_ex_elsewhere(market: Market, reading: Reading) -> bool:
    """Return whether another bar takes off the action listed for this one. It looks ahead, so levels do not use it."""
    if not reading.listed_on or reading.listed_elsewhere:
        return False
    if isinstance(reading.event, Unexplained):
        return True
    bar, last = reading.bar, market.calendar.after(date_of(reading.listed_on), NEARBY_DAYS)
    (action,) = market.derived(ListedEvents).between(bar.code, bar.last_day, bar.day)
    later = bars_between(market, bar.code, bar.day, max(bar.day, int(day_numbers(last))))
    return any(_takes_off(market, each, action) for each in later)


def _takes_off(market: Market, bar: Bar, action: Listed) -> bool:
    """Return whether a bar with no action of its own opens at the price that `action` gives."""
    if not _has_stepped(bar) or market.derived(ListedEvents).between(bar.code, bar.last_day, bar.day):
        return False
    reading = read_with(market, bar, [action])
    return reading is not None and reading.facts.went_ex


def bars_between(market: Market, code: str, first: int, last: int) -> list[Bar]:
    """Return a stock's traded bars from one day number to another."""
    days = market.calendar.day_numbers(market.calendar.before(date_of(first)), date_of(last))
    grid = market.grid(days, [code])
    closes, numbers = grid.closes[:, 0].tolist(), days.tolist()
    opens = [nan] * len(days) if grid.prev_closes is None else grid.prev_closes[:, 0].tolist()
    if isnan(closes[0]):
        (closes[0],), (traded,) = market.last_closes(date_of(days[0]), [code])
        numbers[0] = 0 if isnan(traded) else int(traded)
    return [
        Bar(code, numbers[at], numbers[was], _apart(market, numbers[was], numbers[at]) - 1,
            closes[was], closes[at], opens[at], opens[was])
        for was, at in pairwise(np.flatnonzero(~np.isnan(closes)).tolist())
    ]  # fmt: skip


def _apart(market: Market, one: int, other: int) -> int:
    """Count the trading days from one trading day to another."""
    return abs(market.calendar.between(one, other))


def _has_stepped(bar: Bar) -> bool:
    return abs(bar.prev_close - bar.last_close) >= TICK / 2


def _first_to_take_off(market: Market, action: Listed, bar: Bar) -> int | None:
    """Return the first day near the listed one, up to `bar`, on which prev_close takes the action off."""
    first = int(day_numbers(market.calendar.before(date_of(action.day), NEARBY_DAYS)))
    bars = bars_between(market, bar.code, first, bar.day)
    return next((each.day for each in bars if _takes_off(market, each, action)), None)


def _on_true_day(market: Market, bar: Bar, action: Listed) -> Reading | None:
    """Read the bar that takes an action off, less whatever its listed day has applied already."""
    reading = read_with(market, bar, [action._replace(day=bar.day)])
    if reading is None:
        return None
    event = reading.event
    if action.day < bar.day:
        on_listed_day = next(iter(bars_between(market, bar.code, action.day, bar.day)), None)
        if on_listed_day is None or _has_stepped(on_listed_day):
            return None
        if not (first := read_with(market, on_listed_day, [action])):
            return None
        done = (_waiting(market, first, action) or first).event
        if done.factor != 1 or (done.cash and event.factor == 1):
            event = Unexplained(bar.last_close)
        else:
            event = replace(event, price=event.price + done.cash / event.factor, cash=event.cash - done.cash)
    said = (
        f"prev_close takes off the action listed for {date_of(action.day):%Y-%m-%d}, which counts once. "
        + _CORRECT_DATE
    )
    return reading._replace(event=replace(event, uncertainty=Uncertainty(0.0, said)), listed_on=action.day)


def _listed_twice(market: Market, reading: Reading, action: Listed) -> Reading | None:
    """Read a listed day on which prev_close stands still as an ordinary one, if a nearby row has the same terms."""
    bar = reading.bar
    for twin in listed_nearby(market, bar.code, action.day):
        if twin.day == action.day or twin.terms != action.terms:
            continue
        if twin.day > bar.day or any(
            map(_has_stepped, bars_between(market, bar.code, twin.day, bar.last_day))
        ):
            said = f"The same action is listed for {date_of(twin.day):%Y-%m-%d}, and counts only then. Remove this row."
            event = Unexplained(bar.last_close, uncertainty=Uncertainty(0.0, said))
            return reading._replace(event=event, listed_on=action.day)
    return None


def _waiting(market: Market, reading: Reading, action: Listed) -> Reading | None:
    """Read a listed day on which neither prev_close nor the close goes ex, if it is one."""
    bar, facts, event = reading.bar, reading.facts, reading.event
    if event.factor != 1 or facts.went_ex or not facts.opens_unmoved:
        return None
    stands_still = not bar.halt and facts.favours(bar.last_close, facts.ex_price)
    if event.cash and stands_still and _goes_ex_as_a_rule(market, bar):
        said = (
            "Neither prev_close nor the close shows the cash dividend. It is paid when prev_close takes it off, "
            f"or else after {NEARBY_DAYS} trading days. Check its ex_date in actions."
        )
        # The day's move can hide a dividend, though seldom a large one.
        doubt = Uncertainty(event.cash / bar.last_close * facts.limit, said)
        doubt = event.uncertainty if facts.terms.factor != 1 and event.uncertainty else doubt
        event = replace(event, price=bar.last_close, cash=0.0, uncertainty=doubt)
    return reading._replace(event=event, listed_on=action.day)


def _goes_ex_as_a_rule(market: Market, bar: Bar) -> bool:
    """False if prev_close ignored the stock's last action too, as in feeds that only copy the last close."""
    earlier = market.derived(ListedEvents).between(bar.code, 0, bar.last_day)
    if not (days := [each.day for each in earlier if each.terms != Terms()]):
        return True
    bars = bars_between(market, bar.code, days[-1] - NEARBY_SPAN, min(days[-1] + NEARBY_SPAN, bar.last_day))
    return not bars or any(map(_has_stepped, bars))
