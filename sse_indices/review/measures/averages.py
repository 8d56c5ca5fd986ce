"""Daily averages over a review's window: all that a selection takes from prices."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.calc.share_history import share_history
from sse_indices.model.market import TEXT, Market
from sse_indices.model.timeline import day_numbers
from sse_indices.review.schedule import cut_off_of, months_before

NEW_LISTING_DAYS = 5
YIELD_YEARS = 3
_CAPS = {
    "total_cap": "a_shares",
    "negotiable_cap": "negotiable_shares",
    "free_float_cap": "free_float_shares",
    "company_cap": "total_shares",
}
AVERAGE_COLUMNS = {
    "days": "Trading days that the averages count",
    "total_cap": "Close x A shares, CNY",
    "negotiable_cap": "Close x negotiable shares, CNY",
    "free_float_cap": "Close x free float, CNY",
    "company_cap": "Close x all shares, CNY",
    "trading_value": "Trading value, CNY",
    "turnover_ratio": "Volume over negotiable shares",
    "company_cap_1": "company_cap of the year before the window",
    "company_cap_2": "company_cap of the second year before the window",
}


class Averages:
    """Works out each review's daily averages. Windows overlap, so each half year is read and summed once."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._half_years: dict[str, pd.DataFrame] = {}
        self._windows: dict[str, pd.DataFrame] = {}

    def of(self, review: str) -> pd.DataFrame:
        """Return the review's averages by code, for each stock that traded in its window."""
        if review not in self._windows:
            self._windows[review] = self._averaged(review)
        return self._windows[review]

    def _averaged(self, review: str) -> pd.DataFrame:
        years = []
        for _ in range(YIELD_YEARS):
            earlier = months_before(review, 6)
            sums = self._sums(review).add(self._sums(earlier), fill_value=0.0)
            years.append(sums.div(sums["days"], axis=0).assign(days=sums["days"]))
            review = months_before(review, 12)
        older = {f"company_cap_{back}": years[back]["company_cap"] for back in range(1, YIELD_YEARS)}
        averages = years[0].join(pd.DataFrame(older))
        return averages[list(AVERAGE_COLUMNS)].rename_axis("code").sort_index()

    def _sums(self, review: str) -> pd.DataFrame:
        if review not in self._half_years:
            start = cut_off_of(months_before(review, 6)) + pd.Timedelta(days=1)
            self._half_years[review] = daily_sums(self._market, self._market.bars(start, cut_off_of(review)))
        return self._half_years[review]


def daily_sums(market: Market, bars: pd.DataFrame) -> pd.DataFrame:
    """By code, the sums behind the averages, over the bars that count."""
    ids, found = pd.factorize(bars["code"])
    codes = found.astype(TEXT)
    days = day_numbers(bars["date"])
    listed = market.table("securities").set_index("code")["list_date"].reindex(codes)
    # A stock with no master row is never seasoned, and so never counted.
    known = listed.fillna(pd.Timestamp.max.floor("D") - pd.Timedelta(days=365)).to_numpy()
    seasoned = day_numbers(market.calendar.each_after(known, NEW_LISTING_DAYS))
    shares = market.derived(share_history)
    rows = shares.positions(bars["code"], days)
    counted = (bars["volume"].to_numpy() > 0) & (days >= seasoned[ids]) & (rows >= 0)
    bars, ids, rows = bars[counted], ids[counted], rows[counted]
    close, negotiable = bars["close"].to_numpy(), shares.numbers("negotiable_shares", rows)
    daily = {name: close * shares.numbers(count, rows) for name, count in _CAPS.items()} | {
        "days": np.ones(len(bars)),
        "trading_value": bars["amount"].to_numpy(),
        "turnover_ratio": bars["volume"].to_numpy() / np.where(negotiable > 0, negotiable, np.inf),
    }
    sums = pd.DataFrame({name: np.bincount(ids, values, len(codes)) for name, values in daily.items()}, codes)
    return sums[sums["days"] > 0].astype(float)
