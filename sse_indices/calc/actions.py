"""What corporate actions do to a price."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sse_indices.calc.events.listed import listed_table
from sse_indices.model.market import TEXT, Market, price_free
from sse_indices.model.timeline import day_numbers, places_of

Price = TypeVar("Price", float, np.ndarray)


@price_free
def ex_actions(market: Market) -> pd.DataFrame:
    """One row per stock and trading ex-date, in date order, as `actions` and `corporate_events` list it.

    Per old share: `cash` is paid out, `subscribed` is paid in for rights, and it becomes `factor` shares.
    """
    return market.derived(listed_table)[["ex_date", "code", "cash", "factor", "subscribed"]]


class Actions(NamedTuple):
    """The actions of some stocks and days, in order of day. `row` and `column` are positions among those."""

    row: np.ndarray
    column: np.ndarray
    cash: np.ndarray
    subscribed: np.ndarray
    factor: np.ndarray

    def after(self, row: int) -> Actions:
        """Return those after a row, which becomes row 0."""
        first = self.row.searchsorted(row, "right")
        return Actions(self.row[first:] - row, *(each[first:] for each in self[1:]))


class StockDays:
    """Pairs of a stock and a trading day, laid out to be asked many times."""

    def __init__(self, codes: pd.Series, dates: pd.Series | np.ndarray) -> None:
        self._order = np.argsort(day_numbers(dates), kind="stable")
        self._days = day_numbers(dates)[self._order]
        stocks, found = pd.factorize(codes)
        self._stocks, self._ids = stocks[self._order], {code: n for n, code in enumerate(found.tolist())}

    def among(self, days: np.ndarray, codes: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find the pairs of `codes` after the first of `days`, which are day numbers, up to the last.

        Return their positions in `days`, in `codes`, and among all pairs.
        """
        first, stop = self._days.searchsorted(days[[0, -1]], "right")
        # The last place takes the stocks that have no pair at all.
        places = np.full(len(self._ids) + 1, -1)
        if first < stop:
            places[places_of(codes, self._ids)] = np.arange(len(codes))
        columns = places[self._stocks[first:stop]]
        found = first + (columns >= 0).nonzero()[0]
        return days.searchsorted(self._days[found]), columns[columns >= 0], self._order[found]


@price_free
class ActionArrays:
    """`ex_actions`, laid out to be asked many times."""

    def __init__(self, market: Market) -> None:
        actions = market.derived(ex_actions)
        self._pairs = StockDays(actions["code"], actions["ex_date"])
        self._terms = actions[["cash", "subscribed", "factor"]].to_numpy(dtype=float)

    def among(self, days: np.ndarray, codes: Sequence[str]) -> Actions:
        """Return the actions of `codes` that go ex after the first of `days`, which are day numbers, up to the last."""
        rows, columns, found = self._pairs.among(days, codes)
        return Actions(rows, columns, *self._terms[found].T)


def ex_price(close: Price, cash: Price, subscribed: Price, factor: Price) -> Price:
    """The exchange's reference price, before rounding."""
    price: Price = (close - cash + subscribed) / factor
    return price


def last_prices(market: Market, day: pd.Timestamp, codes: Sequence[str]) -> np.ndarray:
    """Each stock's close. A suspended one keeps its last, moved by what has gone ex since."""
    prices, traded = market.last_closes(day, codes)
    today = int(day_numbers(day))
    if (halted := np.flatnonzero(traded < today)).size:
        days = np.arange(traded[halted].min(), today + 1)
        since = market.derived(ActionArrays).among(days, [codes[at] for at in halted.tolist()])
        for row, column, *terms in zip(*since, strict=True):
            if days[row] > traded[at := halted[column]]:
                prices[at] = ex_price(prices[at], *terms)
    return prices


def prices_on(market: Market, day: pd.Timestamp, codes: Collection[str]) -> pd.Series:
    """`last_prices` by code."""
    return pd.Series(
        last_prices(market, day, list(codes)), pd.Index(list(codes), dtype=TEXT, name="code"), name="close"
    )
