"""Tell a wrong close of the day before from an action that `actions` lacks.

Both leave a prev_close that differs from the last close. Taken for a dividend, a wrong close would stay in the total
return for good. Left alone, it corrects itself with the next close.
"""

from __future__ import annotations

from dataclasses import replace
from math import nan
from typing import NamedTuple

from sse_indices.calc.events.dating import listed_nearby
from sse_indices.calc.events.event import SMALLEST_ISSUE, Uncertainty
from sse_indices.calc.events.evidence import TICK
from sse_indices.calc.events.kinds.cash import Cash
from sse_indices.calc.events.reading import Reading
from sse_indices.calc.events.types import recognise
from sse_indices.model.market import Market
from sse_indices.model.timeline import date_of

# From 2002 to 2025 the whole market had over four unexplained steps on one day only, when they went both ways.
_MANY = 5
# In a small market two are many, if they are this part of it.
_LARGE_PART = 0.2
# A wrong close is a price of that day or the one before, and so at most two limits from the true one.
_LIMITS_APART = 2


class _Steps(NamedTuple):
    """The stocks of one day whose prev_close differs from their last close, with no action to explain it."""

    stocks: int
    many: bool
    # Those whose last close merely repeated the one before, while that day's trades side with today's prev_close.
    stale: frozenset[str]
    # Those whose last close did move, and lies nearer to that day's trades than today's prev_close does.
    sound: frozenset[str]


def with_last_close_checked(market: Market, reading: Reading) -> Reading:
    """Read a bar without its prev_close, if that shows the last close to be wrong."""
    bar, facts = reading.bar, reading.facts
    gap = abs(bar.prev_close / facts.ex_price - 1)
    confirmed = abs(facts.growth - 1) > SMALLEST_ISSUE and facts.terms.factor == 1
    if bar.halt or confirmed or facts.repeats_last_bar or gap > _LIMITS_APART * facts.limit:
        return reading
    steps = _steps_on(market, bar.last_day, bar.day)
    if steps.many:
        why = f"prev_close differs from the last close for {steps.stocks:,} stocks"
    elif bar.code in steps.stale:
        why = "The last close repeats the one before, and that day's trades side with prev_close"
    else:
        return _as_dividend(reading) if bar.code in steps.sound else reading
    said = (
        f"{why}, so the close of {date_of(bar.last_day):%Y-%m-%d} is taken to be wrong, and the difference is not "
        "reinvested. Correct that close, or add the missing action to actions."
    )
    event = replace(recognise(replace(facts, prev_close=nan)), uncertainty=Uncertainty(gap, said))
    return reading._replace(event=event, after_wrong_close=True)


def _as_dividend(reading: Reading) -> Reading:
    """Lessen the doubt about a missing dividend whose step the trades of both days bear out."""
    facts, event = reading.facts, reading.event
    if not (isinstance(event, Cash) and event.uncertainty and facts.opens_lower) or facts.terms.cash:
        return reading
    if Cash.may_be_bonus(facts) or not facts.favours(facts.prev_close, facts.last_close):
        return reading
    doubt = event.uncertainty._replace(gap=event.uncertainty.gap * facts.limit)
    return reading._replace(event=replace(event, uncertainty=doubt))


def _known_steps(market: Market) -> dict[int, _Steps]:
    return {}


def _steps_on(market: Market, last_day: int, day: int) -> _Steps:
    """Find a day's unexplained steps in the whole market, so that every index reads a bar in the same way."""
    known = market.derived(_known_steps)
    if day not in known:
        bars = market.bars(date_of(last_day), date_of(day))
        bars = bars[(bars["volume"] > 0) & bars["code"].notna()]
        today = bars["date"] == date_of(day)
        pairs = bars[today].merge(bars[bars["date"] == date_of(last_day)], on="code", suffixes=("", "_last"))
        opens, last = pairs["prev_close"], pairs["close_last"]
        copied = (pairs["close"] == last) & (opens == pairs["prev_close_last"])
        odd = pairs[(opens > 0) & ((opens - last).abs() >= TICK / 2) & ~copied]
        odd = odd.loc[[not listed_nearby(market, code, day) for code in odd["code"].tolist()]]
        average = odd["amount_last"] / odd["volume_last"]
        sides = (average - odd["prev_close"]).abs() < (average - odd["close_last"]).abs()
        stale = odd.loc[sides & (odd["close_last"] == odd["prev_close_last"]), "code"]
        moved = (odd["close_last"] - odd["prev_close_last"]).abs() > 0
        sound = odd.loc[moved & ~sides & average.notna(), "code"]
        many = len(odd) >= min(_MANY, max(2, _LARGE_PART * len(pairs)))
        known[day] = _Steps(len(odd), many, frozenset(stale.tolist()), frozenset(sound.tolist()))
    return known[day]
