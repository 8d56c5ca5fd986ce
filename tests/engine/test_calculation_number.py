"""The calculation's number must change when its results do, since that is what protects published levels.

These figures are a record of each calculation, not a check that it is right: the hand calculations and the
official figures elsewhere are that. Never change a recorded line for a change of the calculation. Raise the
number in `environment/version.py`, and add a line. Only a change of the generated market replaces one.
"""

import hashlib

import pytest

from sse_indices.api.research import LoadedMarket
from sse_indices.environment.version import calculation_version
from sse_indices.indices import BUILT_IN, FAMILY, STAR_50
from sse_indices.model.market import MemoryMarket
from sse_indices.quality.gate import Gate
from tests.workspaces import market_tables

# The generated market has too few STAR stocks.
INDICES = [index for index in (*BUILT_IN, *FAMILY) if index is not STAR_50]
# By calculation and rule set: the sums of all price, total and net levels, and a digest of the last members.
RECORDED = {
    ("3", "document"): (5452352.699005602, 5571629.784838151, 5559524.705936188, "fb4f072b5142"),
    ("3", "practice"): (5447195.2799069835, 5570124.369350629, 5557645.425668182, "f6c387e6aff6"),
}


@pytest.mark.parametrize("rules", ["document", "practice"])
def test_the_results_are_those_that_were_recorded_for_this_number(rules):
    market = MemoryMarket(market_tables())
    results = LoadedMarket(Gate(market, ()), market.price_days[-1]).calculate(INDICES, rules=rules)
    levels = results.levels()
    members = [sorted(results.constituents(code)["code"]) for code in sorted(set(levels["index_code"]))]
    sums = [float(levels[name].sum()) for name in ("level", "total_return", "net_return")]
    *recorded, digest = RECORDED[calculation_version(), rules]
    assert sums == pytest.approx(recorded, rel=1e-11), __doc__
    assert hashlib.sha256(repr(members).encode()).hexdigest()[:12] == digest, __doc__
