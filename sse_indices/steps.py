"""Everything that the definition of an index is made of, under one import."""

from sse_indices.calc.index_shares import ALL_A_SHARES, FREE_FLOAT, NEGOTIABLE_AT_ONCE, ShareRule
from sse_indices.indices import (
    A_SHARE,
    DIVIDEND,
    DIVIDEND_GROWTH,
    EQUAL_50,
    EQUAL_180,
    FINANCIALS,
    MEGA_CAP,
    MID_CAP,
    SSE_50,
    SSE_180,
    STAR_50,
    YANGTZE_DELTA,
)
from sse_indices.indices.dividend_growth import dividend_growth_rules
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.context import Figure
from sse_indices.review.definition import ALWAYS, Index, OffCycle, ReserveList, Rules
from sse_indices.review.measures import figures
from sse_indices.review.measures.restructuring import since_restructuring, to_weight_date
from sse_indices.review.schedule import ANNUAL, QUARTERLY, SEMI_ANNUAL
from sse_indices.review.steps.listing import Listed, NotST
from sse_indices.review.steps.parents import MembersOf, NotMembersOf, UniverseOf
from sse_indices.review.steps.screens import (
    Above,
    AtLeast,
    Between,
    DropBottom,
    EntryAndRetention,
    InTop,
    NoneOf,
    OneOf,
    Relaxed,
    ToEnter,
    Together,
    TopN,
)
from sse_indices.review.steps.seats import AllThatPass, Quotas, Top
from sse_indices.review.steps.soundness import NoLongHalt, NoLoss, NoSevereLoss, NotHalted
from sse_indices.review.steps.universe import AShares, Board, Classified, StarMarket
from sse_indices.review.steps.weighting import GroupCap, LargestCap, LowerCap, Weighted
from sse_indices.review.variants import vary

__all__ = [
    "ALL_A_SHARES",
    "ALWAYS",
    "ANNUAL",
    "A_SHARE",
    "DIVIDEND",
    "DIVIDEND_GROWTH",
    "EQUAL_50",
    "EQUAL_180",
    "FINANCIALS",
    "FREE_FLOAT",
    "MEGA_CAP",
    "MID_CAP",
    "NEGOTIABLE_AT_ONCE",
    "QUARTERLY",
    "SEMI_ANNUAL",
    "SSE_50",
    "SSE_180",
    "STAR_50",
    "YANGTZE_DELTA",
    "AShares",
    "Above",
    "AllThatPass",
    "AtLeast",
    "Between",
    "Board",
    "Classified",
    "DropBottom",
    "EntryAndRetention",
    "FastEntry",
    "Figure",
    "GroupCap",
    "InTop",
    "Index",
    "LargestCap",
    "Listed",
    "LowerCap",
    "MembersOf",
    "NoLongHalt",
    "NoLoss",
    "NoSevereLoss",
    "NoneOf",
    "NotHalted",
    "NotMembersOf",
    "NotST",
    "OffCycle",
    "OneOf",
    "Quotas",
    "Relaxed",
    "ReserveList",
    "Rules",
    "ShareRule",
    "StarMarket",
    "ToEnter",
    "Together",
    "Top",
    "TopN",
    "UniverseOf",
    "Weighted",
    "dividend_growth_rules",
    "figures",
    "since_restructuring",
    "to_weight_date",
    "vary",
]
