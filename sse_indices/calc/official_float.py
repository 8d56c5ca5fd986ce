"""Each stock's index shares as other indices' official weights show them, carried to any day."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import groupby
from math import log
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.actions import last_prices
from sse_indices.calc.index_shares import FREE_FLOAT, ShareRule, tiered_shares
from sse_indices.calc.official_snapshots import Snapshot, snapshots
from sse_indices.calc.official_tiers import nearest_tier, recover, tier_floor
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market, price_free
from sse_indices.model.published import PUBLISHED
from sse_indices.model.timeline import date_of, day_numbers

# These have weight factors, or are what we calculate, so their weights are never read for floats.
_OUR_INDICES = frozenset(code for code, each in PUBLISHED.items() if not each.shows_float)
# After two more reviews a file foretells the provider's tiers no better than a vendor does.
KEEPS_FOR = pd.Timedelta(days=400)
BY_FREE_FLOAT = FREE_FLOAT.floating
# The provider defers a change of A shares that is smaller.
_DEFERRED_BELOW = FREE_FLOAT.threshold / 100
# A share feed shows a merger's shares up to a month after the provider counts them.
_FEED_LAGS = pd.Timedelta(days=35)
# A rise in the files and a later one in the feed are the same if they differ by less, as logarithms, than this part.
_SAME_RISE = 0.25
_REVIEWS_APART = pd.Timedelta(days=182)


class Counts(NamedTuple):
    """One stock on one day in our data. `issued` is the shares that one of its first shares has become."""

    a_shares: float
    free_float: float
    issued: float
    negotiable: float = np.nan


@price_free
class CountHistory:
    def __init__(self, market: Market) -> None:
        self._history = market.derived(share_history)
        rows = self._history.rows
        issued = rows["factor"].groupby(rows["code"]).cumprod()
        self._counts = np.column_stack(
            [rows["a_shares"], rows["free_float_shares"], issued, rows["negotiable_shares"]]
        )

    def on(self, day: int, codes: Collection[str]) -> dict[str, Counts]:
        """Return the stocks' counts on the day number `day`. One with no usable row is left out."""
        rows = self._history.positions(codes, np.asarray(day))
        found = [code for code, row in zip(codes, rows.tolist(), strict=True) if row >= 0]
        counts = map(Counts._make, self._counts[rows[rows >= 0]].tolist())
        return {code: each for code, each in zip(found, counts, strict=True) if each.a_shares >= 1}


@dataclass(frozen=True)
class Reading:
    """What one file says of one stock: its index shares are `fraction` of the A shares that we had `then`."""

    snapshot: Snapshot
    fraction: float
    tier: float
    error: float
    then: Counts
    # By what factor the files have raised its index shares since the file before, while our A shares stood still.
    risen: float = 1.0
    # For a review: our counts at the review before, which is when the provider last looked at the float.
    last_reviewed: Counts | None = None

    def growth(self, now: Counts) -> float:
        """The change of A shares since the file, apart from bonus and rights issues."""
        return now.a_shares / now.issued / (self.then.a_shares / self.then.issued) - 1

    def held(self, now: Counts, *, fine: bool) -> float:
        """The index shares between two reviews, when a small change of A shares is deferred."""
        if abs(self.growth(now)) >= _DEFERRED_BELOW:
            return self.recounted(now, fine=fine)
        return self._carried(now)

    def recounted(self, now: Counts, *, fine: bool) -> float:
        """The index shares once the provider has brought its count up to date."""
        if abs(self.fraction / self.tier - 1) < _DEFERRED_BELOW and not self._had_counted(now):
            return tiered_shares(now.a_shares, self.ratio(now) * now.a_shares, fine=fine)
        # The provider's count of A shares is not ours. It stands until ours changes, perhaps to meet it.
        if abs(self.growth(now)) < _DEFERRED_BELOW:
            return self._carried(now)
        return float(nearest_tier(self._carried(now) / now.a_shares, fine=fine)) * now.a_shares

    def ratio(self, now: Counts) -> float:
        """Free float over A shares: the vendor's ratio if it lies in the tier, else the middle of the tier.

        It follows a later move of the vendor's ratio, but only towards the vendor's new figure.
        """
        floor = tier_floor(self.tier, fine=FREE_FLOAT.fine_tiers(self.snapshot.day))
        then = self.last_reviewed or self.then
        if not floor < then.free_float / then.a_shares <= self.tier:
            # The vendor did not agree with the provider at that review, so its moves since then tell nothing.
            then = self.then
        was, is_now = then.free_float / then.a_shares, now.free_float / now.a_shares
        ratio = was if floor < was <= self.tier else (floor + self.tier) / 2
        followed = median([ratio, ratio + is_now - was, is_now])
        # New shares that are locked up are not free, although a vendor's ratio may stay as it was.
        whole, negotiable = (count / now.issued * then.issued for count in (now.a_shares, now.negotiable))
        if whole < then.a_shares * (1 + _DEFERRED_BELOW) or not negotiable > 0:
            return followed
        return min(followed, (ratio * then.a_shares + max(0.0, negotiable - then.negotiable)) / whole)

    def _had_counted(self, now: Counts) -> bool:
        """True if the file counted the new shares that our data shows only now, as it does after a merger."""
        growth = self.growth(now)
        return growth >= _DEFERRED_BELOW and abs(log(self.risen) / log(1 + growth) - 1) < _SAME_RISE

    def _carried(self, now: Counts) -> float:
        return self.fraction * self.then.a_shares * now.issued / self.then.issued


