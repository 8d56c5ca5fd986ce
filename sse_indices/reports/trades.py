"""What a review means for a fund that tracks the index: weight changes, orders, and how long they take."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.calc.actions import prices_on
from sse_indices.calc.official_closing import holdings_at
from sse_indices.calc.official_float import CountHistory
from sse_indices.calc.period import Basket
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.reports.lots import in_lots, rounded

VOLUME_DAYS = 20


def weights_at(market: Market, basket: Basket, day: pd.Timestamp) -> pd.Series:
    values = holdings_at(market, basket, day).prod(axis=1)
    return values / float(values.sum())


def weight_changes(codes: pd.Series, current: pd.Series, expected: pd.Series | None) -> pd.DataFrame:
    """The current and expected weights at one close, by code. `expected` is None if the review has no weights."""
    now = current.reindex(codes, fill_value=0.0)
    then = now * np.nan if expected is None else expected.reindex(codes, fill_value=0.0)
    return pd.DataFrame({"current_weight": now, "expected_weight": then, "weight_change": then - now})


def orders(market: Market, day: pd.Timestamp, changes: pd.Series, fund_size: float) -> pd.DataFrame:
    """The orders for these weight changes, by code, in whole lots at the closes of `day`. A sale is negative."""
    codes = changes.index.tolist()
    closes = prices_on(market, day, codes)
    shares = in_lots(codes, (changes * fund_size / closes).to_numpy())
    return _order_table(market, day, closes, pd.Series(shares, closes.index))


def orders_from(
    market: Market, day: pd.Timestamp, held: pd.Series, expected: pd.Series, fund_size: float
) -> pd.DataFrame:
    """The orders that take the shares `held` to the `expected` weights. Sales and cash pay for all purchases."""
    codes = expected.index.tolist()
    closes, held = prices_on(market, day, codes), held.reindex(codes, fill_value=0.0)
    after = np.full(len(codes), np.nan)
    if expected.notna().all():
        after = rounded(codes, closes.to_numpy(), expected.to_numpy(), fund_size, held.to_numpy())
    return _order_table(market, day, closes, after - held).assign(shares_held=held.astype("int64"))


def _order_table(market: Market, day: pd.Timestamp, closes: pd.Series, shares: pd.Series) -> pd.DataFrame:
    volume = _average_volume(market, day, closes.index.tolist())
    return pd.DataFrame(
        {
            "close": closes,
            "shares_to_trade": shares.astype("Int64"),
            "value_to_trade": shares * closes + 0.0,
            "average_volume": volume,
            "days_of_volume": shares.abs() / volume,
        }
    )


def _average_volume(market: Market, day: pd.Timestamp, codes: list[str]) -> pd.Series:
    """Each stock's mean volume on the recent days that it traded, adjusted to the shares of `day`."""
    bars = market.bars(market.calendar.before(day, VOLUME_DAYS - 1), day, codes)
    volume = bars[bars["volume"] > 0].pivot(index="code", columns="date", values="volume").reindex(codes)

    def issued(on: pd.Timestamp) -> pd.Series:
        counts = market.derived(CountHistory).on(int(day_numbers(on)), codes)
        return (
            pd.Series({code: each.issued for code, each in counts.items()}, dtype=float)
            .reindex(codes)
            .fillna(1.0)
        )

    then = pd.DataFrame({each: issued(pd.Timestamp(each)) for each in volume.columns}, volume.index)
    return (volume / then).mean(axis=1) * issued(day)
