"""The provider's weight files, each as a snapshot of one index at one close."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sse_indices.model.market import Market, price_free

# The provider prints percent with two to four decimals. Weights that look rounder are so by chance.
_DECIMALS = range(4, 13)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One index's official `weights` by code, at the close of `day`.

    A file that spans exchanges has only its Shanghai part.
    """

    index_code: str
    day: pd.Timestamp
    weights: pd.Series

    @cached_property
    def rounding(self) -> float:
        """The most by which a printed weight can differ from the true one."""
        printed = self.weights.to_numpy()
        exact = (d for d in _DECIMALS if np.allclose(printed, printed.round(d), rtol=0, atol=1e-15))
        return 0.5 * 10.0 ** -next(exact, _DECIMALS[-1])

    @cached_property
    def codes(self) -> frozenset[str]:
        return frozenset(self.weights.index.tolist())

    @property
    def name(self) -> str:
        return f"official weights of {self.index_code} on {self.day:%Y-%m-%d}"


@price_free
def snapshots(market: Market) -> list[Snapshot]:
    """Return all weight files in date order. One dated on a holiday is of the last close, unless that has its own."""
    rows = market.table("official_weights").dropna(subset="weight")
    found: dict[tuple[pd.Timestamp, str], Snapshot] = {}
    for _, file in rows.set_index("code").groupby(["date", "index_code"]):
        day, index_code = market.calendar.on_or_before(file["date"].iloc[0]), file["index_code"].iloc[0]
        found.setdefault((day, index_code), Snapshot(index_code, day, file["weight"]))
    return [found[key] for key in sorted(found)]


def snapshots_of(market: Market, index_code: str, first: pd.Timestamp, stop: pd.Timestamp) -> list[Snapshot]:
    """Return one index's weight files from the close of `first` to the close before `stop`."""
    return [s for s in market.derived(snapshots) if s.index_code == index_code and first <= s.day < stop]