class OfficialFloat:
    """The files of free-float indices. Each is worked out when it is first needed."""

    def __init__(self, market: Market) -> None:
        self._market, self.counts = market, market.derived(CountHistory)
        usable = [each for each in market.derived(snapshots) if each.index_code not in _OUR_INDICES]
        self._files = {day: list(files) for day, files in groupby(usable, lambda each: each.day)}
        self._days = list(self._files)
        self._readings: dict[Snapshot, dict[str, Reading] | None] = {}
        self._alone: dict[Snapshot, dict[str, Reading] | None] = {}

    def days(self, first: pd.Timestamp, stop: pd.Timestamp) -> list[pd.Timestamp]:
        """The closes that have a file, from `first` to the one before `stop`."""
        return self._days[bisect_left(self._days, first) : bisect_left(self._days, stop)]

    def at_close(self, day: pd.Timestamp, codes: Collection[str]) -> dict[str, Reading]:
        """Return the readings from the files of one close. Where several list a stock, the least rounded counts."""
        best: dict[str, Reading] = {}
        for snapshot in self._files.get(day, ()):
            if (wanted := snapshot.codes.intersection(codes)) and (readings := self._read(snapshot)):
                for code in wanted.intersection(readings):
                    if code not in best or readings[code].error < best[code].error:
                        best[code] = readings[code]
        return best

    def known_on(self, day: pd.Timestamp, codes: Collection[str]) -> dict[str, Reading]:
        """Each stock's latest reading. A file is known from the day after its date."""
        found: dict[str, Reading] = {}
        for close in reversed(self.days(day - KEEPS_FOR, day)):
            if not (lacking := set(codes) - found.keys()):
                break
            found |= self.at_close(close, lacking)
        return found

    def for_review(self, day: pd.Timestamp, codes: Collection[str]) -> dict[str, Reading]:
        """Return `known_on`, to be carried by all that has changed since the provider's last review."""
        readings = self.known_on(day, codes)
        for code, counts in self.counts.on(int(day_numbers(day - _REVIEWS_APART)), readings).items():
            reading = readings[code]
            if reading.snapshot.day > day - _REVIEWS_APART:
                readings[code] = replace(reading, last_reviewed=counts)
        return readings

    def _with_rises(self, readings: dict[str, Reading], day: pd.Timestamp) -> dict[str, Reading]:
        """Compare the readings of a close with those of the files just before it."""
        earlier: dict[str, Reading] = {}
        for close in reversed(self.days(day - _FEED_LAGS, day)):
            for snapshot in self._files[close]:
                earlier = (self._plain(snapshot) or {}) | earlier
        return {
            code: replace(reading, risen=reading.fraction / was.fraction)
            if (was := earlier.get(code))
            and was.fraction != reading.fraction
            and abs(was.growth(reading.then)) < _DEFERRED_BELOW
            else reading
            for code, reading in readings.items()
        }

    def counted(
        self, code: str, day: int, rule: ShareRule, fine: bool, reviews: Collection[int] = ()
    ) -> float | None:
        """Return a stock's index shares when they are counted anew on the day number `day`, if a file has told.

        `reviews` are the day numbers on which a review counts them.
        """
        known = self.for_review if day in reviews else self.known_on
        reading = known(date_of(day), [code]).get(code) if rule.floating == BY_FREE_FLOAT else None
        now = self.counts.on(day, [code]).get(code) if reading else None
        return reading.recounted(now, fine=fine) if reading and now else None

    def refused(self, first: pd.Timestamp, stop: pd.Timestamp) -> list[Snapshot]:
        """The files of those closes that are not weighted by free float."""
        return [s for day in self.days(first, stop) for s in self._files[day] if self._read(s) is None]

    def _read(self, snapshot: Snapshot) -> dict[str, Reading] | None:
        if snapshot not in self._readings:
            plain = self._plain(snapshot)
            self._readings[snapshot] = plain and self._with_rises(plain, snapshot.day)
        return self._readings[snapshot]

    def _plain(self, snapshot: Snapshot) -> dict[str, Reading] | None:
        if snapshot not in self._alone:
            self._alone[snapshot] = self._recovered(snapshot)
        return self._alone[snapshot]

    def _recovered(self, snapshot: Snapshot) -> dict[str, Reading] | None:
        day, fine = snapshot.day, FREE_FLOAT.fine_tiers(snapshot.day)
        weights = snapshot.weights[snapshot.weights > 0]
        counts = self.counts.on(int(day_numbers(day)), weights.index.tolist())
        prices = dict(zip(counts, last_prices(self._market, day, list(counts)).tolist(), strict=True))
        counts = {code: each for code, each in counts.items() if prices[code] > 0 and each.free_float >= 1}
        if not counts:
            return {}
        found = recover(
            weights.reindex(list(counts)).to_numpy(),
            snapshot.rounding,
            np.array([prices[code] * each.a_shares for code, each in counts.items()]),
            np.array([tiered_shares(a, free, fine=fine) / a for a, free, *_ in counts.values()]),
            fine=fine,
        )
        if found is None:
            return None
        tiers = nearest_tier(np.nan_to_num(found.fraction), fine=fine)
        figures = np.column_stack([found.fraction, tiers, found.error]).tolist()
        return {
            code: Reading(snapshot, fraction, tier, error, counts[code])
            for code, (fraction, tier, error) in zip(counts, figures, strict=True)
            if fraction > 0
        }
