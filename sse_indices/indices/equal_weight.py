"""The equal-weight twins of SSE 50 and SSE 180."""

from sse_indices.indices.sse_50 import SSE_50
from sse_indices.indices.sse_180 import SSE_180
from sse_indices.model import published
from sse_indices.review.definition import Index, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.parents import MembersOf
from sse_indices.review.steps.seats import AllThatPass
from sse_indices.review.steps.weighting import Weighted


def _twin(parent: Index, code: str) -> Index:
    rules = Rules(
        universe=(MembersOf(parent),),
        selection=AllThatPass(between_reviews=True),
        weighting=Weighted(by=f.equal),
    )
    return Index(code, f"{parent.name} Equal Weight", parent.base_date, parent.base_value, rules, needs=())


EQUAL_50 = _twin(SSE_50, published.EQUAL_50.code)
EQUAL_180 = _twin(SSE_180, published.EQUAL_180.code)
