"""Rights issues, carried out or called off."""

from __future__ import annotations

from math import isnan
from typing import Self

from sse_indices.calc.events.event import (
    CORRECT_IT,
    SMALLEST_ISSUE,
    CorporateEvent,
    Uncertainty,
    missing,
    unconfirmed,
)
from sse_indices.calc.events.evidence import (
    PRICE_TOLERANCE,
    Evidence,
    Statement,
    Terms,
)

_LARGEST_RIGHTS_STEP = 0.25
# Shanghai halts a stock for six trading days while its rights are subscribed.
_SUBSCRIPTION_HALT = range(5, 8)


class FailedRights(CorporateEvent):
    """A rights issue was called off. One that did go ex lapses when the share feed never shows it."""

    word, label = "failed_rights", "failed rights issue"

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, _, factor, rights = facts.terms
        rights_alone = rights > 0 and abs(factor - 1 - rights) < 1e-9
        price = facts.last_close - cash
        if not rights_alone or facts.went_ex or facts.growth > 1 + rights / 2:
            return None
        if not (abs(facts.prev_close - price) <= PRICE_TOLERANCE and facts.favours(price, facts.ex_price)):
            return None
        gap = abs(1 - facts.ex_price / price) if facts.fits(facts.ex_price) else 0.0
        reading = f"The price did not go ex, so it is read as a {cls.label}. {CORRECT_IT}"
        return cls(price, cash, 1.0, Uncertainty(gap, reading))

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return Terms(listed.cash, factor=listed.factor - listed.rights)


class Rights(CorporateEvent):
    """Holders buy new shares below the price. What they pay in raises the divisor."""

    word, label = "rights", "rights issue"
    lapse = FailedRights.label

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, _, factor, rights = facts.terms
        if rights:
            return cls._as_listed(facts)
        opens, subscribing = facts.prev_close, facts.halt in _SUBSCRIPTION_HALT
        if not facts.opens_lower or not facts.bears_out_prev_close:
            return None
        if facts.growth > factor * (1 + SMALLEST_ISSUE):
            paid_in = (opens - PRICE_TOLERANCE) * facts.growth > facts.last_close - cash
            to_holders = subscribing or facts.negotiable_growth > factor
            return cls(opens, cash, facts.growth, missing(cls.label)) if paid_in and to_holders else None
        if subscribing and opens > facts.ex_price * (1 - _LARGEST_RIGHTS_STEP):
            return cls(opens, cash, factor, unconfirmed(facts, cls.label))
        return None

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        rights = listed.rights if isnan(statement.ratio) else statement.ratio
        each = listed.subscribed / (listed.rights or 1) if isnan(statement.price) else statement.price
        return Terms(listed.cash, rights * each, listed.factor - listed.rights + rights, rights)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        cash, subscribed, factor, _ = facts.terms
        if subscribed:
            return cls._as_listed(facts)
        if facts.has_prev_close:
            return cls(facts.prev_close, cash, factor)
        reading = f"A {cls.label} is stated, but nothing tells its terms. Give them in corporate_events."
        return cls(facts.ex_price, cash, factor, Uncertainty(abs(facts.close / facts.ex_price - 1), reading))
