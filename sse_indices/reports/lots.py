"""Round a fund's holdings to what the exchange lets it trade.

The main board trades in lots of 100, and an odd remainder can only be sold whole. A STAR order is for any number
from 200 up, and a smaller position can only be sold whole.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sse_indices.review.steps.universe import STAR_PREFIXES

BOARD_LOT, SMALLEST_STAR_ORDER = 100, 200
_HALVINGS = 60
# A trade must lessen the sum of squares by this much, in CNY squared, so that float noise makes no cycle.
_WORTHWHILE = 1e-2


class Reachable:
    """The positions that one order for each stock can lead to, from the shares `held`."""

    def __init__(self, codes: Sequence[str], held: np.ndarray) -> None:
        self._star, self._owned = np.array([code.startswith(STAR_PREFIXES) for code in codes], bool), held

    def at_most(self, shares: np.ndarray) -> np.ndarray:
        owned, shares = self._owned, np.floor(shares).clip(0)
        without_remainder = np.minimum(shares, owned) // BOARD_LOT * BOARD_LOT
        board = np.maximum(owned + (shares - owned) // BOARD_LOT * BOARD_LOT, without_remainder)
        short = np.where(shares >= owned, owned, (owned - SMALLEST_STAR_ORDER).clip(0))
        return np.where(self._star, np.where(abs(shares - owned) < SMALLEST_STAR_ORDER, short, shares), board)

    def at_least(self, shares: np.ndarray) -> np.ndarray:
        owned, shares = self._owned, np.ceil(shares).clip(0)
        with_remainder, without = (
            owned - (owned - shares) // BOARD_LOT * BOARD_LOT,
            -(-shares // BOARD_LOT) * BOARD_LOT,
        )
        board = np.where(without <= owned, np.minimum(with_remainder, without), with_remainder)
        too_small = (abs(shares - owned) < SMALLEST_STAR_ORDER) & (shares > 0)
        star = np.where(too_small, np.where(shares <= owned, owned, owned + SMALLEST_STAR_ORDER), shares)
        return np.where(self._star, star, board)

    def nearest(self, shares: np.ndarray) -> np.ndarray:
        below, above = self.at_most(shares), self.at_least(shares)
        return np.where(shares - below <= above - shares, below, above)


def in_lots(codes: Sequence[str], orders: np.ndarray) -> np.ndarray:
    """The nearest orders that the exchange takes, from a fund that has enough of each stock to sell."""
    plenty = np.full(len(codes), 1e12)
    return np.asarray(Reachable(codes, plenty).nearest(plenty + orders) - plenty)


def rounded(
    codes: Sequence[str], prices: np.ndarray, weights: np.ndarray, value: float, held: np.ndarray
) -> np.ndarray:
    """Shares that cost no more than `value` and lie close to `weights`. A stock of no weight is sold whole.

    It seeks the least sum of each stock's squared miss in CNY and the squared cash. That is the tracking
    variance if the market is as volatile as each stock's own risk.
    """
    shares, wanted = np.zeros(len(prices)), weights > 0
    reachable = Reachable([code for code, keep in zip(codes, wanted, strict=True) if keep], held[wanted])
    prices, targets = prices[wanted], weights[wanted] * value
    # Moving every target by the same sum spreads the cash that rounding leaves, or lacks, at the least cost.
    low, high = -value, value
    for _ in range(_HALVINGS):
        shift = (low + high) / 2
        cash = value - reachable.nearest((targets + shift) / prices) @ prices
        low, high = (shift, high) if cash >= max(shift, 0) else (low, shift)
    start = reachable.nearest((targets + low) / prices)
    shares[wanted] = _improved(start, reachable, prices, targets, value)
    return shares


def _improved(
    shares: np.ndarray, reachable: Reachable, prices: np.ndarray, targets: np.ndarray, value: float
) -> np.ndarray:
    """Make the best affordable step up in one stock, down in another, or both, until none helps."""
    while True:
        misses, cash = np.append(shares * prices - targets, 0), value - shares @ prices
        more, fewer = reachable.at_least(shares + 1), reachable.at_most(shares - 1)
        # The last place stands for no step.
        up, down = (np.append((each - shares) * prices, 0) for each in (more, fewer))
        left = cash - up[:, None] - down
        change = (up * (2 * misses + up))[:, None] + down * (2 * misses + down) + left**2 - cash**2
        change[left < 0] = np.inf
        np.fill_diagonal(change, 0)
        buy, sell = np.unravel_index(change.argmin(), change.shape)
        if change[buy, sell] > -_WORTHWHILE:
            return shares
        places = np.arange(len(shares))
        shares = np.where(places == buy, more, np.where(places == sell, fewer, shares))
