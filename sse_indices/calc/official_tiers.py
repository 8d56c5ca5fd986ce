"""Recover each member's index shares from one weight file of a free-float index.

There, weight = price x A shares x tier / the index's sum. The sum is not published, but the tiers are few, so
only one sum puts most members on a tier. With that sum, every weight gives the member's index shares.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_FINE = np.array([*range(1, 16), *range(20, 90, 10), 100]) / 100
# In the 10% table a ratio up to 10% counts as it is, and so says nothing about the sum.
_COARSE = np.array([*range(10, 90, 10), 100]) / 100
# How far a member lies from its tier, beyond the file's rounding: not at all, or by share changes that it defers.
_EXACT, _NEAR = 0.001, 0.02
_SHARE_EXACT, _SHARE_NEAR = 0.55, 0.30
# The evidence, as a log likelihood ratio, that a file needs beyond what the best of many sums gets by chance.
_EVIDENCE = 1.5
_ANCHORS, _FURTHEST_FROM_VENDOR = 24, 3.0
# No stock cap in use is lower, and a cap on the largest weights together covers five.
_LOWEST_CAP, _LARGEST = 0.04, 5
_ROUND_CAPS = np.array([0.05, 0.10, 0.15, 0.20, 0.25, 0.30])
# Beyond this the stock's price or share count is wrong in our data.
_MOST_OF_A_SHARES = 1.5


class Recovered(NamedTuple):
    """What a weight file shows of each member. `fraction` is index shares over our A shares, or NaN."""

    fraction: np.ndarray
    # Relative, from the file's rounding.
    error: np.ndarray


def nearest_tier(fraction: np.ndarray | float, *, fine: bool) -> np.ndarray:
    tiers = _FINE if fine else _COARSE
    nearest = tiers[np.searchsorted(np.sqrt(tiers[1:] * tiers[:-1]), fraction)]
    return np.asarray(nearest if fine else np.where(fraction < tiers[0], fraction, nearest))


def tier_floor(tier: float, *, fine: bool) -> float:
    """The ratio above which a stock gets `tier`."""
    tiers = _FINE if fine else _COARSE
    below = tiers[tiers < tier]
    return float(below[-1]) if below.size else 0.0 if fine else tier


def is_tier_step(ratio: float) -> bool:
    """Whether `ratio` is that of one tier to another nearby."""
    steps = np.concatenate([np.log(_FINE[apart:] / _FINE[:-apart]) for apart in (1, 2, 3, 4, 5)])
    return bool(np.abs(steps - abs(np.log(ratio))).min() < 2 * _EXACT)


def recover(
    weights: np.ndarray, rounding: float, caps: np.ndarray, vendor_tiers: np.ndarray, *, fine: bool
) -> Recovered | None:
    """Return the index shares behind `weights`, or None if they are not a free-float index's.

    `caps` are price x A shares.
    """
    per_cap, error = weights / caps, rounding / weights
    scale = _scale(per_cap, error, vendor_tiers, fine)
    if scale is None:
        return None
    fraction = per_cap / scale
    tier = nearest_tier(fraction, fine=fine)
    off = np.abs(fraction / tier - 1) - error
    on_tier = off <= _EXACT
    # A cap binds only the largest weights. It lowers them, and leaves them on no tier except by chance.
    large = (weights >= _LOWEST_CAP) & (
        (weights >= np.sort(weights)[-_LARGEST:][0]) | (weights >= 0.75 * weights.max())
    )
    at_a_cap = np.abs(weights[:, None] - _ROUND_CAPS).min(axis=1) <= rounding
    lowered = (tier < vendor_tiers - _EXACT) & ~on_tier
    capped = large & (at_a_cap | lowered | (off > _NEAR))
    silent = capped | (fraction > _MOST_OF_A_SHARES)
    return Recovered(np.where(silent, np.nan, np.where(on_tier, tier, fraction)), error)


def _scale(per_cap: np.ndarray, error: np.ndarray, vendor_tiers: np.ndarray, fine: bool) -> float | None:
    """One over the index's sum. Each candidate puts one of the most exact members on one tier."""
    anchors = per_cap[np.argsort(error, kind="stable")[:_ANCHORS]]
    tried = (anchors[:, None] / (_FINE if fine else _COARSE)).ravel()
    tried = tried[np.abs(np.log(tried / np.median(per_cap / vendor_tiers))) < np.log(_FURTHEST_FROM_VENDOR)]
    if not tried.size:
        return None
    fractions = per_cap / tried[:, None]
    tiers = nearest_tier(fractions, fine=fine)
    off, evidence = np.abs(fractions / tiers - 1), _evidence(fractions, tiers, error, fine)
    # Halving the sum can put every member on a tier again. The vendor's tiers decide between the two.
    agreeing = ((off <= error + _NEAR) & np.isclose(tiers, vendor_tiers)).sum(axis=1)
    best = int(np.argmax(evidence + agreeing))
    if evidence[best] < np.log(len(tried)) + _EVIDENCE:
        return None
    exact = (off[best] <= error + 2 * _EXACT) & (fine | (fractions[best] > _COARSE[0]))
    scales = np.sort((per_cap / tiers[best])[exact & (error <= np.median(error[exact]))])
    return float(np.median(scales))


def _evidence(fractions: np.ndarray, tiers: np.ndarray, error: np.ndarray, fine: bool) -> np.ndarray:
    """For each row, how much likelier its distances from the tiers are in a free-float index than by chance."""
    table = _FINE if fine else _COARSE
    room = np.interp(tiers, table, np.gradient(np.log(table)))
    off, ratio = np.abs(fractions / tiers - 1), np.full(fractions.shape, 1 - _SHARE_EXACT - _SHARE_NEAR)
    for share, distance in ((_SHARE_EXACT, _EXACT), (_SHARE_NEAR, _NEAR)):
        ratio += share * (off <= error + distance) * np.maximum(room / (2 * (error + distance)), 1.0)
    return np.asarray((np.log(ratio) * (fine | (fractions > _COARSE[0]))).sum(axis=1))
