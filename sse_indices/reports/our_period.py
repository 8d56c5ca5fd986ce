"""One review period of our published holdings, and the official holdings to set beside each stretch of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import pandas as pd

from sse_indices.calc.official_snapshots import Snapshot, snapshots_of
from sse_indices.model.market import Market
from sse_indices.reports.official_holdings import (
    Estimate,
    Holdings,
    beside_file,
    between_files,
    from_file,
    from_list,
)


@dataclass(frozen=True)
class OurPeriod:
    """Our published `constituents` in the days after `eve`, up to the next review or our last level."""

    market: Market
    index_code: str
    eve: pd.Timestamp
    constituents: pd.DataFrame

    def column(self, name: str) -> pd.DataFrame:
        """One column of the constituents, as days by stocks."""
        return pd.DataFrame(self._wide[name])

    @cached_property
    def _wide(self) -> pd.DataFrame:
        return self.constituents.pivot(index="date", columns="code")

    @cached_property
    def opening(self) -> pd.DataFrame:
        return (
            self.column("reference_price") * self.column("index_shares") * self.column("weight_factor")
        ).fillna(0.0)

    @cached_property
    def holdings(self) -> Holdings:
        values, returns = self.opening, self.column("close") / self.column("reference_price") - 1
        return Holdings(values.div(values.sum(axis=1), axis=0), returns)

    @cached_property
    def files(self) -> list[Snapshot]:
        first, last = self.opening.index[[0, -1]]
        found = snapshots_of(self.market, self.index_code, first, last + pd.Timedelta(days=1))
        return [each for each in found if not each.codes.isdisjoint(self.opening.columns)]

    @cached_property
    def gaps_at_first_file(self) -> pd.Series:
        """Our weight over the official one, for the members in common."""
        if not self.files:
            return pd.Series(dtype=float)
        values = self.column("close") * self.column("index_shares") * self.column("weight_factor")
        gaps = (values.loc[self.files[0].day] / self.files[0].weights).dropna()
        return pd.Series(gaps / gaps.median())

    @cached_property
    def by_cap(self) -> bool:
        """Whether most members share their weight factor, so that float and shares set the weights."""
        factors = self.column("weight_factor").iloc[0].dropna().round(9)
        return bool(factors.duplicated(keep=False).mean() > 0.5)


def official_returns(market: Market, index_code: str) -> pd.Series:
    """The official daily returns, on days when the trading day before has an official level too."""
    rows = market.table("official_levels")
    levels = rows[(rows["index_code"] == index_code) & (rows["level"] > 0)].set_index("date")["level"]
    if levels.empty:
        return levels
    levels = levels.reindex(market.calendar.days(levels.index[0], levels.index[-1]))
    return (levels / levels.shift() - 1).dropna()


def estimates(
    period: OurPeriod, official: pd.Series, after: pd.Timestamp, end: pd.Timestamp
) -> Iterator[tuple[Estimate, bool]]:
    """Yield the estimated official holdings of each stretch of the period, and whether weight files back them."""
    market, values = period.market, period.opening
    first, last, files = values.index[0], values.index[-1], period.files
    if not files:
        lists = market.table("official_members")
        lists = lists[(lists["index_code"] == period.index_code) & lists["date"].between(first, last)]
        if not lists["code"].isin(values.columns).any():
            ours = period.holdings
            yield Estimate(ours.weights, ours.returns, "official levels"), False
        else:
            listed = min(lists["date"].unique(), key=lambda day: abs(day - end))
            members = frozenset(lists.loc[lists["date"] == listed, "code"])
            yield from_list(market, members, listed, values, by_cap=period.by_cap), False
        return
    for old, new in pairwise([None, *files, None]):
        eve, close = old.day if old else period.eve, new.day if new else last
        if max(eve, after) < min(close, end):
            if old and new:
                yield between_files(market, old, new, official), True
            elif only := old or new:
                rolled = from_file(market, only, eve, close)
                yield (
                    beside_file(rolled, period.holdings, rolled.weights.index[0 if old else -1], official),
                    True,
                )
