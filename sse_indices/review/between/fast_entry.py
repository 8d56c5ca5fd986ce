"""Large new listings, which enter an index without waiting for a review."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from sse_indices.calc.share_history import share_history
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.arguments import Arguments
from sse_indices.review.between.triggers import Trigger
from sse_indices.review.schedule import Review

FAST_ENTRY = "fast entry"
_AVERAGE_OF = {"a_shares": "total_cap", "negotiable_shares": "negotiable_cap"}
# The whole market is read only for a listing that has this much of the size that it needed at the review.
_WORTH_RANKING = 0.2


def _already_judged(market: Market) -> dict[object, list[Trigger]]:
    """Make the cache of fast entries, which each stage of each dependent index asks for again."""
    return {}


@dataclass(frozen=True)
class FastEntry:
    """A new listing enters after its `day`th trading day if it is then in the market's `top` by close x
    `shares`, on average over the last `averaged` of those days. One that lists under `wait` trading days
    before a review enters on that review's effective day."""

    top: int = 10
    shares: Literal["a_shares", "negotiable_shares"] = "a_shares"
    day: int = 10
    averaged: int = 1
    wait: int = 20

    def __post_init__(self) -> None:
        check = Arguments(self)
        check.counts("top", "day", "averaged")
        check.counts("wait", least=0)
        check.require("shares", self.shares in _AVERAGE_OF, " or ".join(_AVERAGE_OF))
        check.require("averaged", self.averaged <= self.day, f"at most day, {self.day}")

    def triggers(
        self,
        market: Market,
        review: Review,
        end: pd.Timestamp,
        last_day: pd.Timestamp,
        averages: Callable[[], pd.DataFrame],
    ) -> list[Trigger]:
        """Return the fast entries from the review to `end`, as far as the prices up to `last_day` tell."""
        calendar, master = market.calendar, market.table("securities")
        since = min(
            calendar.before(review.weight_date, self.day), calendar.before(review.effective, self.wait)
        )
        until = min(calendar.before(calendar.after(end), self.wait), calendar.before(end, self.day))
        new = master[(master["list_date"] > since) & (master["list_date"] <= until)]
        judged = pd.Series(calendar.each_after(new["list_date"].to_numpy(), self.day - 1), new["code"])
        judged = judged[judged <= last_day]
        if judged.empty:
            return []
        needed = _WORTH_RANKING * averages()[_AVERAGE_OF[self.shares]].nlargest(self.top).min()
        found, key = market.derived(_already_judged), (self, since, judged.max(), len(judged), needed)
        if key not in found:
            found[key] = self._judge(market, judged, since, needed)
        return list(found[key])

    def _judge(self, market: Market, judged: pd.Series, since: pd.Timestamp, needed: float) -> list[Trigger]:
        calendar = market.calendar
        days = calendar.day_numbers(since, judged.max())
        rows = days.searchsorted(day_numbers(judged))
        caps = self._caps(market, days, judged.index.tolist())
        return [
            Trigger(calendar.after(day), FAST_ENTRY, None, str(code))
            for column, (row, (code, day)) in enumerate(zip(rows, judged.items(), strict=True))
            if (caps[: row + 1, column] >= needed).any() and self._ranks_in(market, str(code), day)
        ]

    def _caps(self, market: Market, days: np.ndarray, codes: list[str]) -> np.ndarray:
        shares = market.derived(share_history)
        counts = shares.numbers(self.shares, shares.positions(codes, days[:, None]))
        caps: np.ndarray = market.grid(days, codes).closes * counts
        return caps

    def _ranks_in(self, market: Market, code: str, day: pd.Timestamp) -> bool:
        """Whether the stock is among the market's `top` on `day`. A halted stock counts at its last close."""
        master, shares = market.table("securities"), market.derived(share_history)
        codes = master.loc[(master["list_date"] <= day) & ~(master["delist_date"] <= day), "code"].tolist()
        days = market.calendar.day_numbers(market.calendar.before(day, self.averaged - 1), day)
        caps = pd.DataFrame(self._caps(market, days, codes), columns=codes).mean()
        # Halted stocks can only push it further down, and their last closes are slow to find.
        if not caps.rank(ascending=False, method="min").get(code, np.nan) <= self.top:
            return False
        halted = caps.index[caps.isna()].tolist()
        counts = shares.numbers(self.shares, shares.positions(halted, day_numbers(day)))
        caps[halted] = market.last_closes(day, halted)[0] * counts
        return bool(caps.rank(ascending=False, method="min").get(code, np.nan) <= self.top)
