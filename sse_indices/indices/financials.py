"""SSE 180 Financials: the banks, insurers, brokers and trusts of SSE 180."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE
from sse_indices.indices.sse_180 import FREE_FLOAT_FROM, SSE_180
from sse_indices.model import published
from sse_indices.review.definition import ALWAYS, Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.parents import MembersOf
from sse_indices.review.steps.screens import OneOf
from sse_indices.review.steps.seats import AllThatPass
from sse_indices.review.steps.weighting import Weighted

_RULES = Rules(
    universe=(MembersOf(SSE_180),),
    screens=(OneOf(f.csi_sector, ("40",)),),
    selection=AllThatPass(between_reviews=True),
    weighting=Weighted(by=f.index_cap, cap=0.15),
)

FINANCIALS = Index(
    code=published.FINANCIALS.code,
    name="SSE 180 Financials",
    base_date=date(2002, 6, 28),
    base_value=1000,
    needs=(),
    rules=_RULES,
    practice={ALWAYS: replace(_RULES, shares=NEGOTIABLE_AT_ONCE), FREE_FLOAT_FROM: _RULES},
)
