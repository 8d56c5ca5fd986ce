"""What a fund of a given size should own at the next open, and the orders that get it there."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from sse_indices.calc.events.listed import listed_table
from sse_indices.calc.official_closing import holdings_at
from sse_indices.calc.reference_prices import exchange_reference_prices
from sse_indices.calculator import Calculator
from sse_indices.errors import Fault, UsageError
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers
from sse_indices.reports.history import IndexHistory
from sse_indices.reports.known_market import KnownMarket
from sse_indices.reports.lots import rounded
from sse_indices.review.definition import Index
from sse_indices.review.measures.security_status import names_on
from sse_indices.sources.files.positions import Positions, holdings_error

_LARGEST_FUND = 1e14


def basket(
    history: IndexHistory,
    calculator: Calculator,
    index: Index,
    value: float | None = None,
    day: date | None = None,
    positions: Positions | None = None,
) -> pd.DataFrame:
    """The fund's basket for the open after `day`. `value` is stocks and cash, by default that of `positions`.

    The table's `attrs` have the `cash` that is left, the day that it `opens`, and `notes` for the user.
    """
    close = history.close_on(day)
    opens = calculator.market.calendar.after(close)
    if opens in history.levels.index:
        market, members = calculator.market, history.members(opens, opens).set_index("code")
    else:
        market = KnownMarket(calculator.market, close)
        period = calculator.periods.between(index, opens, opens)[-1]
        members = holdings_at(market, calculator.basket(index, period), opens)
    return basket_of(market, close, members["index_shares"] * members["weight_factor"], value, positions)


def basket_of(
    market: Market, close: pd.Timestamp, units: pd.Series, value: float | None, positions: Positions | None
) -> pd.DataFrame:
    """The fund's basket from `units`: by code, index shares times weight factors at the open after `close`."""
    opens = market.calendar.after(close)
    owned, notes = tradable(market, close, positions) if positions else (pd.Series(dtype=float), [])
    if issued := _bonus_shares(market, opens, owned):
        owned = owned.add(pd.Series(issued), fill_value=0)
        notes.append(f"shares_held includes the bonus issues or splits of that day: {', '.join(issued)}.")
    codes = units.index.union(owned.index)
    prices, owned = exchange_reference_prices(market, close, codes), owned.reindex(codes, fill_value=0.0)
    value = fund_value(value, float(owned @ prices) if positions else None)
    targets = units.reindex(codes, fill_value=0.0) * prices
    targets /= targets.sum()
    shares = rounded(codes.tolist(), prices.to_numpy(), targets.to_numpy(), value, owned.to_numpy())
    table = pd.DataFrame(
        {
            "name": names_on(market, opens).reindex(codes),
            "reference_price": prices,
            "shares": shares.astype("int64"),
            "value": (shares * prices).round(2),
            "weight": shares * prices / value,
            "target_weight": targets,
        }
    )
    if positions:
        table = table.assign(
            shares_to_trade=(shares - owned).astype("int64"), shares_held=owned.astype("int64")
        )
    halted = codes[(market.last_closes(close, codes.tolist())[1] < day_numbers(close)) & (shares != owned)]
    if len(halted):
        notes.append(f"These did not trade on {close:%Y-%m-%d}, and may not open: {', '.join(halted)}.")
    table = table.rename_axis("code").reset_index()
    table = table.sort_values(["target_weight", "code"], ascending=[False, True], ignore_index=True)
    table.attrs = {
        "cash": abs(round(value - float(table["value"].sum()), 2)),
        "opens": opens.date(),
        "notes": notes,
    }
    return table


def fund_value(given: float | None, of_positions: float | None) -> float:
    value = of_positions if given is None else given
    if value is None:
        raise UsageError("Give the fund's value in CNY, its holdings, or both.")
    if not 0 < value < _LARGEST_FUND:
        raise UsageError(f"The fund size is {value:g}. Give it in CNY, such as 5e9.")
    return value


def tradable(market: Market, day: pd.Timestamp, positions: Positions) -> tuple[pd.Series, list[str]]:
    """The positions in stocks that are listed after `day`, and notes on the rest. An unknown stock is refused."""
    owned, master = positions.shares[positions.shares > 0], market.table("securities").set_index("code")
    closes = market.last_closes(day, owned.index.tolist())[0]
    gone = master["delist_date"].reindex(owned.index) <= market.calendar.after(day)
    faults = []
    for code in owned.index[np.isnan(closes) & ~gone]:
        place, row = positions.rows.get(code, ("holdings", None))
        why = f"has no price by {day:%Y-%m-%d}" if code in master.index else "is not in securities"
        faults.append(Fault(place, row, f"{code} {why}"))
    if faults:
        raise holdings_error(faults)
    note = f"These are delisted, so they get no order and are not part of the value: {', '.join(owned.index[gone])}."
    return owned[~gone], [*positions.notes, *[note] * bool(gone.any())]


def _bonus_shares(market: Market, day: pd.Timestamp, owned: pd.Series) -> dict[str, float]:
    """By code, the free shares that the fund receives on `day`. Rights shares are left out, as they are bought."""
    events = market.derived(listed_table)
    events = events[(events["ex_date"] == day) & events["code"].isin(owned.index)].set_index("code")
    after = np.floor(owned[events.index] * (events["factor"] - events["rights"]) + 1e-6)
    return {str(code): float(new) for code, new in (after - owned[events.index]).items() if new}
