"""Infer why a stock has another weight or return in our index than in the official one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sse_indices.calc.index_shares import FREE_FLOAT
from sse_indices.calc.official_float import CountHistory
from sse_indices.calc.official_tiers import is_tier_step, nearest_tier
from sse_indices.model.timeline import day_numbers
from sse_indices.reports.comparison import BASIS_POINTS
from sse_indices.reports.official_holdings import (
    MOVED,
    Estimate,
)
from sse_indices.reports.our_period import OurPeriod

MEMBERSHIP, FLOAT, SHARES, EVENT, WEIGHTING = "membership", "float", "shares", "event", "weighting"
# A day's error that the weights leave open is put down to an event if it is this large, and this far above the usual.
_EVENT_BP, _EVENT_TIMES_USUAL = 1.0, 5.0
# No close falls this far below its reference price on the main board, unless an event is missing.
_PRICE_LIMIT = 0.105
_ON_A_TIER = 0.01
# With levels alone a stock is named only on this many days, and at this many standard errors.
_FEWEST_DAYS, _STANDARD_ERRORS, _MOST_FITTED = 20, 4.5, 10
# Errors below this are the rounding of the official levels.
_EXACT_BP = 0.02


def event_days(period: OurPeriod, left: pd.Series) -> Iterator[tuple[str, pd.Timestamp]]:
    """For each day whose error stands out, the member whose adjustment or impossible move is of that size."""
    size = left.abs() * BASIS_POINTS
    days = left.index[size > max(_EVENT_BP, _EVENT_TIMES_USUAL * size.median())]
    if days.empty:
        return
    ours, adjusted = period.holdings, period.column("close").shift() / period.column("reference_price") - 1
    for day in days:
        moves = ours.returns.loc[day]
        suspects = pd.concat(
            [adjusted.loc[day][adjusted.loc[day].abs() > MOVED], moves[moves.abs() > _PRICE_LIMIT]]
        )
        misfit = (suspects * ours.weights.loc[day].reindex(suspects.index) / left[day] - 1).abs()
        if (misfit < 0.75).any():
            yield str(misfit.idxmin()), day


class Causes:
    """Why a member that both indices share has another weight."""

    def __init__(self, period: OurPeriod, estimate: Estimate, day: pd.Timestamp, evented: set[str]) -> None:
        self._moved, self._evented, self._by_cap = estimate.moved, evented, period.by_cap
        self._shares, self._fine = period.column("index_shares"), FREE_FLOAT.fine_tiers(day)
        self._counts, self._eve = period.market.derived(CountHistory), period.eve
        self._first_gaps = period.gaps_at_first_file

    def of(self, code: str, gaps: pd.Series) -> str:
        """Name the cause of one stock's different weight. `gaps` is our weight over the official one, by day."""
        day = np.log(gaps).abs().idxmax()
        gap = float(gaps[day])
        then, now = (self._counts.on(int(day_numbers(each)), [code]).get(code) for each in (self._eve, day))
        issued = now.issued / then.issued if now and then else 1.0
        if code in self._evented or (issued != 1 and abs(abs(np.log(gap)) / abs(np.log(issued)) - 1) < 0.1):
            return EVENT
        if code not in self._moved and gaps.max() / gaps.min() < 1 + MOVED and not self._by_cap:
            # Weight factors make up for float and shares at a review, so only a later change can be of those.
            at_first = self._first_gaps.get(code, gap)
            if abs(gap / at_first - 1) < MOVED:
                return WEIGHTING
            gap /= at_first if abs(gap - 1) > MOVED else 1.0
        if now is None or abs(gap - 1) < FREE_FLOAT.threshold / 100:
            return SHARES
        theirs = float(self._shares[code][day]) / now.a_shares / gap
        on_a_tier = abs(theirs / nearest_tier(theirs, fine=self._fine) - 1) < _ON_A_TIER
        recounted = (
            then and abs(abs(np.log(now.a_shares / issued / then.a_shares)) - abs(np.log(gap))) < _ON_A_TIER
        )
        # Where weight factors make up for it, our own tier may be wrong, and only the size of the step tells.
        retiered = on_a_tier or (not self._by_cap and is_tier_step(gap))
        return FLOAT if retiered and not recounted else SHARES


def fitted(errors: pd.Series, exposures: pd.DataFrame) -> pd.Series:
    """The few stocks whose `exposures` clearly explain the errors, each with the excess part of its weight."""
    chosen: list[str] = []
    found, target = np.array([]), errors.to_numpy()
    exposures = exposures.loc[:, exposures.abs().max() > 0]
    left, columns = target, exposures.to_numpy()
    while len(errors) - len(chosen) >= _FEWEST_DAYS and len(chosen) < _MOST_FITTED and columns.size:
        alone = columns.T @ left / (columns**2).sum(axis=0)
        # A larger excess would leave the stock a negative official weight.
        explained = np.where(alone < 1, alone**2 * (columns**2).sum(axis=0), 0.0)
        noise = (left @ left - explained.max()) / (len(errors) - len(chosen) - 1)
        if np.abs(left).max() * BASIS_POINTS < _EXACT_BP or explained.max() < _STANDARD_ERRORS**2 * noise:
            break
        chosen.append(exposures.columns[int(explained.argmax())])
        found = np.linalg.lstsq(exposures[chosen].to_numpy(), target)[0]
        left = target - exposures[chosen].to_numpy() @ found
    return pd.Series(found, chosen, dtype=float)
