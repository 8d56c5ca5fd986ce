"""Bring a period's holdings into line with official weight files, each from the day after its date.

At each close that has a file:

1. Work the period out up to that close, to see the index's members and shares.
2. Take index shares from the files of free-float indices. A stock's first file in a period shows what the provider
   counted at the review, so the review is weighted again. A later file shows a real change, which moves its weight.
3. Take members and proportions from the index's own file.
4. Add a rebalance, unless all of it agrees with the holdings to within the files' rounding.
5. Up to the next file, offset any share change in our data that a file has already shown.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.actions import prices_on
from sse_indices.calc.holdings import Rebalance
from sse_indices.calc.official_closing import holdings_at, with_rebalance, worked_out
from sse_indices.calc.official_float import BY_FREE_FLOAT, OfficialFloat, Reading
from sse_indices.calc.official_snapshots import Snapshot, snapshots_of
from sse_indices.calc.period import Basket
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.official.catch_up import MovesAhead
from sse_indices.review.official.facts import float_sources_on
from sse_indices.review.official.members import OFFICIAL_WEIGHTS, holdable
from sse_indices.review.periods import Period

OFFICIAL_FLOAT = "official float"
# Beyond the files' rounding, two readings of the same count differ by the error of the index's sum.
_SAME_COUNT = 0.001
_NOISE = 1e-9

# The review's weight factors, had it known these readings.
Reweigh = Callable[[Mapping[str, Reading]], pd.Series]


class FloatSource(NamedTuple):
    """Where a stock's float is from, from `start_date` until its next row or the period's end."""

    code: str
    start_date: pd.Timestamp
    source: str


@dataclass(frozen=True)
class OfficialFiles:
    """The files that one index follows in one period, up to the close of `last_day`."""

    market: Market
    index_code: str
    period: Period
    last_day: pd.Timestamp
    own_weights: bool
    other_floats: bool

    def followed(self, basket: Basket, reweigh: Reweigh) -> Basket:
        # A rebalance adds and drops members by itself.
        changes = [change for change in basket.changes if change.cause != OFFICIAL_WEIGHTS]
        floats, own = self._floats, self._own
        reviews = [int(day_numbers(day)) for day in (basket.weight_date, *(basket.refresh or ())[:1])]
        counted = partial(floats.counted, reviews=reviews) if floats else None
        basket = replace(basket, changes=changes, counted=counted)
        counting = _Counting(reweigh, basket.weight_factors, self._fine)
        ahead, last_file = MovesAhead(self.market), None
        refreshed = [self.market.calendar.before(basket.refresh[1])] if basket.refresh else []
        horizon = min(self.period.end, self.market.calendar.after(self.last_day))
        for day, following in pairwise([*self._days, horizon]):
            members = holdable(self.market, own[day]) if day in own else frozenset()
            before = _holdings_with(self.market, basket, day, members)
            after = before.copy()
            if floats:
                counting.take(
                    after, floats.at_close(day, after.index.tolist()), as_reviewed=last_file is None
                )
            if members:
                floated = after.copy()
                after["weight_factor"] = _factors_for(own[day], members, before, after["index_shares"])
                reviewed = last_file is None or any(last_file <= eve < day for eve in refreshed)
                ahead.note(day, floated, after, reviewed=reviewed)
                last_file = day
            if not np.allclose(after, before, rtol=_NOISE, atol=0):
                basket = _rebalanced(
                    basket, day, before, after, OFFICIAL_WEIGHTS if members else OFFICIAL_FLOAT
                )
            while ahead and (
                offset := ahead.absorbed(basket, worked_out(self.market, basket, following), day)
            ):
                basket = offset
        return basket

    def sources(self, codes: list[str]) -> list[FloatSource]:
        """Return where the float of each of the period's members comes from, in date order."""
        period, floats, own = self.period, self._floats, self._own
        known = floats.known_on(period.weight_date, codes) if floats else {}
        counted = float_sources_on(self.market, period.weight_date, codes, known, period.rules.shares)
        floated: dict[str, str] = dict(zip(codes, counted.tolist(), strict=True))
        weighted: dict[str, str] = {}
        first = period.eve if period.first else self.market.calendar.after(period.eve)
        rows = [FloatSource(code, first, source) for code, source in floated.items()]
        for day in self._days:
            read = floats.at_close(day, codes) if floats else {}
            named = own[day].codes.intersection(codes) if day in own else frozenset()
            floated |= {code: reading.snapshot.name for code, reading in read.items()}
            if named:
                weighted |= dict.fromkeys(named, f"; weight from {own[day].name}")
            start = self.market.calendar.after(day)
            rows += [
                FloatSource(c, start, floated[c] + weighted.get(c, "")) for c in sorted(named.union(read))
            ]
        return rows

    def sources_on(self, day: pd.Timestamp, codes: list[str]) -> list[str]:
        standing = {row.code: row.source for row in self.sources(codes) if row.start_date <= day}
        return [standing[code] for code in codes]

    @property
    def _span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The closes whose files count. One of the period's last close does not: the next review overtakes it."""
        period = self.period
        first = period.eve if period.on_base_date else period.review.effective
        return first, min(period.end, self.last_day + pd.Timedelta(days=1))

    @property
    def _own(self) -> dict[pd.Timestamp, Snapshot]:
        found = snapshots_of(self.market, self.index_code, *self._span) if self.own_weights else []
        return {each.day: each for each in found}

    @property
    def _floats(self) -> OfficialFloat | None:
        used = self.other_floats and self.period.rules.shares.floating == BY_FREE_FLOAT
        return self.market.derived(OfficialFloat) if used else None

    @property
    def _days(self) -> list[pd.Timestamp]:
        return sorted({*self._own, *(self._floats.days(*self._span) if self._floats else ())})

    @property
    def _fine(self) -> bool:
        return self.period.rules.shares.fine_tiers(self.period.review.effective)


