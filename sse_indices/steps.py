"""Everything that the definition of an index is made of, under one import."""

from sse_indices.calc.index_shares import FREE_FLOAT, NEGOTIABLE_AT_ONCE, ShareRule
from sse_indices.indices import DIVIDEND, DIVIDEND_GROWTH, MEGA_CAP, SSE_180, YANGTZE_DELTA
from sse_indices.indices.dividend_growth import dividend_growth_rules
from sse_indices.review.between.fast_entry import FastEntry
from sse_indices.review.context import Figure
from sse_indices.review.definition import Index, ReserveList, Rules
from sse_indices.review.measures import figures
from sse_indices.review.schedule import ANNUAL, QUARTERLY, SEMI_ANNUAL
from sse_indices.review.steps.screens import (
    Above,
    AtLeast,
    Between,
    DropBottom,
    EntryAndRetention,
    InTop,
    OneOf,
    Relaxed,
    ToEnter,
    Together,
)
from sse_indices.review.steps.seats import Quotas, Top
from sse_indices.review.steps.soundness import NoLongHalt, NoSevereLoss
from sse_indices.review.steps.universe import AShares, Classified, MembersOf, StarMarket, UniverseOf
from sse_indices.review.steps.weighting import GroupCap, LargestCap, LowerCap, Weighted

__all__ = [
    "ANNUAL",
    "DIVIDEND",
    "DIVIDEND_GROWTH",
    "FREE_FLOAT",
    "MEGA_CAP",
    "NEGOTIABLE_AT_ONCE",
    "QUARTERLY",
    "SEMI_ANNUAL",
    "SSE_180",
    "YANGTZE_DELTA",
    "AShares",
    "Above",
    "AtLeast",
    "Between",
    "Classified",
    "DropBottom",
    "EntryAndRetention",
    "FastEntry",
    "Figure",
    "GroupCap",
    "InTop",
    "Index",
    "LargestCap",
    "LowerCap",
    "MembersOf",
    "NoLongHalt",

    "NoSevereLoss",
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
    "UniverseOf",
    "Weighted",
    "dividend_growth_rules",
    "figures",
]  # fmt: skip
