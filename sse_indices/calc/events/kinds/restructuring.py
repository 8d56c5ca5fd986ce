"""Events that change the company itself: reorganisations, spin-offs, mergers and changes of code."""

from __future__ import annotations

from math import isnan
from typing import Self

from sse_indices.calc.events.event import (
    STATE_IT,
    CorporateEvent,
    Uncertainty,
)
from sse_indices.calc.events.evidence import (
    LONG_HALT,
    PRICE_TOLERANCE,
    Evidence,
    Statement,
    Terms,
)


class Reorganisation(CorporateEvent):
    """Reserves are converted into shares for creditors or investors. Holders get little or nothing."""

    word, label = "reorganisation", "reorganisation"
    share_change = label

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, _, factor, rights = facts.terms
        if factor - rights <= 1 + 1e-9 or facts.went_ex or facts.opens_lower:
            return None
        ex, unmoved = facts.ex_price, facts.last_close - cash
        issued = facts.growth > 1 + (factor - 1) / 2
        to_others = issued and facts.negotiable_growth < 1 + (factor - 1) / 2
        if facts.has_prev_close:
            price = facts.prev_close
            if price > facts.last_close + PRICE_TOLERANCE and not facts.halt:
                return None
            if not facts.favours(price, ex) and (facts.opens_unmoved or not facts.fits(price)):
                return None
            gap = 1 - ex / price if facts.fits(ex) and not to_others else 0.0
        elif (
            not issued
            or facts.close < ex
            or (facts.fits(ex) and not (to_others and facts.favours(unmoved, ex)))
        ):
            return None
        else:
            # The exchange may have lowered the price in part. Below the limit it must have, by about as much.
            price = unmoved if facts.fits(unmoved) else min(unmoved, facts.close)
            gap = max(0.0, 1 - facts.close / price) if facts.fits(unmoved) else facts.limit
            if facts.halt >= LONG_HALT and not to_others:
                gap = 1 - ex / price
        reading = (
            f"The price did not go ex in full, so the bonus is read as a {cls.label}, whose shares the holders "
            f"do not get. Supply prev_close, correct the row in actions, {STATE_IT}."
        )
        return cls(price, cash, 1.0, Uncertainty(gap, reading))

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return Terms(listed.cash)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        prices = (statement.price, facts.prev_close, facts.ex_price)
        return cls(next(price for price in prices if price > 0), facts.terms.cash)


class SpinOff(CorporateEvent):
    """Holders get shares of another company. Their value leaves the index through the divisor."""

    word, label = "spin_off", "spin-off"

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        value = statement.ratio * statement.price
        return listed if isnan(value) else listed._replace(subscribed=listed.subscribed - value)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        cash, subscribed, factor, _ = facts.terms
        if facts.opens_lower or subscribed >= 0:
            if facts.opens_lower:
                return cls(facts.prev_close, cash, factor)
            reading = f"A {cls.label} is stated, but nothing tells its value. Give its ratio and price."
            gap = abs(facts.close / facts.ex_price - 1)
            return cls(facts.ex_price, cash, factor, Uncertainty(gap, reading))
        return cls._as_listed(facts)


class Merger(CorporateEvent):
    """The stock is swapped for the acquirer's. It leaves at its last price, and the acquirer's count grows."""

    word, label, notable = "merger", "share-swap merger", False
    share_change = label


class CodeChange(CorporateEvent):
    """The company trades on under a new code. It keeps its seat, its weight and its history."""

    word, label, notable = "code_change", "code change", False
