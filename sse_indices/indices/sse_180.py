"""SSE 180: the largest and most liquid stocks of each sector, in proportion to the sector's size."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE
from sse_indices.model import published
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.definition import ALWAYS, Index, ReserveList, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.measures.security_status import ELEVEN_SECTORS_FROM
from sse_indices.review.steps.screens import InTop, ToEnter
from sse_indices.review.steps.seats import Quotas, Top
from sse_indices.review.steps.soundness import NoLongHalt, NoSevereLoss, NotHalted
from sse_indices.review.steps.universe import AShares, Classified, NotExcluded, StarMarket
from sse_indices.review.steps.weighting import LargestCap, Weighted

# Until then the provider counted negotiable shares, and took up each change of them at once.
FREE_FLOAT_FROM = date(2008, 1, 1)

_DOCUMENT = Rules(
    universe=(AShares(size=f.negotiable_cap), NoSevereLoss(), NotExcluded()),
    screens=(Classified(), ToEnter(NoLongHalt())),
    selection=Quotas(
        180,
        by=f.rank_sum(f.total_cap, f.negotiable_cap, f.trading_value, f.turnover_ratio),
        groups=f.sector_until_2021,
        share=f.negotiable_cap,
        max_turnover=0.10,
    ),
    weighting=Weighted(by=f.index_cap),
    shares=NEGOTIABLE_AT_ONCE,
    reserves=ReserveList(),
    fast_entry=FastEntry(top=18, shares="negotiable_shares", averaged=10, wait=0),
)

_BY_FREE_FLOAT = Quotas(
    180,
    by=f.rank_sum(f.total_cap, f.trading_value),
    groups=f.sector_until_2021,
    share=f.tiered_cap,
    max_turnover=0.10,
    overall_rank=0.10,
)

# The text says the top 18. The provider took in new listings that rank 22nd and 24th by our caps, and no 27th.
_SEASONED = AShares(size=f.total_cap, unless_top=25)
TRADING = ToEnter(NoLongHalt(), NotHalted())

_TWO_RANKS = Rules(
    universe=(_SEASONED, StarMarket(months=None), NoSevereLoss(), NotExcluded()),
    screens=(Classified(required=False), TRADING),
    selection=_BY_FREE_FLOAT,
    weighting=Weighted(by=f.index_cap),
    reserves=ReserveList(),
    fast_entry=FastEntry(),
)

_WITH_STAR = replace(_TWO_RANKS, universe=(_SEASONED, StarMarket(months=12), NoSevereLoss(), NotExcluded()))

_ELEVEN_SECTORS = replace(_WITH_STAR, selection=replace(_BY_FREE_FLOAT, groups=f.csi_sector))

# ESG exclusions arrive as committee decisions. They bar a stock from this index, not from its universe.
_SECTOR_NEUTRAL = Rules(
    universe=(_SEASONED, StarMarket(months=12)),
    screens=(InTop(f.trading_value, 0.90), NotExcluded(), Classified(required=False), TRADING),
    selection=Top(180, by=f.total_cap, max_turnover=0.10),
    weighting=Weighted(by=f.index_cap, cap=0.10, largest_cap=LargestCap(0.40, count=5), neutral=f.csi_sector),
    reserves=ReserveList(),
)

SSE_180 = Index(
    code=published.SSE_180.code,
    name="SSE 180",
    base_date=date(2002, 6, 28),
    base_value=3299.06,
    needs=(),
    rules=_DOCUMENT,
    practice={
        ALWAYS: replace(_TWO_RANKS, shares=NEGOTIABLE_AT_ONCE),
        FREE_FLOAT_FROM: _TWO_RANKS,
        date(2021, 6, 1): _WITH_STAR,
        ELEVEN_SECTORS_FROM: _ELEVEN_SECTORS,
        date(2024, 12, 16): _SECTOR_NEUTRAL,
    },
)
