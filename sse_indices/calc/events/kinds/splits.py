"""Bonus issues and reverse splits, which change the number of shares and not their value."""

from __future__ import annotations

from math import floor, isnan
from typing import Self

from sse_indices.calc.events.event import (
    BONUS_STEP,
    LARGEST_DIVIDEND,
    SMALLEST_ISSUE,
    CorporateEvent,
    Uncertainty,
    missing,
    unconfirmed,
    with_bonus,
)
from sse_indices.calc.events.evidence import (
    PRICE_TOLERANCE,
    Evidence,
    Statement,
    Terms,
)
from sse_indices.calc.events.kinds.cash import Cash


class Bonus(CorporateEvent):
    """Every holder gets new shares for nothing, and the price falls to match."""

    word, label, notable = "bonus", "bonus issue", False

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, _, factor, _ = facts.terms
        last, opens, growth = facts.last_close, facts.prev_close, facts.growth
        grown = growth > factor * (1 + SMALLEST_ISSUE)
        if facts.opens_lower and facts.bears_out_prev_close:
            if grown and -PRICE_TOLERANCE * growth <= last - opens * growth <= LARGEST_DIVIDEND * last:
                return cls._implied(facts, growth, missing(cls.label))
            if opens < facts.ex_price * (1 - LARGEST_DIVIDEND):
                # Bonuses come in round ratios, and what is left over is cash.
                most = (last - cash) / (opens - PRICE_TOLERANCE / 3)
                doubt = missing(cls.label, 1 - opens / last) if facts.halt else unconfirmed(facts, cls.label)
                return cls._implied(facts, floor(most / BONUS_STEP) * BONUS_STEP, doubt)
            if factor > 1:
                return cls._implied(facts, factor, missing(Cash.label, 1 - opens / facts.ex_price))
        price = (last - cash) / growth
        if grown and not facts.has_prev_close and not facts.fits(facts.ex_price) and facts.fits(price):
            return cls(price, cash, growth, missing(cls.label, abs(facts.close / price - 1)))
        return cls._as_listed(facts) if factor > 1 else None

    @classmethod
    def _implied(cls, facts: Evidence, factor: float, uncertainty: Uncertainty) -> Self:
        """Return the bonus issue of this `factor`, with the cash that prev_close then implies."""
        cash = facts.last_close - facts.prev_close * factor
        if cash <= facts.terms.cash + PRICE_TOLERANCE * factor / 3:
            cash = facts.terms.cash
        return cls(
            (facts.last_close - cash) / factor if cash else facts.prev_close, cash, factor, uncertainty
        )

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return with_bonus(listed, statement.ratio)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        return cls._stated_issue(facts, facts.growth)


class ReverseSplit(CorporateEvent):
    """Several shares become one, and the price rises to match."""

    word, label = "reverse_split", "reverse split"

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        if facts.terms.factor != 1:
            return cls._as_listed(facts) if facts.terms.factor < 1 else None
        cash, ex, opens = facts.terms.cash, facts.ex_price, facts.prev_close
        shrunk, price = facts.growth < 1 - SMALLEST_ISSUE, ex / facts.growth
        if not facts.has_prev_close:
            if not (shrunk and not facts.fits(ex) and facts.favours(price, ex)):
                return None
            return cls(price, cash, facts.growth, missing(cls.label, facts.miss(price)))
        if shrunk and abs(opens / price - 1) < 0.02:
            return cls(opens, cash, facts.growth, missing(cls.label))
        if facts.halt and opens > 1.25 * facts.last_close and facts.favours(opens, ex):
            return cls(opens, cash, ex / opens, unconfirmed(facts, cls.label))
        return None

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return listed if isnan(statement.ratio) else Terms(listed.cash, factor=statement.ratio)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        return cls._stated_issue(facts, facts.growth)
