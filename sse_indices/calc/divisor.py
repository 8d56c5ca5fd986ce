"""The divisor method over one review period, on arrays of days by stocks. Row 0 is the eve.

1. Fill each suspended stock's price: its last, moved by whatever goes ex meanwhile.
2. Open each stock at its last price after the listed actions, or at the price of the event that its bar shows.
3. Walk the holdings' events. Each adds to or takes from the sum at the previous close. Cash never does.
4. Scale the divisor by each day's sum after over its sum before, so that none of this moves the level.
5. Chain total and net return on the same opening sums, less the cash that goes ex.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sse_indices.calc.actions import Actions, ex_price
from sse_indices.calc.holdings import Event, Holdings, Kind, Reset

DIVIDEND_TAX = 0.10
ROUNDING, REFERENCE_PRICE = "reference price rounding", "reference price"
EXIT_PRICE = "exit price"
_HALF_A_FEN = 0.005001
_FLOAT_NOISE = 1e-9


class Close(NamedTuple):
    """The state that one day hands to the next."""

    level: float
    total_return: float
    net_return: float
    divisor: float
    market_cap: float


class Adjustment(NamedTuple):
    row: int
    column: int
    cause: str
    amount: float


class Opening(NamedTuple):
    """What a corporate event does to one stock's open. Without a `reference` the listed terms apply."""

    cause: str
    # Whether the journal shows it even when the sum stays as it is.
    notable: bool = False
    # The price index's opening price, and the cash that is still in it. Both are per new share.
    reference: float | None = None
    cash: float = 0.0


_AS_LISTED = Opening(REFERENCE_PRICE)


@dataclass(frozen=True)
class Series:
    """One value, or one row of stocks, per day. `reference` is the price index's opening price."""

    level: np.ndarray
    total_return: np.ndarray
    net_return: np.ndarray
    divisor: np.ndarray
    market_cap: np.ndarray
    traded: np.ndarray
    prices: np.ndarray
    reference: np.ndarray
    index_shares: np.ndarray
    weight_factors: np.ndarray
    adjustments: list[Adjustment]
    # What exit prices add to the sum before a day's adjustments. They move the level, and not the divisor.
    revaluations: list[Adjustment] = field(default_factory=list)


def calculate(
    closes: np.ndarray,
    prev_closes: np.ndarray | None,
    actions: Actions,
    holdings: Holdings,
    eve: Close,
    base_value: float,
    openings: Mapping[tuple[int, int], Opening] | None = None,
    late_cash: Mapping[tuple[int, int], float] | None = None,
) -> Series:
    """Calculate a period's levels.

    `closes` is NaN where a stock did not trade. With no divisor yet, `eve` starts the index.
    `openings` are by row and column. Where there is none and no cash goes ex, `prev_closes` sets the open.
    `late_cash` is per share, and is reinvested although no price falls by it that day.
    """
    halted = np.isnan(closes)
    prices = _filled(closes, halted, actions)
    cells = (actions.row, actions.column)
    reference = np.concatenate([prices[:1], prices[:-1]])
    reference[cells] = (reference[cells] + actions.subscribed) / actions.factor
    listed = list(zip(actions.row.tolist(), actions.column.tolist(), strict=True))
    cash = dict(zip(listed, (actions.cash / actions.factor).tolist(), strict=True))
    issues = np.flatnonzero((actions.subscribed != 0) | (actions.factor != 1)).tolist()
    openings = {listed[at]: _AS_LISTED for at in issues} | dict(openings or {})
    for cell, each in openings.items():
        if each.reference is not None:
            reference[cell], cash[cell] = each.reference, each.cash

    shares, factors, adjustments, revaluations = _walk(holdings, prices, reference, openings)
    units = shares * factors
    market_cap = (prices * units).sum(axis=1)
    if prev_closes is not None:
        gap = prev_closes - reference
        gap[0] = np.nan
        for cell, amount in cash.items():
            if amount or (cell in openings and openings[cell].reference is not None):
                gap[cell] = np.nan
        adjustments += _take_up(gap, reference, units)
    for cell, amount in (late_cash or {}).items():
        cash[cell] = cash.get(cell, 0.0) + amount
    paying = tuple(np.array(list(cash), dtype=np.intp).reshape(-1, 2).T)
    if isnan(eve.divisor):
        eve = eve._replace(divisor=market_cap[0] * base_value / eve.level, market_cap=market_cap[0])
    elif len(prices) > 1:
        adjustments.insert(0, Adjustment(1, -1, "review", market_cap[0] - eve.market_cap))
    adjustments.sort(key=lambda adjustment: adjustment.row)
    market_cap[0] = eve.market_cap

    def by_day(rows: np.ndarray | list[int], amounts: np.ndarray | list[float]) -> np.ndarray:
        return np.bincount(np.asarray(rows, dtype=np.intp), amounts, len(prices))[1:]

    revalued = market_cap[:-1] + by_day([r.row for r in revaluations], [r.amount for r in revaluations])
    kept = revalued / market_cap[:-1]
    opening = revalued + by_day([a.row for a in adjustments], [a.amount for a in adjustments])
    paid = by_day(paying[0], np.array(list(cash.values())) * units[paying])
    divisor = _chain(eve.divisor, opening / revalued)
    level = market_cap / divisor * base_value
    level[0] = eve.level
    return Series(
        level=level,
        total_return=_chain(eve.total_return, kept * market_cap[1:] / (opening - paid)),
        net_return=_chain(eve.net_return, kept * market_cap[1:] / (opening - paid * (1 - DIVIDEND_TAX))),
        divisor=divisor,
        market_cap=market_cap,
        traded=((units > 0) & ~halted).any(axis=1),
        prices=prices,
        reference=reference,
        index_shares=shares,
        weight_factors=factors,
        adjustments=adjustments,
        revaluations=revaluations,
    )


