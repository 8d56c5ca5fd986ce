"""What all kinds of corporate event share: their effect on a holding, and how a doubt about one is sized."""

from __future__ import annotations

from dataclasses import dataclass
from math import isnan
from typing import ClassVar, NamedTuple, Self

from sse_indices.calc.events.evidence import (
    DILUTION,
    PRICE_TOLERANCE,
    Evidence,
    Statement,
    Terms,
)

# A smaller change of all shares is a buy-back or a bond's conversion, and no evidence of an event.
SMALLEST_ISSUE = 0.04
# Part of the price. A larger step that no action explains is not taken for cash.
LARGEST_DIVIDEND = 0.12
BONUS_STEP = 0.05
STATE_IT = "or state the event in corporate_events"
ADD_IT = f"Add it to actions, {STATE_IT}."
CORRECT_IT = f"Correct the price or the row in actions, {STATE_IT}."


class Uncertainty(NamedTuple):
    """A doubt about an event, which `reading` puts in words.

    `gap` is how far the stock's return for the day could be off, as a fraction.
    """

    gap: float
    reading: str


@dataclass(frozen=True)
class CorporateEvent:
    """What happened to one share between two bars: it paid `cash` and became `factor` shares, and
    each of those opens at `price`. The divisor takes up any other change of the holding's value."""

    price: float
    cash: float = 0.0
    factor: float = 1.0
    uncertainty: Uncertainty | None = None

    # Its name in corporate_events, and in the divisor journal.
    word: ClassVar[str]
    label: ClassVar[str]
    # Whether the company's share count grows with the holders', or the holders' part of it alone.
    creates_shares: ClassVar[bool] = True
    # The journal's name for a change of the share count that follows it.
    share_change: ClassVar[str] = ""
    # The journal's name for taking its shares back, if they lapse when the share feed never shows them.
    lapse: ClassVar[str] = ""
    # Whether the journal shows it even when the divisor stays as it is.
    notable: ClassVar[bool] = True
    has_limit: ClassVar[bool] = True

    @classmethod
    def recognise(cls, facts: Evidence) -> Self | None:
        """The event, if the evidence shows one of this type. Earlier ones in `TYPES` have been ruled out."""
        return None

    @classmethod
    def terms(cls, listed: Terms, statement: Statement) -> Terms:
        """The terms of a stated event, given those that `actions` lists for the day."""
        return listed

    @classmethod
    def stated(cls, facts: Evidence, statement: Statement) -> Self:
        return cls._as_listed(facts)

    @classmethod
    def _as_listed(cls, facts: Evidence) -> Self:
        """Apply the listed terms. Where prev_close differs from them, the close decides between the two."""
        cash, _, factor, _ = facts.terms
        ex, opens = facts.ex_price, facts.prev_close
        if facts.went_ex:
            # However the exchange rounds or dilutes cash, that must not move the divisor.
            from_cash = cash > 0 and abs(opens - ex) <= PRICE_TOLERANCE + DILUTION * cash / factor
            return cls(ex if from_cash else opens, cash, factor)
        if facts.has_prev_close and not facts.opens_unmoved and facts.fits(opens):
            gap = abs(ex / opens - 1) * (1 if facts.fits(ex) else facts.limit)
            reading = f"The terms of the {cls.label} do not give prev_close, which is used. {CORRECT_IT}"
            return cls(opens, cash, factor, Uncertainty(gap, reading))
        if not facts.fits(ex):
            reading = f"The close does not fit the {cls.label}. {CORRECT_IT}"
            return cls(ex, cash, factor, Uncertainty(abs(facts.close / ex - 1), reading))
        if not facts.has_prev_close:
            step = abs(ex / facts.last_close - 1)
            stood_still = abs(facts.close / facts.last_close - 1) < step / 4 and step > facts.limit / 2
            if not stood_still or facts.growth != 1 or facts.statement:
                return cls(ex, cash, factor)
            reading = f"Neither the close nor the shares show the {cls.label}. Supply prev_close, {STATE_IT}."
            return cls(ex, cash, factor, Uncertainty(step, reading))
        gap = abs(opens / ex - 1) if facts.fits(opens) and not facts.statement else 0.0
        reading = f"The close fits the {cls.label}, so prev_close is not used. {CORRECT_IT}"
        return cls(ex, cash, factor, Uncertainty(gap, reading))

    @classmethod
    def _stated_issue(cls, facts: Evidence, growth: float) -> Self:
        """Apply a stated issue of shares. If no table gives its ratio, the feed's `growth` or prev_close does."""
        if facts.terms.factor != 1:
            return cls._as_listed(facts)
        cash = facts.terms.cash
        factor = growth if growth != 1 or not facts.has_prev_close else facts.ex_price / facts.prev_close
        price = facts.ex_price / factor
        if factor != 1 and (facts.fits(price) or not cls.has_limit):
            return cls(price, cash, factor)
        reading = f"A {cls.label} is stated, but nothing tells its ratio. Give it in corporate_events."
        return cls(facts.ex_price, cash, 1.0, Uncertainty(abs(facts.close / facts.ex_price - 1), reading))


def with_bonus(listed: Terms, ratio: float) -> Terms:
    return listed if isnan(ratio) else listed._replace(factor=1 + ratio + listed.rights)


def unconfirmed(facts: Evidence, label: str) -> Uncertainty:
    """Return the doubt about an issue that only prev_close shows.

    That settles the day's return, but not the number of shares. The part in question can move by the limit in a
    day.
    """
    step = 1 - min(facts.prev_close, facts.ex_price) / max(facts.prev_close, facts.ex_price)
    return Uncertainty(step * facts.limit, f"It is read as a {label} that no other table shows. {ADD_IT}")


def missing(label: str, gap: float = 0.0) -> Uncertainty:
    return Uncertainty(gap, f"It is read as a {label} that is missing from actions. {ADD_IT}")
