"""SSE 50: the fifty largest and most traded members of SSE 180."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE
from sse_indices.indices.sse_180 import FREE_FLOAT_FROM, SSE_180, TRADING
from sse_indices.model import published
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.definition import ALWAYS, Index, ReserveList, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.parents import MembersOf
from sse_indices.review.steps.screens import ToEnter
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.soundness import NoLoss
from sse_indices.review.steps.weighting import Weighted

_RULES = Rules(
    universe=(MembersOf(SSE_180),),
    screens=(TRADING, ToEnter(NoLoss())),
    selection=Top(50, by=f.rank_sum(f.total_cap, f.trading_value), buffer=(40, 60), max_turnover=0.10),
    weighting=Weighted(by=f.index_cap),
    reserves=ReserveList(share=0.10),
    fast_entry=FastEntry(),
)

SSE_50 = Index(
    code=published.SSE_50.code,
    name="SSE 50",
    base_date=date(2003, 12, 31),
    base_value=1000,
    needs=(),
    rules=_RULES,
    practice={ALWAYS: replace(_RULES, shares=NEGOTIABLE_AT_ONCE), FREE_FLOAT_FROM: _RULES},
)
