"""Of the 75 steady payers with the highest yield, the 50 that move least, weighted by yield."""

from datetime import date

from sse_indices.steps import ANNUAL, AShares, AtLeast, Index, InTop, Rules, Top, TopN, Weighted
from sse_indices.steps import figures as f

LOW_VOLATILITY_DIVIDEND = Index(
    code="LOWVOLDIV",
    name="Low-volatility Dividend",
    base_date=date(2005, 12, 30),
    base_value=1000,
    reviews=ANNUAL,
    rules=Rules(
        universe=[AShares(size=f.total_cap), InTop(f.trading_value, 0.8)],
        screens=[AtLeast(f.paying_years, 3), TopN(f.dividend_yield(), 75)],
        selection=Top(50, by=-f.volatility()),
        weighting=Weighted(by=f.dividend_yield(), cap=0.15),
    ),
)