class _Counting:
    """Takes readings into the holdings, file by file through one period."""

    def __init__(self, reweigh: Reweigh, factors: Mapping[str, float], fine: bool) -> None:
        self._reweigh, self._factors, self._fine = reweigh, pd.Series(factors, dtype=float), fine
        self._first: dict[str, Reading] = {}
        self._last: dict[str, Reading] = {}

    def take(self, table: pd.DataFrame, readings: Mapping[str, Reading], *, as_reviewed: bool) -> None:
        """Write the readings' index shares into `table`. `as_reviewed` says that its factors are still the review's."""
        old = table["index_shares"]
        first = {code: reading for code, reading in readings.items() if code not in self._first}
        shown = pd.Series({c: r.fraction * r.then.a_shares for c, r in readings.items()}, dtype=float)
        slack = pd.Series(
            {c: r.error + self._last[c].error + _SAME_COUNT for c, r in readings.items() if c not in first},
            dtype=float,
        )
        shown, slack = shown.reindex(old.index), slack.reindex(old.index, fill_value=_NOISE)
        new = shown.where(~((shown / old - 1).abs() <= slack)).fillna(old)
        self._first |= first
        self._last |= readings
        if first and as_reviewed:
            factors = self._reweigh(self._first)
            ratios = (factors / self._factors).reindex(old.index)
            table["weight_factor"] *= ratios.fillna(ratios.median()).fillna(1.0)
            self._factors = factors
        elif first:
            table["weight_factor"] *= (old / new).where(old.index.isin(first)).fillna(1.0)
        table["index_shares"] = new


def _holdings_with(market: Market, basket: Basket, day: pd.Timestamp, others: frozenset[str]) -> pd.DataFrame:
    """By code at the close of `day`. Those of `others` that are not members have a weight factor of 0."""
    table = holdings_at(market, basket, day)
    closes = prices_on(market, day, sorted(others.difference(table.index))).dropna()
    if closes.empty:
        return table
    # The engine knows how an entrant's shares are counted.
    alone = Basket(day, day, dict.fromkeys(closes.index, 1.0), [], basket.shares, counted=basket.counted)
    return pd.concat([table, holdings_at(market, alone, day).assign(weight_factor=0.0)])


def _factors_for(
    snapshot: Snapshot, members: frozenset[str], before: pd.DataFrame, shares: pd.Series
) -> pd.Series:
    """Return the weight factors that give the file's weights.

    A holding that agrees with the file to within its rounding is the more exact of the two, and stays.
    """
    values = before["close"] * before["index_shares"] * before["weight_factor"]
    official = snapshot.weights.reindex(before.index).where(before.index.isin(members))
    rounding = snapshot.rounding * (1 + _NOISE)
    ratios = (values / official)[(values > 0) & (official > 0)]
    scale = values.sum()
    if not ((values / scale - official).abs() <= rounding).all() and not ratios.empty:
        scale = float(ratios[official[ratios.index] >= official[ratios.index].median()].median())
    agrees = (values > 0) & ((values / scale - official).abs() <= rounding)
    # A member whose weight is printed as zero is still a member.
    wanted = values.where(agrees, official.clip(lower=rounding / 2) * scale).fillna(0.0)
    return wanted / (before["close"] * shares)


def _rebalanced(
    basket: Basket, day: pd.Timestamp, before: pd.DataFrame, after: pd.DataFrame, cause: str
) -> Basket:
    recounted = after["index_shares"][after["index_shares"] != before["index_shares"]]
    factors = after["weight_factor"][after["weight_factor"] > 0]
    ratios = (factors / before["weight_factor"][before["weight_factor"] > 0]).dropna()
    step = Rebalance(
        day,
        dict(zip(factors.index, factors, strict=True)),
        cause,
        dict(zip(recounted.index, recounted, strict=True)),
    )
    return with_rebalance(basket, step, 1.0 if ratios.empty else float(ratios.median()))
