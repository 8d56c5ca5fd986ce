"""SSE Mega-cap: the twenty largest and most liquid members of SSE 180."""

from dataclasses import replace
from datetime import date

from sse_indices.indices.sse_180 import SSE_180
from sse_indices.model import published
from sse_indices.review.definition import ALWAYS, Index, ReserveList, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.measures.restructuring import since_restructuring
from sse_indices.review.steps.parents import MembersOf
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.universe import Classified
from sse_indices.review.steps.weighting import Weighted

_LARGEST = Top(
    20,
    by=f.rank_sum(f.trading_value, f.total_cap),
    per_sector=6,
    buffer=(16, 24),
    max_turnover=0.10,
    sectors=f.sector_until_2021,
)

_DOCUMENT = Rules(
    universe=(MembersOf(SSE_180),),
    selection=_LARGEST,
    weighting=Weighted(by=f.index_cap, cap=0.05),
    reserves=ReserveList(inherits_weight=True),
)

_AS_RUN = replace(
    _LARGEST,
    by=f.rank_sum(
        since_restructuring(f.trading_value, "trading_value"), since_restructuring(f.total_cap, "total_cap")
    ),
    sectors=f.sector_of_the_day,
)

MEGA_CAP = Index(
    code=published.MEGA_CAP.code,
    name="SSE Mega-cap",
    base_date=date(2003, 12, 31),
    base_value=1000,
    needs=(),
    rules=_DOCUMENT,
    # In practice SSE 180 may have a stock with no industry, which the limit for each sector cannot place.
    practice={ALWAYS: replace(_DOCUMENT, screens=(Classified(),), selection=_AS_RUN)},
)
