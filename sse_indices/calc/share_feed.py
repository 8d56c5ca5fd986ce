"""The `shares` table as the vendor gives it, by stock."""

from __future__ import annotations

from bisect import bisect_right

import pandas as pd

from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import day_numbers, spans_of

COUNTS = ("total_shares", "a_shares", "negotiable_shares", "free_float_shares")
TOTAL, A_SHARES, NEGOTIABLE, FREE_FLOAT, ESTIMATED = range(5)
# A feed that is merely early shows an event at most this many days before its ex-date.
JUST_BEFORE = 7
# Where H shares get a bonus first, the total shows it some weeks early.
EARLY_DAYS = 30
# Rights shares list some weeks after their ex-date.
LATE_DAYS = 45


@price_free
class ShareFeed:
    """Each stock's rows of `shares`.

    A row is the four `COUNTS`, and then 1 where negotiable shares stand in for a free float that is missing or
    impossible.
    """

    def __init__(self, market: Market) -> None:
        shares = market.table("shares").dropna(subset=["code", "start_date"])
        free = shares["free_float_shares"]
        usable = (free > 0) & (free <= shares["total_shares"])
        self.table = shares.assign(
            a_shares=shares["a_shares"].fillna(shares["total_shares"]),
            free_float_shares=free.where(usable, shares["negotiable_shares"]),
            float_estimated=(~usable).astype(float),
        )
        self._days = day_numbers(shares["start_date"]).tolist()
        self._rows = self.table[[*COUNTS, "float_estimated"]].to_numpy().tolist()
        self.spans = spans_of(shares["code"])

    def of(self, code: str) -> tuple[list[int], list[list[float]]]:
        first, stop = self.spans.get(code, (0, 0))
        return self._days[first:stop], self._rows[first:stop]

    def growth(self, code: str, after: int, until: int) -> tuple[float, float]:
        """What all shares and the negotiable ones were multiplied by between two days."""
        first, stop = self.spans.get(code, (0, 0))
        if first == stop:
            return 1.0, 1.0
        was = bisect_right(self._days, after, first + 1, stop)
        now = bisect_right(self._days, until, first + 1, stop)
        if was == now:
            return 1.0, 1.0
        old, new = self._rows[was - 1], self._rows[now - 1]
        return ratio(new[TOTAL], old[TOTAL]), ratio(new[NEGOTIABLE], old[NEGOTIABLE])

    def jumps(self, least: float) -> pd.DataFrame:
        """The rows on which all shares move by more than the fraction `least`."""
        total = self.table["total_shares"]
        return self.table[(total / total.groupby(self.table["code"]).shift() - 1).abs() > least]


def ratio(new: float, old: float) -> float:
    return new / old if old > 0 and new > 0 else 1.0
