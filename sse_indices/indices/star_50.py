"""STAR 50: the fifty largest stocks of the STAR market, reviewed each quarter."""

from dataclasses import replace
from datetime import date

from sse_indices.model import published
from sse_indices.review.definition import Index, ReserveList, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.measures.restructuring import to_weight_date
from sse_indices.review.schedule import QUARTERLY
from sse_indices.review.steps.listing import Listed
from sse_indices.review.steps.screens import DropBottom, ToEnter
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.universe import AShares, Board
from sse_indices.review.steps.weighting import LargestCap, Weighted

_RULES = Rules(
    universe=(Board("STAR"), AShares(size=f.total_cap, months=6, unless_top=5, top_months=2)),
    screens=(DropBottom(f.trading_value, 0.10),),
    selection=Top(50, by=f.total_cap, buffer=(40, 60), max_turnover=0.10),
    weighting=Weighted(by=f.index_cap, cap=0.10, largest_cap=LargestCap(0.40, count=5)),
    reserves=ReserveList(share=0.10),
)

# At the base date no stock had been listed for six months. The first members stayed until the launch.
_FIRST_MEMBERS = replace(
    _RULES,
    universe=(Board("STAR"), Listed(days=10)),
    screens=(ToEnter(DropBottom(to_weight_date(f.trading_value, "trading_value"), 0.10)),),
    selection=Top(50, by=to_weight_date(f.total_cap, "total_cap"), max_turnover=0.0),
)

STAR_50 = Index(
    code=published.STAR_50.code,
    name="STAR 50",
    base_date=date(2019, 12, 31),
    base_value=1000,
    reviews=QUARTERLY,
    needs=(),
    rules=_RULES,
    before_launch=(date(2020, 7, 23), _FIRST_MEMBERS),
)
