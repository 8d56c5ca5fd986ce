"""The prices from which the exchange opens a day. Unlike the price index's own, they are ex dividend."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, ex_price, prices_on
from sse_indices.calc.events.recognition import read_grid
from sse_indices.model.market import Market


def exchange_reference_prices(
    market: Market, day: pd.Timestamp, codes: Collection[str], closes: Mapping[str, float] | None = None
) -> pd.Series:
    """Return, by code, the reference price of the next trading day after `day`, rounded half up to the fen.

    Where the market already has that day's bar, the event that the bar shows overrules the listed terms.
    `closes` stand in for the market's, as published ones do after a correction.
    """
    stocks, days = list(codes), market.calendar.day_numbers(day, market.calendar.after(day))
    last = prices_on(market, day, stocks)
    prices = np.array(
        [(closes or {}).get(code, price) for code, price in zip(stocks, last, strict=True)], float
    )
    _, columns, *terms = market.derived(ActionArrays).among(days, stocks)
    prices[columns] = ex_price(prices[columns], *terms)
    for _, column, reading in read_grid(market, days, stocks, market.grid(days, stocks)):
        prices[column] = reading.event.price
    return pd.Series(np.floor(prices * 100 + 0.5 + 1e-9) / 100, last.index, name="reference_price")
