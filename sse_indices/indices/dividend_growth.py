"""SSE 180 Dividend Growth: thirty members of SSE 180 with a record of rising dividends."""

from datetime import date

from sse_indices.indices.sse_180 import SSE_180
from sse_indices.model import published
from sse_indices.review.definition import Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.parents import MembersOf
from sse_indices.review.steps.screens import AtLeast, Between, InTop, Relaxed, Together
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.weighting import GroupCap, Weighted


def dividend_growth_rules(*, unchanged_counts: bool = False) -> Rules:
    """Return the index's rules. With `unchanged_counts`, the text's "increase" of a dividend means "not lower"."""
    run = f.uncut_dividend_years if unchanged_counts else f.rising_dividend_years
    return Rules(
        universe=(MembersOf(SSE_180),),
        screens=(
            Together(
                Between(f.payout_ratio(years=3), 0, 0.75),
                AtLeast(f.rising_profit_years, 3),
                InTop(f.roe, 0.90),
            ),
            # The text relaxes when there are fewer than 45, and then until the count exceeds 45.
            Relaxed(run, bounds=(5, 4, 3, 2), candidates=45, once_relaxed=46),
        ),
        selection=Top(30, by=f.score(f.paying_years, f.dividend_growth(years=5), weights=(0.6, 0.4))),
        weighting=Weighted(
            by=f.annual_dividend(years=3), cap=0.10, group_cap=GroupCap(0.20, f.industry_group)
        ),
    )


DIVIDEND_GROWTH = Index(
    code=published.DIVIDEND_GROWTH.code,
    name="SSE 180 Dividend Growth",
    base_date=date(2013, 12, 31),
    base_value=1000,
    rules=dividend_growth_rules(),
)
