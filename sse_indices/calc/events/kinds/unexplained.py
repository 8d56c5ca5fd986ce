"""The reading of a bar that no kind of event fits."""

from __future__ import annotations

from typing import Self

from sse_indices.calc.events.event import (
    ADD_IT,
    SMALLEST_ISSUE,
    STATE_IT,
    CorporateEvent,
    Uncertainty,
)
from sse_indices.calc.events.evidence import (
    LONG_HALT,
    Evidence,
)
from sse_indices.calc.events.kinds.share_reform import ShareReform


class Unexplained(CorporateEvent):
    """No type fits. The listed terms apply and the rest of the move counts, so a wrong price corrects itself."""

    label, notable = "unexplained", False

    @classmethod
    def of(cls, facts: Evidence) -> Self:
        return cls(facts.ex_price, facts.terms.cash, facts.terms.factor, cls._uncertainty(facts))

    @staticmethod
    def _uncertainty(facts: Evidence) -> Uncertainty | None:
        ex, move = facts.ex_price, facts.close / facts.ex_price - 1
        if facts.has_prev_close and not facts.went_ex:
            cause = (
                "bars or an action are missing"
                if facts.halt
                else "a price is mistyped or an action is missing"
            )
            reading = f"No event explains prev_close, which is not used: {cause}. Supply them, {STATE_IT}."
            return Uncertainty(min(abs(facts.prev_close / ex - 1), 1.0), reading)
        # A reverse split shrinks the negotiable shares too. A fall of the total alone is one of B or H shares.
        if max(facts.growth, facts.negotiable_growth) < 2 / 3:
            reading = f"The shares fell as in a reverse split, but the price did not rise. Correct shares, {STATE_IT}."
            return Uncertainty((1 - facts.growth) * facts.limit / 2, reading)
        handed_over = facts.negotiable_growth > facts.growth and facts.favours(
            ex / facts.negotiable_growth, ex
        )
        if handed_over and facts.halt >= LONG_HALT and not facts.fits(ex):
            reading = f"The fall and the negotiable shares look like a {ShareReform.label}. {ADD_IT}"
            return Uncertainty(abs(move), reading)
        to_holders = min(facts.growth, facts.negotiable_growth) > 1 + SMALLEST_ISSUE
        looks_ex = to_holders and move < -SMALLEST_ISSUE
        if not facts.has_prev_close and (looks_ex or not (facts.fits(ex) or facts.back_in_reform_years)):
            reading = f"The move may be true, or an event's. Supply prev_close or the action, {STATE_IT}."
            return Uncertainty(abs(move), reading)
        return None
