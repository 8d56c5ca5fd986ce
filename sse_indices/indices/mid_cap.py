"""SSE Mid-cap: the 130 members of SSE 180 that are not in SSE 50."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE
from sse_indices.indices.sse_50 import SSE_50
from sse_indices.indices.sse_180 import FREE_FLOAT_FROM, SSE_180
from sse_indices.model import published
from sse_indices.review.definition import ALWAYS, Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.parents import MembersOf, NotMembersOf
from sse_indices.review.steps.seats import AllThatPass
from sse_indices.review.steps.weighting import Weighted

_RULES = Rules(
    universe=(MembersOf(SSE_180), NotMembersOf(SSE_50)),
    selection=AllThatPass(between_reviews=True),
    weighting=Weighted(by=f.index_cap),
)

MID_CAP = Index(
    code=published.MID_CAP.code,
    name="SSE Mid-cap",
    base_date=date(2003, 12, 31),
    base_value=1000,
    needs=(),
    rules=_RULES,
    practice={ALWAYS: replace(_RULES, shares=NEGOTIABLE_AT_ONCE), FREE_FLOAT_FROM: _RULES},
)
