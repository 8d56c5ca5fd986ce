"""What corporate actions do to a price."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeVar

import numpy as np
import pandas as pd

from sse_indices.market import TEXT, Market

Price = TypeVar("Price", float, np.ndarray)


def ex_actions(market: Market) -> pd.DataFrame:
    """One row per stock and trading ex-date, in date order.

    Per old share: `cash` is paid out, `subscribed` is paid in for rights, and it becomes `factor` shares.
    """
    actions = market.table("actions").dropna(subset="ex_date")
    rights = actions["rights"].fillna(0.0)
    each = pd.DataFrame(
        {
            "ex_date": market.calendar.each_after(actions["ex_date"].to_numpy(), 0),
            "code": actions["code"],
            "cash": actions["cash"],
            "factor": actions["bonus"] + rights,
            "subscribed": rights * actions["rights_price"].fillna(0.0),
        }
    )
    summed = each.groupby(["ex_date", "code"], as_index=False).sum()
    summed = summed[(summed["cash"] != 0) | (summed["factor"] != 0)]
    return summed.assign(factor=summed["factor"] + 1.0).reset_index(drop=True)


def actions_between(market: Market, after: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """Actions that go ex after `after`, up to `end`."""
    actions = market.derived(ex_actions)
    dates = actions["ex_date"]
    return actions.iloc[int(dates.searchsorted(after, "right")) : int(dates.searchsorted(end, "right"))]


def ex_price(close: Price, cash: Price, subscribed: Price, factor: Price) -> Price:
    """The exchange's reference price, before rounding."""
    price: Price = (close - cash + subscribed) / factor
    return price


def prices_on(market: Market, day: pd.Timestamp, codes: Collection[str]) -> pd.Series:
    """Each stock's close. A suspended one keeps its last, moved by what has gone ex since."""
    last = market.last_bars(day, codes).astype({"code": TEXT}).set_index("code")
    prices = last["close"].copy()
    halted = last.loc[last["date"] < day, "date"]
    if not halted.empty:
        since = actions_between(market, halted.min(), day)
        since = since[since["ex_date"].to_numpy() > halted.reindex(since["code"]).to_numpy()]
        for code, cash, subscribed, factor in since[["code", "cash", "subscribed", "factor"]].to_numpy():
            prices[code] = ex_price(float(prices[code]), cash, subscribed, factor)
    return prices.reindex(pd.Index(list(codes), dtype=TEXT, name="code"))
