"""Cash dividends."""

from __future__ import annotations

from math import isnan
from typing import Self

from sse_indices.calc.events.event import (
    BONUS_STEP,
    CORRECT_IT,
    LARGEST_DIVIDEND,
    CorporateEvent,
    Uncertainty,
    missing,
)
from sse_indices.calc.events.evidence import (
    PRICE_TOLERANCE,
    Evidence,
    Statement,
    Terms,
)


class Cash(CorporateEvent):
    """The price index falls by the cash and the return indices reinvest it. The divisor never moves."""

    word, label, notable = "cash", "cash dividend", False

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, ex, opens, last = facts.terms.cash, facts.ex_price, facts.prev_close, facts.last_close
        if facts.opens_lower:
            if facts.halt or opens < ex * (1 - LARGEST_DIVIDEND) or not facts.fits(opens):
                return None
            # Beside a listed dividend, a step that fits no round bonus is a special dividend.
            special = cash > 0 and not cls.may_be_bonus(facts)
            gap = (ex - opens) / last * (facts.limit if special and facts.favours(opens, ex) else 1)
            return cls(opens, last - opens, 1.0, missing(cls.label, gap))
        if cash and (facts.went_ex or (not facts.has_prev_close and facts.fits(ex))):
            return cls(ex, cash)
        if cash and opens <= last:
            reading = f"prev_close takes off less than the {cls.label}, which is paid in full. {CORRECT_IT}"
            return cls(ex, cash, 1.0, Uncertainty((opens - ex) / last, reading))
        return None

    @staticmethod
    def may_be_bonus(facts: Evidence) -> bool:
        """Return whether a bonus issue of a round ratio would give the step to prev_close."""
        ex, opens = facts.ex_price, facts.prev_close
        return abs(ex / max(1, round(ex / opens / BONUS_STEP) * BONUS_STEP) - opens) <= PRICE_TOLERANCE

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return Terms(listed.cash if isnan(statement.price) else statement.price)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        if not facts.terms.cash and facts.terms.factor == 1 and facts.opens_lower:
            return cls(facts.prev_close, facts.last_close - facts.prev_close)
        return cls(facts.ex_price, facts.terms.cash, facts.terms.factor)
