"""Returns and risk of a series of levels, indexed by trading day."""

from __future__ import annotations

from math import nan, sqrt

import pandas as pd

# Shanghai trades on about this many days a year.
TRADING_DAYS = 243
_DAYS_A_YEAR = 365.25
_FEWEST_RETURNS = 20


def months_before(day: pd.Timestamp, months: int) -> pd.Timestamp:
    """The day that many months earlier. From a month's last day it goes back to a month's last day."""
    earlier = day - pd.DateOffset(months=months)
    return earlier + pd.offsets.MonthEnd(0) if day.is_month_end else earlier


def period_return(levels: pd.Series, after: pd.Timestamp, *, yearly: bool = False) -> float:
    """The return from the last close by `after` to the latest close. NaN where either is lacking."""
    before = levels[levels.index <= after]
    if before.empty:
        return nan
    growth = float(levels.iloc[-1] / before.iloc[-1])
    years = (levels.index[-1] - after).days / _DAYS_A_YEAR
    return float(growth ** (1 / years) if yearly else growth) - 1


def volatility(levels: pd.Series) -> float:
    returns = levels.pct_change().dropna()
    return float(returns.std()) * sqrt(TRADING_DAYS) if len(returns) >= _FEWEST_RETURNS else nan


def drawdown(levels: pd.Series) -> pd.Series:
    return levels / levels.cummax() - 1
