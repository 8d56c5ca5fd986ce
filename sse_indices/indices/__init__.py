"""One short module per index, composed of the steps in `sse_indices.review`."""

from sse_indices.indices.a_share import A_SHARE
from sse_indices.indices.dividend import DIVIDEND
from sse_indices.indices.dividend_growth import DIVIDEND_GROWTH
from sse_indices.indices.equal_weight import EQUAL_50, EQUAL_180
from sse_indices.indices.financials import FINANCIALS
from sse_indices.indices.mega_cap import MEGA_CAP
from sse_indices.indices.mid_cap import MID_CAP
from sse_indices.indices.sse_50 import SSE_50
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.indices.star_50 import STAR_50
from sse_indices.indices.yangtze_delta import YANGTZE_DELTA

# These run by default, and the family only when named. In each, parents come before their children.
BUILT_IN = (SSE_180, DIVIDEND, MEGA_CAP, DIVIDEND_GROWTH, YANGTZE_DELTA)
FAMILY = (SSE_50, MID_CAP, EQUAL_50, EQUAL_180, FINANCIALS, STAR_50, A_SHARE)

__all__ = [
    "A_SHARE",
    "BUILT_IN",
    "DIVIDEND",
    "DIVIDEND_GROWTH",
    "EQUAL_50",
    "EQUAL_180",
    "FAMILY",
    "FINANCIALS",
    "MEGA_CAP",
    "MID_CAP",
    "SSE_50",
    "SSE_180",
    "STAR_50",
    "YANGTZE_DELTA",
]
