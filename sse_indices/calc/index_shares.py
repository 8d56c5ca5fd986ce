"""How many of a member's shares the index counts, and when that number changes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

FINE_TIERS_FROM = date(2015, 6, 15)


def tiered_shares(a_shares: float, floating: float, *, fine: bool) -> float:
    """A shares times the tier of `floating` / `a_shares`. Whole numbers keep 7% from becoming 8%.

    `fine` is the 15% table: up to 15% the ratio goes up to the next whole percent. In the 10% table
    a ratio up to 10% counts as it is.
    """
    whole, part = round(a_shares), round(floating)
    percent = -(-100 * part // whole)
    if not fine and percent <= 10:
        return float(part)
    if not fine or percent > 15:
        percent = 100 if percent > 80 else -(-percent // 10) * 10
    return whole * percent / 100


# By whole percent, in the 10% table and in the 15% one.
_TIERS = np.array(
    [[tiered_shares(100, percent, fine=fine) for percent in range(101)] for fine in (False, True)]
)


def each_tiered(a_shares: np.ndarray, floating: np.ndarray, *, fine: bool) -> np.ndarray:
    """Return `tiered_shares` of many stocks at once. Each must have at least one A share."""
    whole, part = a_shares.round().astype(np.int64), floating.round().astype(np.int64)
    percent = -(-100 * part // whole)
    tiered = whole * _TIERS[int(fine)].take(percent, mode="clip") / 100
    return np.asarray(tiered if fine else np.where(percent <= 10, part, tiered))


@dataclass(frozen=True)
class ShareRule:
    """Which shares an index counts, and when it takes up a change.

    A change of A shares applies `delay` trading days after it adds up to `threshold` percent.
    With no threshold every change applies, a change of the floating shares alone included.
    With `half_yearly`, an index that is reviewed once a year takes up what is deferred at the other review too.
    """

    floating: Literal["free_float_shares", "negotiable_shares", "a_shares"] = "free_float_shares"
    threshold: int = 5
    delay: int = 2
    fine_tiers_from: date | None = FINE_TIERS_FROM
    half_yearly: bool = False

    def __post_init__(self) -> None:
        columns = ("free_float_shares", "negotiable_shares", "a_shares")
        if self.floating not in columns:
            raise ValueError(f"ShareRule: floating must be {' or '.join(columns)}, not {self.floating!r}.")
        if not (self.threshold == 0 or self.threshold >= 1):
            raise ValueError(
                f"ShareRule: threshold is in percent, such as 5, and cannot be {self.threshold!r}."
            )
        if self.delay < 0 or self.delay % 1:
            raise ValueError(f"ShareRule: delay must be a whole number of trading days, not {self.delay!r}.")

    def fine_tiers(self, day: date) -> bool:
        return self.fine_tiers_from is not None and day.toordinal() >= self.fine_tiers_from.toordinal()


FREE_FLOAT = ShareRule()
NEGOTIABLE_AT_ONCE = ShareRule("negotiable_shares", threshold=0, delay=0, fine_tiers_from=None)
ALL_A_SHARES = ShareRule("a_shares", threshold=0, delay=0, fine_tiers_from=None)
