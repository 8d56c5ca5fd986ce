"""SSE A-share: every A share of the exchange, weighted by all its A shares."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import ALL_A_SHARES
from sse_indices.model import published
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.definition import ALWAYS, Index, OffCycle, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.listing import Listed, NotST
from sse_indices.review.steps.seats import AllThatPass
from sse_indices.review.steps.universe import Board
from sse_indices.review.steps.weighting import Weighted

_REVISED_ON = date(2020, 7, 22)

_REVISED = Rules(
    universe=(Listed(months=12, days=0), NotST()),
    selection=AllThatPass(between_reviews=True),
    weighting=Weighted(by=f.index_cap),
    shares=ALL_A_SHARES,
    # One of the ten largest enters after three months.
    fast_entry=FastEntry(top=10, day=60, averaged=60, wait=0),
)

_WITH_ST = replace(_REVISED, universe=(Board("main"), Listed(days=10)), fast_entry=None)

A_SHARE = Index(
    code=published.A_SHARE.code,
    name="SSE A-share",
    base_date=date(1990, 12, 19),
    base_value=100,
    needs=(),
    rules=_REVISED,
    practice={
        ALWAYS: replace(_WITH_ST, universe=(Board("main"), Listed(days=1))),
        date(2007, 1, 1): _WITH_ST,
        _REVISED_ON: _REVISED,
    },
    off_cycle=(OffCycle(_REVISED_ON),),
)
