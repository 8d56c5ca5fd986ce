"""SSE 180 Dividend Growth: thirty members of SSE 180 with a record of rising dividends."""

from datetime import date

from sse_indices.indices.sse_180 import SSE_180
from sse_indices.review import figures as f
from sse_indices.review.definition import Index, Rules
from sse_indices.review.screens import AtLeast, Between, InTop, Relaxed, Together
from sse_indices.review.seats import Top
from sse_indices.review.universe import MembersOf
from sse_indices.review.weighting import GroupCap, Weighted

DIVIDEND_GROWTH = Index(
    code="950182",
    name="SSE 180 Dividend Growth",
    base_date=date(2013, 12, 31),
    base_value=1000,
    rules=Rules(
        universe=(MembersOf(SSE_180),),
        screens=(
            Together(
                Between(f.payout_ratio(years=3), 0, 0.75),
                AtLeast(f.rising_profit_years, 3),
                InTop(f.roe, 0.90),
            ),
            Relaxed(f.rising_dividend_years, bounds=(5, 4, 3, 2), candidates=45),
        ),
        selection=Top(30, by=f.score(f.paying_years, f.dividend_growth(years=5), weights=(0.6, 0.4))),
        weighting=Weighted(
            by=f.annual_dividend(years=3), cap=0.10, group_cap=GroupCap(0.20, f.industry_group)
        ),
    ),
)
