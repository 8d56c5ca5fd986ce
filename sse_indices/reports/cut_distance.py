"""How far a stock is from another decision. Buffers, quotas and the turnover limit all move the cut, so it is
found by trial: the stock alone is moved through the ranking, and the seats are given out again."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sse_indices.review.context import Figure, SelectionContext
from sse_indices.review.selection import members_of
from sse_indices.review.steps.seats import Quotas, Selector, Top


class Cut(NamedTuple):
    """`cut_rank` is the nearest rank at which the decision turns, and `cut_score` the score that has it now.

    `places_from_cut` is positive for a stock that gets a seat, and negative for one that does not.
    """

    cut_rank: int
    cut_score: float
    places_from_cut: int


def distances_from_cut(
    selector: Selector, context: SelectionContext, selection: pd.DataFrame, codes: Sequence[str]
) -> pd.DataFrame:
    """Each stock's distance from the cut, by code. One whose rank cannot change its decision has no row.

    `context` is as the selection left it.
    """
    cuts = _cuts(selector, context, selection, codes) if isinstance(selector, Top | Quotas) else {}
    table = pd.DataFrame(list(cuts.values()), pd.Index(list(cuts), dtype="str"), list(Cut._fields))
    return table.astype({"cut_rank": "Int64", "cut_score": float, "places_from_cut": "Int64"})


def _cuts(
    selector: Top | Quotas, context: SelectionContext, selection: pd.DataFrame, codes: Sequence[str]
) -> dict[str, Cut]:
    scores = _scratch(context).values(selector.by)
    ranks = context.ranks(scores, lowest_first=selector.by.lowest_first).dropna()
    in_order, members = scores[ranks.sort_values().index].tolist(), members_of(selection)

    def seated(places: pd.Series) -> frozenset[str]:
        by_place = replace(selector, by=Figure("rank", lambda _: places, lowest_first=True))
        seats = by_place.seat(_scratch(context))
        return frozenset(seats.index[seats["seated"]]) | context.protected

    def cut_of(code: str) -> Cut | None:
        rank, step = int(ranks[code]), 1 if code in members else -1
        room = len(ranks) - rank if step > 0 else rank - 1

        def turned(places: int) -> bool:
            moved = ranks.mask(ranks.index == code, rank + step * (places + 0.5))
            return (code in seated(moved)) != (code in members)

        if (places := 1 + bisect_left(range(1, room + 1), True, key=turned)) > room:
            return None
        return Cut(rank + step * places, in_order[rank + step * places - 1], step * places)

    # An official list, or seats filled from outside the candidates, leaves no cut to measure.
    if seated(ranks) != members:
        return {}
    return {code: cut for code in codes if code in ranks.index and (cut := cut_of(code))}


def _scratch(context: SelectionContext) -> SelectionContext:
    scratch = copy(context)
    scratch.verdicts, scratch.warnings = [], []
    return scratch
