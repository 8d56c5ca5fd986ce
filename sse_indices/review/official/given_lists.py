"""An official member list that stands for a review."""

from __future__ import annotations

import pandas as pd

from sse_indices.model.market import Market
from sse_indices.review.context import SelectionContext
from sse_indices.review.measures.facts import whole_market
from sse_indices.review.periods import Period
from sse_indices.review.selection import Override


def official_lists(market: Market, index_code: str, period: Period) -> dict[pd.Timestamp, frozenset[str]]:
    """The lists of members or weights that are dated inside the period. On one day, the members win."""
    found = {}
    for name in ("official_weights", "official_members"):
        rows = market.table(name)
        rows = rows[
            (rows["index_code"] == index_code) & rows["date"].between(period.review.effective, period.end)
        ]
        for day in rows["date"].unique():
            found[day] = frozenset(rows.loc[rows["date"] == day, "code"])
    return found


def official_list(period: Period, context: SelectionContext) -> Override | None:
    """The earliest list dated inside the period."""
    if not (lists := official_lists(whole_market(context.facts), context.index_code, period)):
        return None
    codes = sorted(lists[day := min(lists)])
    size = context.facts.closes(codes) * context.facts.index_shares(codes, period.rules.shares)
    if unpriced := sorted(size.index[~(size > 0)]):
        context.warnings.append(
            f"On the official list of {day:%Y-%m-%d} but with no price or shares on the weight date, "
            f"so left out: {', '.join(unpriced)}"
        )
    return Override(frozenset(size.index[size > 0]), f"on the official list of {day:%Y-%m-%d}")
