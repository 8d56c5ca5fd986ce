"""The share reform of 2005 to 2008, in which locked-up holders paid for the right to sell."""

from __future__ import annotations

from math import isnan
from typing import Self

from sse_indices.calc.events.event import (
    CORRECT_IT,
    SMALLEST_ISSUE,
    CorporateEvent,
    Uncertainty,
    missing,
    with_bonus,
)
from sse_indices.calc.events.evidence import (
    LONG_HALT,
    Evidence,
    Statement,
    Terms,
    in_reform_years,
)


class ShareReform(CorporateEvent):
    """The locked-up holders pay the others in shares or cash, and the exchange leaves prev_close alone."""

    word, label = "share_reform", "share reform"
    creates_shares, share_change, has_limit = False, label, False

    @staticmethod
    def shows_in_counts(day: int, factor: float, growth: float, negotiable_growth: float) -> bool:
        """Whether the share feed alone shows a listed bonus to be a reform: shares change hands."""
        if in_reform_years(day):
            return negotiable_growth > 1.01 * max(growth, 1)
        return growth < 1.01 and abs(negotiable_growth - factor) < 0.1 * (factor - 1)

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        cash, _, factor, rights = facts.terms
        if rights or factor < 1:
            return None
        received, back = facts.negotiable_growth, facts.back_in_reform_years
        changed_hands = received > 1.01 * max(facts.growth, 1)
        opens = facts.prev_close if facts.has_prev_close else facts.last_close
        if changed_hands and (unlisted := cls._unlisted(facts)):
            return unlisted
        if factor == 1:
            paid_cash = back and facts.opens_unmoved and not facts.went_ex
            return cls(facts.ex_price, cash) if paid_cash else None
        if facts.went_ex or facts.opens_lower:
            return None
        # Vendors list a reform's conversion and the consideration that includes it as two bonuses.
        if facts.halt and 1 < received < 0.99 * factor:
            factor = received
        price = (facts.last_close - cash) / factor
        if back and (changed_hands or facts.has_prev_close):
            if received > 1 or facts.favours(price, opens):
                return cls(price, cash, factor)
            if abs(facts.close / opens - 1) < SMALLEST_ISSUE / 2 and not facts.fits(price):
                # prev_close, the close and the shares all stand still. Vendors list warrants as a bonus too.
                return None
            reading = f"It is read as a {cls.label}, though neither the close nor the shares show one. "
            return cls(price, cash, factor, Uncertainty(opens / price - 1, reading + CORRECT_IT))
        shown = changed_hands and (facts.halt or abs(received / factor - 1) < 0.02)
        return cls(price, cash, factor) if shown and facts.favours(price, opens) else None

    @classmethod
    def _unlisted(cls, facts: Evidence) -> Self | None:
        """A consideration that only the negotiable shares show, alone or on top of a bonus to all holders."""
        cash, _, factor, _ = facts.terms
        received, opens = (
            facts.negotiable_growth,
            facts.prev_close if facts.has_prev_close else facts.ex_price,
        )
        if not facts.back_in_reform_years or facts.halt < LONG_HALT or received < 1.03 * factor:
            return None
        # With no bonus beside it, only a fall beyond the limit tells it from the end of a lock-up.
        told = facts.growth > 0.99 * factor if factor > 1 else facts.close < opens and not facts.fits(opens)
        price = (facts.last_close - cash) / received
        if told and facts.favours(price, opens):
            return cls(price, cash, received, missing(cls.label, facts.miss(price)))
        return None

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        return with_bonus(listed, statement.ratio)

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        if facts.terms == Terms() and isnan(statement.ratio):
            return cls._stated_issue(facts, facts.negotiable_growth)
        return cls(facts.ex_price, facts.terms.cash, facts.terms.factor)
