"""The coming review, worked out on the data so far. Nothing is stored."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from sse_indices.calc.actions import prices_on
from sse_indices.calculator import Calculator
from sse_indices.errors import DataError
from sse_indices.reports.cut_distance import distances_from_cut
from sse_indices.reports.forecast import Forecaster, replayed
from sse_indices.reports.fund_basket import fund_value, tradable
from sse_indices.reports.layouts import review_table
from sse_indices.reports.trades import orders, orders_from, weight_changes, weights_at
from sse_indices.review.definition import Index, ReserveList
from sse_indices.review.measures.security_status import names_on
from sse_indices.review.periods import Period
from sse_indices.sources.files.positions import Positions

_NEAR_MISSES = ReserveList(at_least=5)


@dataclass(frozen=True)
class Preview:
    """A preview of a review. `notes` say which review it is, and how much of it can still change."""

    table: pd.DataFrame
    notes: list[str]


def coming_review(
    stored: Calculator,
    index: Index,
    *,
    trades: bool = False,
    fund_size: float | None = None,
    positions: Positions | None = None,
) -> Preview:
    """The index's first review that has not taken effect.

    `trades` adds each change's distance from the cut and each weight change. `fund_size`, in CNY, adds the orders too.
    With `positions` the weight changes and orders start from those, and the default size is their value.
    """
    today, owned, of_positions = stored.last_day, None, list[str]()
    if positions:
        owned, of_positions = tradable(stored.market, today, positions)
        fund_size = fund_value(fund_size, float(owned @ prices_on(stored.market, today, owned.index)))
    elif fund_size is not None:
        fund_value(fund_size, None)
    calculator = Forecaster.at(stored, today)
    period = calculator.periods.first(index)
    while period.review.effective <= today:
        period = calculator.periods.following(index, period)
    review = period.review
    if calculator.market.calendar.on_or_after(review.window_start) > today:
        raise DataError(
            f"{index.name} starts with review {review.name}, whose window opens on "
            f"{review.window_start:%Y-%m-%d}. The data ends on {today:%Y-%m-%d}."
        )
    outcome = calculator.select(index, review.name)
    weights, warnings = None, list(outcome.warnings)
    try:
        weighed = calculator.weigh(index, review.name)
        weights, warnings = weighed.table, warnings + weighed.warnings
    except DataError as error:
        warnings.append(f"No target weights. {error}")
    selection = outcome.table if period.rules.reserves else _with_near_misses(outcome.table, period)
    table = review_table(calculator.market, min(today, review.weight_date), selection, weights)
    if trades or fund_size is not None:
        table = _tradable(table, calculator, index, period, weights, fund_size, owned)
    notes = [
        f"Review {review.name} of {index.name}, effective {review.effective:%Y-%m-%d}, on data to "
        f"{today:%Y-%m-%d}. {_certainty(calculator, period)}"
    ]
    return Preview(table, notes + of_positions + [f"Warning: {warning}" for warning in warnings])


def past_previews(calculator: Calculator, index: Index) -> Preview:
    """What a preview at each past cut-off would have called, against the official changes."""
    table = replayed(calculator, index)
    if table.empty:
        raise DataError(
            f"No review of {index.name} has an official list both in its period and in the one before. "
            "Add official_members or official_weights with `sse-indices run --data DIR`."
        )
    called, changes, calls = table[["called", "official_changes", "calls"]].sum()
    return Preview(
        table, [f"At the cut-off it called {called} of {changes} official changes, in {calls} calls."]
    )


def _tradable(
    table: pd.DataFrame,
    calculator: Forecaster,
    index: Index,
    period: Period,
    weights: pd.DataFrame | None,
    fund_size: float | None,
    owned: pd.Series | None,
) -> pd.DataFrame:
    market, today = calculator.market, calculator.last_day
    selection, at_stake = calculator.selection(index, period.review.name), table["decision"] != "kept"
    cuts = distances_from_cut(
        period.rules.selection,
        calculator.contexts[index, period.review.name],
        selection,
        table["code"][at_stake].tolist(),
    )
    current = pd.Series(dtype=float)
    if owned is not None and fund_size:
        current = owned * prices_on(market, today, owned.index) / fund_size
        table = _with_others(table, names_on(market, today).reindex(owned.index))
    else:
        for in_force in calculator.periods.between(index, today, today):
            current = weights_at(market, calculator.basket(index, in_force), today)
    expected = (
        None if weights is None else weights_at(market, calculator.pro_forma(period, weights, today), today)
    )
    table = table.join(selection[["score"]].join(cuts), on="code").join(
        weight_changes(table["code"], current, expected), on="code"
    )
    if fund_size is None:
        return table
    by_code = table.set_index("code")
    if owned is None:
        return table.join(orders(market, today, by_code["weight_change"], fund_size), on="code")
    return table.join(orders_from(market, today, owned, by_code["expected_weight"], fund_size), on="code")


def _with_others(table: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """Add a row, with no decision, for each of the fund's stocks that the review does not list."""
    others = names[~names.index.isin(table["code"])].rename("name").rename_axis("code").reset_index()
    return pd.concat([table, others.assign(reason="in the fund, but not in the index")], ignore_index=True)


def _with_near_misses(selection: pd.DataFrame, period: Period) -> pd.DataFrame:
    """For an index with no reserve list, mark the stocks that would be on one as near misses."""
    waiting = selection[selection["decision"] == "candidate"].sort_values("rank")
    near = selection.index.isin(waiting.index[: _NEAR_MISSES.length(period.rules.selection.count or 0)])
    return selection.assign(
        decision=selection["decision"].mask(near, "reserve"),
        reason=selection["reason"].mask(near, "near miss: " + selection["reason"]),
    )


def _certainty(calculator: Calculator, period: Period) -> str:
    review, today, calendar = period.review, calculator.last_day, calculator.market.calendar
    if today >= review.weight_date:
        return "Its members and weights are final."
    if today >= calendar.on_or_before(review.cut_off):
        return f"Its window has closed. Weights are fixed on {review.weight_date:%Y-%m-%d}."
    passed, whole = (len(calendar.days(review.window_start, end)) for end in (today, review.cut_off))
    return f"Only {passed} of its window's {whole} trading days have passed."
