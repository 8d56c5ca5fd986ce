"""SSE Dividend: fifty high and steady payers, weighted by yield."""

from dataclasses import replace
from datetime import date

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE, ShareRule
from sse_indices.indices.sse_180 import FREE_FLOAT_FROM, SSE_180
from sse_indices.model import published
from sse_indices.review.definition import ALWAYS, Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.schedule import ANNUAL
from sse_indices.review.steps.parents import UniverseOf
from sse_indices.review.steps.screens import (
    Above,
    AtLeast,
    Between,
    EntryAndRetention,
    InTop,
    ToEnter,
    Together,
)
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.soundness import NoLongHalt
from sse_indices.review.steps.weighting import LowerCap, Weighted

_LARGE_AND_LIQUID = Together(InTop(f.total_cap, 0.80), InTop(f.trading_value, 0.80))
_STILL_LARGE_AND_LIQUID = Together(InTop(f.negotiable_cap, 0.90), InTop(f.trading_value, 0.90))
_STILL_PAYS = Above(f.dividend_yield(), 0.005)
_HALF_YEARLY = ShareRule(half_yearly=True)

_STEADY_PAYER = Together(
    _LARGE_AND_LIQUID,
    AtLeast(f.paying_years, 3),
    Between(f.payout_ratio(years=3), 0, 1),
    Between(f.payout_ratio(), 0, 1),
)

_DOCUMENT = Rules(
    universe=(UniverseOf(SSE_180),),
    screens=(
        EntryAndRetention(
            entry=_STEADY_PAYER,
            must_keep=_STILL_PAYS,
            should_keep=Together(_STILL_LARGE_AND_LIQUID, Between(f.payout_ratio(years=3), 0, 1)),
        ),
        ToEnter(NoLongHalt()),
    ),
    selection=Top(50, by=f.dividend_yield(years=3), max_turnover=0.20),
    weighting=Weighted(
        by=f.dividend_yield(years=3), cap=0.10, lower_cap=LowerCap(0.01, f.closing_company_cap, below=10e9)
    ),
    price_years=3,
)

_TWO_YEARS = Rules(
    universe=(UniverseOf(SSE_180),),
    screens=(
        EntryAndRetention(
            entry=Together(_LARGE_AND_LIQUID, AtLeast(f.paying_years, 2)),
            must_keep=_STILL_PAYS,
            should_keep=_STILL_LARGE_AND_LIQUID,
        ),
        ToEnter(NoLongHalt()),
    ),
    selection=Top(50, by=f.dividend_yield(years=2), max_turnover=0.20),
    weighting=Weighted(by=f.dividend_yield(years=2), cap=0.10),
    shares=_HALF_YEARLY,
    price_years=2,
)

_UPPER_HALF = Together(InTop(f.negotiable_cap, 0.50), InTop(f.trading_value, 0.50))

_CAP_WEIGHTED = replace(
    _TWO_YEARS,
    screens=(
        EntryAndRetention(
            entry=Together(_UPPER_HALF, AtLeast(f.paying_years, 2)),
            must_keep=_STILL_PAYS,
            should_keep=_UPPER_HALF,
        ),
        ToEnter(NoLongHalt()),
    ),
    weighting=Weighted(by=f.index_cap),
)

_THREE_YEARS = replace(_DOCUMENT, shares=_HALF_YEARLY)

# When the new entry tests came in, off cycle, the members had to face them too.
_CHANGEOVER = replace(
    _THREE_YEARS,
    screens=(
        EntryAndRetention(entry=_STEADY_PAYER, must_keep=_STILL_PAYS, should_keep=_STEADY_PAYER),
        ToEnter(NoLongHalt()),
    ),
)

DIVIDEND = Index(
    code=published.DIVIDEND.code,
    name="SSE Dividend",
    base_date=date(2004, 12, 31),
    base_value=1000,
    reviews=ANNUAL,
    rules=_DOCUMENT,
    practice={
        ALWAYS: replace(_CAP_WEIGHTED, shares=NEGOTIABLE_AT_ONCE),
        FREE_FLOAT_FROM: _CAP_WEIGHTED,
        date(2013, 12, 16): _TWO_YEARS,
        date(2022, 4, 13): _CHANGEOVER,
        date(2022, 4, 14): _THREE_YEARS,
    },
    off_cycle=(date(2022, 4, 13),),
)
