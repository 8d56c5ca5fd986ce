"""SSE Yangtze River Delta Leading: the region's growth companies and blue chips."""

from datetime import date

from sse_indices.model import published
from sse_indices.review.definition import Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.screens import DropBottom, OneOf, ToEnter, Together
from sse_indices.review.steps.seats import Quotas
from sse_indices.review.steps.soundness import NoLongHalt
from sse_indices.review.steps.universe import AShares, Classified
from sse_indices.review.steps.weighting import Weighted

# Health care, information technology and telecommunication services. Media joined the last in 2021-12.
_GROUP = f.grouped("group", f.sector_of_the_day, {"growth": ("35", "45", "50")}, others="traditional")
_SCORE = f.per_group(
    _GROUP,
    {
        "growth": f.score(f.total_cap, f.trailing_roe, f.profit_growth, f.research_intensity),
        "traditional": f.score(f.total_cap, f.earnings_yield, f.dividend_yield()),
    },
)

YANGTZE_DELTA = Index(
    code=published.YANGTZE_DELTA.code,
    name="SSE Yangtze River Delta Leading",
    base_date=date(2012, 12, 31),
    base_value=1000,
    rules=Rules(
        universe=(AShares(size=f.total_cap),),
        screens=(
            DropBottom(f.trading_value, 0.20),
            OneOf(f.province, ("上海", "江苏", "浙江", "安徽")),
            Classified(),
            Together(
                DropBottom(f.revenue, 0.20, within=f.sub_industry),
                DropBottom(f.net_profit, 0.20, within=f.sub_industry),
            ),
            ToEnter(NoLongHalt()),
        ),
        selection=Quotas(100, by=_SCORE, groups=_GROUP, share=f.equal),
        weighting=Weighted(by=f.selection_score * f.index_cap, cap=0.05),
    ),
)