def _chain(first: float, ratios: np.ndarray) -> np.ndarray:
    return np.concatenate([[first], ratios]).cumprod()


def _filled(closes: np.ndarray, halted: np.ndarray, actions: Actions) -> np.ndarray:
    # In order of stock and day, so that each halt is one run of cells.
    columns, rows = np.divmod(halted.T.ravel().nonzero()[0], len(closes))
    if not rows.size:
        return closes
    prices, begins = closes.copy(), (rows == 0) | ~halted[rows - 1, columns]
    last_trade = np.maximum(rows[begins] - 1, 0)[begins.cumsum() - 1]
    # A later entrant may have no price yet; it is no member until it has one.
    prices[rows, columns] = np.fmax(closes[last_trade, columns], 0.0)
    for at in np.flatnonzero(halted[actions.row, actions.column]):
        row, column = actions.row[at], actions.column[at]
        resumed = row + int(np.argmin(np.append(halted[row:, column], False)))
        prices[row:resumed, column] = ex_price(
            prices[row - 1, column], actions.cash[at], actions.subscribed[at], actions.factor[at]
        )
    return prices


def _walk(
    holdings: Holdings, prices: np.ndarray, reference: np.ndarray, openings: Mapping[tuple[int, int], Opening]
) -> tuple[np.ndarray, np.ndarray, list[Adjustment], list[Adjustment]]:
    # An event that leaves the number of shares alone can still move the price.
    issued = {(event.row, event.column) for event in holdings.events if event.kind is Kind.ISSUE}
    repriced = [
        Event(row, Kind.ISSUE, column, np.nan)
        for (row, column), each in openings.items()
        if (row, column) not in issued
        and (each.notable or abs(reference[row, column] - prices[row - 1, column]) > _FLOAT_NOISE)
    ]
    events = sorted([*holdings.events, *repriced], key=itemgetter(0, 1))
    shares, factors = np.empty((2, *prices.shape))
    shares[:], factors[:] = holdings.index_shares, holdings.weight_factors
    adjustments, revaluations = [], []
    left_with: dict[int, float] = {}
    for row, kind, column, after, cause, inherits_from, given, exit_price in events:
        if kind is Kind.REBALANCE:
            reset, closing = holdings.resets[row], prices[row - 1]
            old = shares[row] * factors[row]
            shares[row:], factors[row:] = _rebalanced(reset, shares[row], closing)
            adjustments.append(Adjustment(row, -1, reset.cause, (shares[row] * factors[row] - old) @ closing))
            continue
        before, close = shares.item(row, column), prices.item(row - 1, column)
        if kind is Kind.ENTER and isnan(given):
            factors[row:, column] = factors[row, inherits_from]
        elif kind is Kind.ENTER:
            factors[row:, column] = (
                given if inherits_from < 0 else np.divide(left_with[inherits_from], after * close)
            )
        factor, notable = factors.item(row, column), kind is Kind.LEAVE
        if kind is Kind.ISSUE:
            after = before if isnan(after) else after
            cause, notable, *_ = openings.get((row, column), _AS_LISTED)
            amount = (after * reference.item(row, column) - before * close) * factor
            amount, notable = (
                amount * (abs(amount) > _FLOAT_NOISE * before * close * factor),
                notable and before > 0,
            )
        elif kind is Kind.SHARES:
            cause, amount = cause or "share change", (after - before) * factor * reference[row, column]
        else:
            amount = (after - before) * factor * close
            left_with[column] = -amount
            if exit_price is not None:
                revaluations.append(
                    Adjustment(row, column, EXIT_PRICE, before * factor * (exit_price - close))
                )
                amount = -before * factor * exit_price
        shares[row:, column] = after
        if amount or notable:
            adjustments.append(Adjustment(row, column, cause, amount))
    return shares, factors, adjustments, revaluations


def _rebalanced(reset: Reset, shares: np.ndarray, closes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Index shares and weight factors. Factors that come from weights are scaled so that the largest is 1."""
    shares = np.where(np.isnan(reset.index_shares), shares, reset.index_shares)
    if not reset.as_weights:
        return shares, reset.weight_factors
    factors = np.where(shares > 0, reset.weight_factors / (shares * closes), 0.0)
    return shares, factors / factors.max()


def _take_up(gap: np.ndarray, reference: np.ndarray, units: np.ndarray) -> list[Adjustment]:
    """Move `reference` to the exchange's figure, and list what that does to the sum."""
    rows, columns = np.divmod((np.abs(gap) > _FLOAT_NOISE).ravel().nonzero()[0], gap.shape[1])
    counted = units[rows, columns] > 0
    rows, columns = rows[counted], columns[counted]
    gaps = gap[rows, columns]
    reference[rows, columns] += gaps
    amounts = gaps * units[rows, columns]
    return [
        Adjustment(row, column, ROUNDING if abs(size) <= _HALF_A_FEN else REFERENCE_PRICE, amount)
        for row, column, size, amount in zip(
            rows.tolist(), columns.tolist(), gaps.tolist(), amounts.tolist(), strict=True
        )
    ]
