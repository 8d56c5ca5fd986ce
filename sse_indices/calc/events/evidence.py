"""All that is known about one stock on a day when it trades. Nothing here is dated after that day."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from math import isnan, log, nan
from typing import NamedTuple

from sse_indices.model.timeline import day_numbers

TICK = 0.01
# The exchange rounds its reference price, and vendors round the terms behind it.
PRICE_TOLERANCE = 1.51 * TICK
LIMIT_MARGIN = 0.01
# Relistings and delisting periods open with no limit, always after a halt at least this long.
LONG_HALT = 4
# Treasury shares, at most a tenth of all, get no cash and no bonus, so the exchange takes off less.
DILUTION = 0.12
REFORM_YEARS = (date(2005, 6, 1), date(2008, 12, 31))
_REFORM_DAYS = range(int(day_numbers(REFORM_YEARS[0])), int(day_numbers(REFORM_YEARS[1])) + 1)
_STAR = ("688", "689")


def within_limit(price: float, base: float, limit: float) -> bool:
    return abs(price - base) <= base * (limit + LIMIT_MARGIN) + TICK


def price_limit(code: str) -> float:
    """The most that the stock's board lets it move in a day."""
    return 0.2 if code.startswith(_STAR) else 0.1


def in_reform_years(day: int) -> bool:
    return day in _REFORM_DAYS


class Terms(NamedTuple):
    """Per old share: `cash` is paid out, `subscribed` is paid in, and it becomes `factor` shares, of
    which `rights` are bought."""

    cash: float = 0.0
    subscribed: float = 0.0
    factor: float = 1.0
    rights: float = 0.0

    def then(self, later: Terms) -> Terms:
        """Combine these terms with `later` ones, per share owned before both."""
        owned = self.factor
        return Terms(
            self.cash + owned * later.cash,
            self.subscribed + owned * later.subscribed,
            owned * later.factor,
            self.rights + owned * later.rights,
        )


NOTHING = Terms()


class Statement(NamedTuple):
    """A row of `corporate_events`. An empty figure is NaN."""

    event_type: str
    ratio: float = nan
    price: float = nan


@dataclass(slots=True, unsafe_hash=True)
class Evidence:
    """A bar beside the stock's last one, with what the other tables say of the days between them.

    `halt` counts the trading days between the two. `growth` and `negotiable_growth` are what the share
    feed has multiplied all shares and the negotiable ones by. A missing `prev_close` is NaN.
    """

    day: int
    halt: int
    limit: float
    last_close: float
    close: float
    prev_close: float
    last_prev_close: float
    terms: Terms
    statement: Statement | None
    growth: float
    negotiable_growth: float
    # These follow from the above, and every kind of event asks for them.
    # The reference price that the terms give.
    ex_price: float = field(init=False, compare=False)
    has_prev_close: bool = field(init=False, compare=False)
    # Whether prev_close takes off the terms, whole or as treasury shares dilute them.
    went_ex: bool = field(init=False, compare=False)

    def __post_init__(self) -> None:
        (cash, subscribed, factor, _), last, part = self.terms, self.last_close, 1 - DILUTION
        self.ex_price = whole = (last - cash + subscribed) / factor
        diluted = (last - part * (cash - subscribed)) / (1 + part * (factor - 1))
        room = PRICE_TOLERANCE if self.terms != NOTHING else TICK / 2
        self.has_prev_close = not isnan(self.prev_close)
        self.went_ex = min(whole, diluted) - room <= self.prev_close <= max(whole, diluted) + room

    @property
    def opens_lower(self) -> bool:
        """Whether prev_close takes off more than the terms."""
        return self.prev_close < self.ex_price and not self.went_ex

    @property
    def opens_unmoved(self) -> bool:
        return abs(self.prev_close - self.last_close) < TICK / 2

    @property
    def disputed(self) -> bool:
        """Whether prev_close does something other than the listed terms, and no stated event settles it."""
        if self.statement or not self.has_prev_close:
            return False
        return not self.went_ex or (self.opens_unmoved and self.terms != NOTHING)

    @property
    def repeats_last_bar(self) -> bool:
        """Whether the bar copies the last one, prev_close included, as some feeds do to fill a halt."""
        return (self.close, self.prev_close, self.terms) == (self.last_close, self.last_prev_close, NOTHING)

    @property
    def back_in_reform_years(self) -> bool:
        return self.halt > 0 and in_reform_years(self.day)

    @property
    def bears_out_prev_close(self) -> bool:
        """Whether the close fits prev_close or, on a day that may have had no limit, sides with it."""
        unlimited = self.halt >= LONG_HALT or self.back_in_reform_years
        return self.fits(self.prev_close) or (unlimited and self.favours(self.prev_close, self.ex_price))

    def miss(self, price: float) -> float:
        """How far the close lies from `price`, as a fraction, if it lies beyond the limit."""
        return 0.0 if self.fits(price) else abs(self.close / price - 1)

    def fits(self, price: float) -> bool:
        """Whether the close lies within the day's limit around `price`."""
        return within_limit(self.close, price, self.limit)

    def favours(self, price: float, other: float) -> bool:
        """Whether the close lies nearer to `price` than to `other`."""
        return abs(log(self.close / price)) < abs(log(self.close / other))

    def described(self) -> str:
        cash, _, factor, _ = self.terms
        listed = [f"cash of {cash:.4g}"] * (cash != 0) + [f"{factor:.4g} shares for each"] * (factor != 1)
        return (
            f"the last close is {self.last_close:.2f}, prev_close is "
            f"{f'{self.prev_close:.2f}' if self.has_prev_close else 'empty'}, the close is {self.close:.2f}, "
            f"the actions give {' and '.join(listed) or 'nothing'}, and total_shares "
            f"{'is unchanged' if self.growth == 1 else f'has moved by {self.growth - 1:+.1%}'}"
        )
