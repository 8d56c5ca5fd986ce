"""Averages over other days than the review's window: since a restructuring, or up to the weight date."""

from __future__ import annotations

import pandas as pd

from sse_indices.calc.share_history import share_history
from sse_indices.model.market import TEXT, Market, price_free
from sse_indices.review.context import Figure, SelectionContext
from sse_indices.review.measures.averages import daily_sums
from sse_indices.review.measures.facts import whole_market

# New A shares that no bonus or rights issue explains have multiplied the count by at least this.
RESTRUCTURING = 2.0


@price_free
def _restructurings(market: Market) -> pd.DataFrame:
    rows = market.derived(share_history).rows
    growth = rows["a_shares"] / rows.groupby("code")["a_shares"].shift() / rows["factor"]
    return rows.loc[growth >= RESTRUCTURING, ["code", "start_date"]].astype({"code": TEXT})


def since_restructuring(figure: Figure, column: str) -> Figure:
    """Return `figure`, which is that `column` of the averages, counting only the days since a restructuring.

    The days before say nothing of the company's size.
    """

    def compute(context: SelectionContext) -> pd.Series:
        facts, averages = context.facts, figure.compute(context).copy()
        found = whole_market(facts).derived(_restructurings)
        found = found[found["start_date"].between(facts.review.window_start, facts.known_by)]
        since = found[found["code"].isin(context.pool)].groupby("code")["start_date"].max()
        if not since.empty:
            bars = whole_market(facts).bars(since.min(), facts.known_by, since.index.tolist())
            sums = daily_sums(
                whole_market(facts), bars[bars["date"].to_numpy() >= since[bars["code"]].to_numpy()]
            )
            averages[sums.index] = sums[column] / sums["days"]
        return averages

    return Figure(figure.name, compute)


def to_weight_date(figure: Figure, column: str) -> Figure:
    """`figure`, which is that `column` of the averages, with the window carried on to the weight date.
    It serves a new board, most of whose stocks listed after the cut-off."""

    def compute(context: SelectionContext) -> pd.Series:
        facts = context.facts
        bars = whole_market(facts).bars(facts.review.window_start, facts.as_of, context.pool.tolist())
        sums = daily_sums(whole_market(facts), bars)
        return sums[column] / sums["days"]

    return Figure(figure.name, compute)
