"""A basket's members at a close, and how to rebalance it there, for callers that need no level."""

from __future__ import annotations

from dataclasses import replace
from math import isclose

import numpy as np
import pandas as pd

from sse_indices.calc.divisor import Close
from sse_indices.calc.holdings import Rebalance
from sse_indices.calc.period import Basket, PeriodResult, calculate_period
from sse_indices.model.market import Market


def worked_out(market: Market, basket: Basket, end: pd.Timestamp) -> PeriodResult:
    """Calculate a basket up to `end`, from a level of 1 on its eve."""
    return calculate_period(market, basket, Close(1.0, 1.0, 1.0, np.nan, np.nan), end, 1.0)


def holdings_at(market: Market, basket: Basket, day: pd.Timestamp) -> pd.DataFrame:
    """By code: each member's `close`, `index_shares` and `weight_factor` at the close of `day`."""
    result = worked_out(market, basket, day)
    series = result.series
    members = pd.DataFrame(
        {
            "close": series.prices[-1],
            "index_shares": series.index_shares[-1],
            "weight_factor": series.weight_factors[-1],
        },
        pd.Index(result.codes, name="code"),
    )
    return members[members["index_shares"] > 0]


def with_rebalance(basket: Basket, step: Rebalance, typical: float = 1.0) -> Basket:
    """Add a rebalance to the basket. `typical` is what `step` multiplies a typical member's factor by.

    The factors are scaled so that the largest is 1. Those of later entrants follow, up to the next review.
    """
    largest = max(step.weight_factors.values())
    factors = {
        code: 1.0 if isclose(factor, largest) else factor / largest
        for code, factor in step.weight_factors.items()
    }
    until = min((each.eve for each in basket.rebalances if each.eve > step.eve), default=pd.Timestamp.max)
    changes = [
        replace(change, weight_factor=change.weight_factor * typical / largest)
        if step.eve < change.day <= until
        else change
        for change in basket.changes
    ]
    return replace(
        basket, changes=changes, rebalances=[*basket.rebalances, replace(step, weight_factors=factors)]
    )
