"""Daily bars: a random walk that is drawn towards each company's worth, under the exchange's rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sse_indices.sources.generated.companies import Companies
from sse_indices.sources.generated.ledger import Ledger
from sse_indices.sources.generated.random_streams import RandomStreams

_MOST_DAYS = 262
_PULL = 1 / 90
_LOWEST_WORTH = 1.5
_LIMIT_PERCENT, _ST_LIMIT_PERCENT, _STAR_LIMIT_PERCENT = 10, 5, 20
# Low enough that a day's volume stays under the negotiable shares while a bonus issue is late in the feed.
_MOST_TURNOVER = 0.4


@dataclass(frozen=True)
class Opening:
    """How each company enters a year: its worth in all and per share, and its free float."""

    value: np.ndarray
    price: np.ndarray
    free_shares: np.ndarray


def call_halts(streams: RandomStreams, ledger: Ledger, among: np.ndarray, long_ones: bool = True) -> None:
    """Add a year's halts in trading. Some are `quoted`: they have bars of zero volume instead of none."""
    first = streams.day("halt day", "01-15", "12-31")
    length = np.where(
        streams.happens("long halt", 0.05) & long_ones,
        streams.whole("length", 40, 150),
        streams.whole("length", 1, 14),
    )
    ledger.add(
        "halts",
        among & streams.happens("halt", 0.3),
        start_date=first,
        resumed=first + length.astype("timedelta64[D]"),
        quoted=streams.happens("quoted", 0.25),
    )


class Exchange:
    """Keeps each last price from one year to the next. Prices are whole cents, so rounding is exact."""

    def __init__(
        self, streams: RandomStreams, companies: Companies, delist_date: np.ndarray, ledger: Ledger
    ) -> None:
        self._companies, self._delist_date = companies, delist_date
        self._actions, self._halts = ledger.rows("actions"), ledger.rows("halts")
        self._names = ledger.rows("names").sort_values("start_date", kind="stable")
        self._last = np.full(streams.companies, np.nan)
        self._beta = streams.uniform("beta", 0.7, 1.3)
        self._sector = companies.industry.astype("U2").astype(int) // 5
        self._volatility = streams.uniform("volatility", 0.8, 1.2) * np.select(
            [companies.giant, companies.star], [0.009, 0.028], 0.017
        )
        self._popularity = streams.normal("popularity", 0.3)

    def trade(self, streams: RandomStreams, days: np.ndarray, opening: Opening) -> pd.DataFrame:
        """The bars of `days`, which follow on from the last call and lie in one year."""
        firms = self._companies
        listed = (days[:, None] >= firms.list_date) & (days[:, None] < self._delist_date)
        halted, hidden = self._halted(days)
        trading = listed & ~halted
        paid, factor = self._entitlements(days)
        split = np.cumprod(factor / 1000, axis=0)
        worth = np.maximum(opening.price / split, _LOWEST_WORTH) * 100
        moves, limit = self._moves(streams, len(days)), self._limits(days)

        last = np.where(np.isnan(self._last) & listed.any(axis=0), np.round(worth[0]), self._last)
        close, reference = np.empty(moves.shape), np.empty(moves.shape)
        for day in range(len(days)):
            reference[day] = base = np.floor(
                (2 * (1000 * last - paid[day]) + factor[day]) / (2 * factor[day])
            )
            wanted = np.round(base * np.exp(moves[day] + _PULL * np.log(worth[day] / base)))
            room = np.floor(base * limit[day] / 100)
            close[day] = last = np.where(trading[day], np.clip(wanted, base - room, base + room), base)
        self._last = last

        shown = listed & ~hidden
        turnover = self._turnover(streams, days, opening.value) * (1 + 15 * np.abs(close / reference - 1))
        lots = np.ceil(np.minimum(turnover, _MOST_TURNOVER) * opening.free_shares * split / 100)
        order = np.argsort(firms.code)
        row, place = np.nonzero(shown[:, order])
        cell = (row, order[place])
        volume = np.where(trading[cell], lots[cell] * 100, 0)
        return pd.DataFrame(
            {
                "code": pd.array(firms.code, dtype="str").take(cell[1]),
                "date": days[row],
                "close": close[cell] / 100,
                "prev_close": reference[cell] / 100,
                "volume": volume,
                "amount": np.round(volume * (0.7 * close[cell] + 0.3 * reference[cell]) / 100),
            }
        )

    def _halted(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where trading is halted, and where a halt also leaves no bar."""
        halted, hidden = np.zeros((2, len(days), len(self._last)), dtype=bool)
        halts = self._halts[(self._halts["resumed"] > days[0]) & (self._halts["start_date"] <= days[-1])]
        firsts, ends = (days.searchsorted(halts[column].to_numpy()) for column in ("start_date", "resumed"))
        for company, first, end, quoted in zip(halts["company"], firsts, ends, halts["quoted"], strict=True):
            halted[first:end, company] = True
            hidden[first:end, company] |= not quoted
        return halted, hidden

    def _entitlements(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For 1,000 shares owned on the eve: the cents paid out net of rights, and the shares owned after."""
        acts = self._actions[self._actions["ex_date"].between(days[0], days[-1])]
        cell = (days.searchsorted(acts["ex_date"].to_numpy()), acts["company"].to_numpy())
        paid = np.zeros((len(days), len(self._last)))
        factor = np.full_like(paid, 1000)
        paid[cell] = np.round((acts["cash"] - acts["rights"] * acts["rights_price"]) * 100_000)
        factor[cell] += np.round((acts["bonus"] + acts["rights"]) * 1000)
        return paid, factor

    def _limits(self, days: np.ndarray) -> np.ndarray:
        usual = np.where(self._companies.star, _STAR_LIMIT_PERCENT, _LIMIT_PERCENT)
        limit = np.tile(usual, (len(days), 1))
        names = self._names[self._names["company"].duplicated()]
        firsts = days.searchsorted(names["start_date"].to_numpy())
        for company, first, warned in zip(
            names["company"], firsts, names["name"].str.contains("ST|退"), strict=True
        ):
            limit[first:, company] = _ST_LIMIT_PERCENT if warned else usual[company]
        return limit

    def _moves(self, streams: RandomStreams, days: int) -> np.ndarray:
        market = 0.0085 * streams.stream("market").standard_t(5, _MOST_DAYS)[:days, None]
        sectors = streams.stream("sectors").normal(0, 0.006, (_MOST_DAYS, 13))[:days, self._sector]
        own = streams.stream("moves").laplace(0, 0.7, (streams.companies, _MOST_DAYS)).T[:days]
        return np.asarray(market * self._beta + sectors + own * self._volatility)

    def _turnover(self, streams: RandomStreams, days: np.ndarray, value: np.ndarray) -> np.ndarray:
        """The share of the free float traded. Fashions change each half year, which reshuffles the ranks."""
        second_half = days.astype("datetime64[M]").astype(int) % 12 >= 6
        fashion = np.where(
            second_half[:, None], streams.normal("autumn fashion"), streams.normal("spring fashion")
        )
        noise = streams.stream("turnover").normal(0, 0.3, (streams.companies, _MOST_DAYS)).T[: len(days)]
        spread = np.where(self._companies.giant, 0.2, 0.7)
        return np.asarray(
            0.014 * (value / 1e10) ** -0.3 * np.exp(self._popularity + spread * fashion + noise)
        )
