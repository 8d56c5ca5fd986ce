"""Daily total returns up to a review's cut-off, and the volatility, momentum and beta that come of them."""

from __future__ import annotations

from math import sqrt

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, ex_price, last_prices
from sse_indices.model.timeline import day_numbers
from sse_indices.review.measures.facts import Facts, whole_market

# Shanghai trades on about this many days a year.
_TRADING_DAYS = 243
# A stock that traded on fewer of the days has no figure.
_LEAST_TRADED = 0.5
_HALF_A_FEN = 0.005


def months_back(facts: Facts, months: int) -> pd.Timestamp:
    """Count back from the cut-off. From a month's last day it goes to a month's last day."""
    earlier = facts.known_by - pd.DateOffset(months=months)
    return earlier + pd.offsets.MonthEnd(0) if facts.known_by.is_month_end else earlier


def daily_returns(facts: Facts, codes: pd.Index, months: int) -> pd.DataFrame:
    """Return trading days by stocks: each close over its reference price, less 1. NaN where it did not trade."""
    market, stocks, start = whole_market(facts), codes.tolist(), months_back(facts, months)
    dates = market.price_days[(market.price_days > start) & (market.price_days <= facts.known_by)]
    if dates.empty or codes.empty:
        return pd.DataFrame(np.nan, dates.rename("date"), codes)
    days = day_numbers(dates)
    closes, stated = market.grid(days, stocks)
    last = pd.DataFrame(np.vstack([last_prices(market, start, stocks), closes[:-1]])).ffill().to_numpy()
    reference = last.copy()
    # What goes ex during a halt shows on the day that the stock trades again.
    trades_on = (
        pd.DataFrame(np.where(np.isnan(closes), np.nan, np.arange(len(days))[:, None])).bfill().to_numpy()
    )
    actions = market.derived(ActionArrays).among(np.append(day_numbers(start), days), stocks)
    for row, column, *terms in zip(*actions, strict=True):
        if not np.isnan(shown := trades_on[row - 1, column]):
            reference[int(shown), column] = ex_price(reference[int(shown), column], *terms)
    if stated is not None:
        # The exchange's own reference price also knows of events that no table lists.
        reference = np.where(np.abs(stated - last) > _HALF_A_FEN, stated, reference)
    return pd.DataFrame(closes / np.where(reference > 0, reference, np.nan) - 1, dates.rename("date"), codes)


def adjusted_closes(facts: Facts, codes: pd.Index, months: int) -> pd.DataFrame:
    """Return trading days by stocks, with dividends reinvested, ending in each stock's price at the cut-off."""
    returns = daily_returns(facts, codes, months)
    if returns.empty:
        return returns
    growth, market = (1 + returns.fillna(0.0)).cumprod(), whole_market(facts)
    traded = ~np.isnan(market.grid(day_numbers(returns.index), codes.tolist()).closes)
    last_close = market.last_closes(facts.known_by, codes.tolist())[0]
    return (growth / growth.iloc[-1] * last_close).where(traded)


def _of_traded(facts: Facts, months: int) -> pd.DataFrame:
    returns = daily_returns(facts, facts.codes[facts.averages["days"] > 0], months)
    return returns.loc[:, returns.count() >= _LEAST_TRADED * len(returns)]


def volatility(facts: Facts, months: int) -> pd.Series:
    return _of_traded(facts, months).std() * sqrt(_TRADING_DAYS)


def momentum(facts: Facts, months: int, skip: int) -> pd.Series:
    returns = _of_traded(facts, months)
    listed = facts.securities["list_date"].reindex(returns.columns)
    # Where the data begins later than the span, a stock need only be as old as the data.
    seasoned = listed <= max(months_back(facts, months), whole_market(facts).price_days[0])
    growth = (1 + returns[returns.index <= months_back(facts, skip)]).prod(min_count=1)
    return pd.Series(growth - 1).where(seasoned)


def beta(facts: Facts, months: int) -> pd.Series:
    returns = _of_traded(facts, months)
    traded, caps = returns.notna(), facts.averages["total_cap"].reindex(returns.columns)
    of_market = (returns * caps).sum(axis=1) / (traded * caps).sum(axis=1)
    # Each stock is compared with the market on its own trading days.
    beside = traded.mul(of_market, axis=0).where(traded)
    beside -= beside.mean()
    variance = (beside**2).sum()
    return pd.Series((beside * returns).sum() / variance.where(variance > 0))
