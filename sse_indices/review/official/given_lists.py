"""An official member list that stands for a review."""

from __future__ import annotations

from sse_indices.review.context import SelectionContext
from sse_indices.review.measures.facts import whole_market
from sse_indices.review.periods import Period
from sse_indices.review.selection import Override


def official_list(period: Period, context: SelectionContext) -> Override | None:
    """The earliest list dated inside the period."""
    found = []
    for name in ("official_members", "official_weights"):
        lists = whole_market(context.facts).table(name)
        lists = lists[
            (lists["index_code"] == context.index_code)
            & lists["date"].between(period.review.effective, period.end)
        ]
        if not lists.empty:
            found.append((lists["date"].min(), list(lists.loc[lists["date"] == lists["date"].min(), "code"])))
    if not found:
        return None
    day, codes = min(found, key=lambda dated: dated[0])
    size = context.facts.closes(codes) * context.facts.index_shares(codes, period.rules.shares)
    if unpriced := sorted(size.index[~(size > 0)]):
        context.warnings.append(
            f"On the official list of {day:%Y-%m-%d} but with no price or shares on the weight date, "
            f"so left out: {', '.join(unpriced)}"
        )
    return Override(frozenset(size.index[size > 0]), f"on the official list of {day:%Y-%m-%d}")
