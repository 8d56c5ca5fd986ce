"""The official index's holdings on each day, as far as its weight files and member lists show them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.calc.actions import prices_on
from sse_indices.calc.index_shares import ShareRule
from sse_indices.calc.official_closing import worked_out
from sse_indices.calc.official_snapshots import Snapshot
from sse_indices.calc.period import Basket
from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers

# Only bonus and rights issues change the shares.
_ISSUES_ALONE = ShareRule(threshold=10**9)
# A holding that two files show this far apart has changed between them.
MOVED = 0.01
_MOVES_DATED, _PASSES = 12, 2


@dataclass(frozen=True)
class Holdings:
    """Days by stocks: each one's weight at the open, 0 for a non-member, and its price return from there."""

    weights: pd.DataFrame
    returns: pd.DataFrame

    @property
    def index_returns(self) -> pd.Series:
        return (self.weights * self.returns).sum(axis=1)


@dataclass(frozen=True)
class Estimate(Holdings):
    """Estimated official holdings. `moved` are the stocks whose holding changed between the two weight files."""

    basis: str
    moved: frozenset[str] = frozenset()


@dataclass(frozen=True)
class _Values:
    """Days by stocks, from an eve on: price x tiered shares at each open and close."""

    opening: pd.DataFrame
    closing: pd.DataFrame

    def scaled_to(self, snapshot: Snapshot) -> pd.DataFrame:
        """The opening values of a holding that has the file's weights at the file's close."""
        units = snapshot.weights.reindex(self.closing.columns) / self.closing.loc[snapshot.day]
        return (self.opening * units).fillna(0.0).iloc[1:]

    def estimate(self, opening: pd.DataFrame, basis: str, moved: Iterable[str] = ()) -> Estimate:
        returns = (self.closing / self.opening - 1).iloc[1:]
        return Estimate(opening.div(opening.sum(axis=1), axis=0), returns, basis, frozenset(moved))


def _values(market: Market, codes: frozenset[str], eve: pd.Timestamp, end: pd.Timestamp) -> _Values:
    """The opening and closing values of those of `codes` that have a price and a share count on the eve."""
    priced = prices_on(market, eve, sorted(codes)).dropna().index
    known = priced[market.derived(share_history).positions(priced.tolist(), day_numbers(eve)) >= 0]
    basket = Basket(eve, eve, dict.fromkeys(known, 1.0), [], _ISSUES_ALONE)
    result = worked_out(market, basket, end)
    series = result.series
    return _Values(
        *(
            pd.DataFrame(p * series.index_shares, result.days, result.codes)
            for p in (series.reference, series.prices)
        )
    )


def from_file(market: Market, snapshot: Snapshot, eve: pd.Timestamp, end: pd.Timestamp) -> Estimate:
    """Estimate the holdings after `eve` up to `end` from one weight file, dated on either of those two days."""
    values = _values(market, snapshot.codes, eve, end)
    return values.estimate(values.scaled_to(snapshot), snapshot.name)


def beside_file(
    rolled: Estimate, ours: Holdings, near: pd.Timestamp, official_returns: pd.Series
) -> Estimate:
    """Apply our own changes of members and shares to `rolled`, if that fits the official returns no worse.

    `near` is its day that is next to the file.
    """
    days, codes = rolled.weights.index, rolled.weights.columns.union(ours.weights.columns)
    mine, theirs = (
        each.weights.reindex(index=days, columns=codes, fill_value=0.0) for each in (ours, rolled)
    )
    own, filed = (each.iloc[int(days.searchsorted(near))] for each in (mine, theirs))
    ratios = (filed / own).where(own > 0)
    weights = mine * ratios.fillna(ratios[ratios > 0].median())
    weights = weights.mask((own == 0).to_numpy() & (theirs > 0), theirs)
    returns = rolled.returns.reindex(columns=codes).fillna(ours.returns)
    carried = Estimate(weights.div(weights.sum(axis=1), axis=0), returns, rolled.basis)
    return min(carried, rolled, key=lambda each: float(((each.index_returns - official_returns) ** 2).sum()))


def between_files(market: Market, first: Snapshot, second: Snapshot, official_returns: pd.Series) -> Estimate:
    """Estimate the holdings between two weight files. Each change is put on the day that fits the returns best."""
    values = _values(market, first.codes | second.codes, first.day, second.day)
    old, new = values.scaled_to(first), values.scaled_to(second)
    ratios = new.iloc[-1] / old.iloc[-1]
    scale = ratios[np.isfinite(ratios) & (ratios > 0)].median()
    new = new / (scale if scale > 0 else 1.0)
    gaps = (new.iloc[-1] - old.iloc[-1]).abs()
    moved = (
        gaps[gaps > MOVED * old.iloc[-1] + first.rounding + second.rounding]
        .sort_values(ascending=False)
        .index
    )
    returns = (values.closing / values.opening - 1).iloc[1:].to_numpy()
    target = official_returns.reindex(old.index).to_numpy()
    rows, before, after = np.arange(len(old))[:, None], old.to_numpy(), new.to_numpy()
    switch = np.full(old.shape[1], len(old) - 1)

    def misfit(columns: np.ndarray, row: int) -> float:
        switch[columns] = row
        owned = np.where(rows >= switch, after, before)
        return float(np.nansum(((owned * returns).sum(axis=1) / owned.sum(axis=1) - target) ** 2))

    # First all together, as at a review, then the largest one by one.
    together = old.columns.get_indexer(moved)
    for columns in [together, *list(together[:_MOVES_DATED, None]) * _PASSES]:
        switch[columns] = np.argmin([misfit(columns, row) for row in range(len(old))])
    return values.estimate(new.where(rows >= switch, old), f"{first.name} and {second.day:%Y-%m-%d}", moved)


def from_list(
    market: Market, members: frozenset[str], listed: pd.Timestamp, ours: pd.DataFrame, *, by_cap: bool
) -> Estimate:
    """Estimate the holdings from a member list. Members in common keep `ours`, our opening values by day.

    Any other gets its tiered cap if the index is weighted by cap, and else our average holding.
    """
    values = _values(market, members, market.calendar.before(ours.index[0]), ours.index[-1])
    caps, own = values.opening.iloc[1:], ours.reindex(columns=values.opening.columns, fill_value=0.0)
    if by_cap:
        others = caps.mul((own / caps).where(own > 0).median(axis=1).fillna(1.0), axis=0)
    else:
        others = caps / caps.iloc[0] * ours.iloc[0][ours.iloc[0] > 0].mean()
    return values.estimate(own.where(own > 0, others), f"official list of {listed:%Y-%m-%d}")
