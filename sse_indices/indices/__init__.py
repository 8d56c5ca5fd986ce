"""One short module per index, composed of the steps in `sse_indices.review`."""

from sse_indices.indices.dividend import DIVIDEND
from sse_indices.indices.dividend_growth import DIVIDEND_GROWTH
from sse_indices.indices.mega_cap import MEGA_CAP
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.indices.yangtze_delta import YANGTZE_DELTA

BUILT_IN = (SSE_180, DIVIDEND, MEGA_CAP, DIVIDEND_GROWTH, YANGTZE_DELTA)

__all__ = ["BUILT_IN", "DIVIDEND", "DIVIDEND_GROWTH", "MEGA_CAP", "SSE_180", "YANGTZE_DELTA"]
