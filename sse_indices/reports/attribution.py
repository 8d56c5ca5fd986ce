"""Which stocks explain the difference between our daily returns and the official ones, and why.

A stock's part on a day is (our weight - its official weight) x (its return - the official index's return).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.reports.comparison import BASIS_POINTS
from sse_indices.reports.difference_causes import (
    EVENT,
    FLOAT,
    MEMBERSHIP,
    WEIGHTING,
    Causes,
    event_days,
    fitted,
)
from sse_indices.reports.our_period import OurPeriod, estimates, official_returns
from sse_indices.review.measures.security_status import names_on

UNEXPLAINED = "unexplained"
_SHOWN_FROM_BP = 0.005


class StockRow(NamedTuple):
    """One stock's part in the difference, for one cause. The weights are means over the days of that cause."""

    index_code: str
    code: str | None
    name: str | None
    cause: str
    impact_bp: float
    rms_bp: float
    our_weight: float
    official_weight: float
    basis: str


COLUMNS = list(StockRow._fields)


class Part(NamedTuple):
    """One stock's daily part for one cause, with the weights on those days."""

    code: str
    cause: str
    basis: str
    daily: pd.Series
    our_weight: pd.Series
    official_weight: pd.Series


def attribute(periods: Sequence[OurPeriod], after: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Split one index's return errors after the close of `after` by stock. Empty without official figures.

    `impact_bp` is the sum of a stock's daily parts, and `rms_bp` their RMS over all days. The last row is what no
    stock explains, so that `impact_bp` adds up to the sum of the daily errors.
    """
    market, index_code = periods[0].market, periods[0].index_code
    official = official_returns(market, index_code)
    parts = [part for period in periods for part in _parts(period, official, after, end)]
    ours = pd.concat([period.holdings.index_returns for period in periods])
    days = ours.index[(ours.index > after) & (ours.index <= end)]
    left = (ours - official).reindex(days).dropna()
    days = days if left.empty else left.index
    names, rows = names_on(market, end), []
    grouped: dict[tuple[str, str], list[Part]] = {}
    for part in parts:
        grouped.setdefault((part.code, part.cause), []).append(part)
    for (code, cause), found in grouped.items():
        daily = pd.concat([part.daily for part in found]).groupby(level=0).sum().reindex(days, fill_value=0.0)
        if _rms_bp(daily) >= _SHOWN_FROM_BP:
            weights = (
                _mean_on(days, [p.our_weight for p in found]),
                _mean_on(days, [p.official_weight for p in found]),
            )
            basis = max(found, key=lambda part: _rms_bp(part.daily.reindex(days, fill_value=0.0))).basis
            figures = (daily.sum() * BASIS_POINTS, _rms_bp(daily), *weights)
            rows.append(StockRow(index_code, code, names.get(code), cause, *figures, basis))
            left = left - daily.reindex(left.index)
    rows.sort(key=lambda row: (-row.rms_bp, row.code))
    if not left.empty:
        figures = (left.sum() * BASIS_POINTS, _rms_bp(left), np.nan, np.nan)
        rows.append(StockRow(index_code, None, None, UNEXPLAINED, *figures, "official levels"))
    return pd.DataFrame(rows, columns=COLUMNS)


def _mean_on(days: pd.Index, weights: list[pd.Series]) -> float:
    joined = pd.concat(weights)
    return float(joined[joined.index.isin(days)].mean())


def _rms_bp(daily: pd.Series) -> float:
    return float((daily**2).mean() ** 0.5) * BASIS_POINTS


def _parts(period: OurPeriod, official: pd.Series, after: pd.Timestamp, end: pd.Timestamp) -> Iterator[Part]:
    ours, evented = period.holdings, set[str]()
    for estimate, has_weights in estimates(period, official, after, end):
        days = estimate.weights.index.intersection(ours.weights.index)
        codes = estimate.weights.columns.union(ours.weights.columns)
        mine, theirs = (
            h.weights.reindex(index=days, columns=codes, fill_value=0.0) for h in (ours, estimate)
        )
        returns = ours.returns.reindex(index=days, columns=codes).fillna(estimate.returns).fillna(0.0)
        relative = returns.sub((theirs * returns).sum(axis=1), axis=0)
        both = (mine > 0) & (theirs > 0)
        # A stock that one side lacks also shifts all other weights alike, which is put down to that stock.
        shift = (mine / theirs).where(both).median(axis=1).fillna(1.0)
        daily = (mine - theirs.mul(shift, axis=0)) * relative
        left = ((theirs * returns).sum(axis=1) - official).reindex(days).dropna()
        for code, day in event_days(period, left):
            evented.add(code)
            yield Part(code, EVENT, "official levels", left[[day]], mine[code][[day]], theirs[code][[day]])
            left = left.drop(day)
        gaps = (mine / theirs).div(shift, axis=0).where(both)
        causes = Causes(period, estimate, days[-1], evented)
        for code in daily.columns[daily.abs().max() * BASIS_POINTS >= _SHOWN_FROM_BP / 10]:
            alone = (mine[code] > 0) != (theirs[code] > 0)
            if alone.any():
                yield Part(code, MEMBERSHIP, estimate.basis, *(f[code][alone] for f in (daily, mine, theirs)))
            if both[code].any():
                cause = causes.of(code, gaps[code].dropna())
                yield Part(code, cause, estimate.basis, *(f[code][both[code]] for f in (daily, mine, theirs)))
        if not has_weights:
            exposures = (theirs * relative).where(both, 0.0).loc[left.index]
            excesses = fitted(left, exposures)
            for code, excess in zip(excesses.index, excesses, strict=True):
                cause = FLOAT if period.by_cap else WEIGHTING
                basis = "fitted to the official levels"
                yield Part(
                    code, cause, basis, exposures[code] * excess, mine[code], theirs[code] * (1 - excess)
                )
