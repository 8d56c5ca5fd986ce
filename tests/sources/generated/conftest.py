from datetime import date

import pytest

from sse_indices.sources.generated import generate

MARKETS = {
    "default": {},
    "smallest": {"stocks": 330, "seed": 1},
    "long": {"stocks": 330, "start": date(2015, 1, 5), "end": date(2027, 3, 31), "seed": 2},
}


@pytest.fixture(scope="package", params=MARKETS)
def tables(request):
    return generate(**MARKETS[request.param])


@pytest.fixture(scope="package")
def default():
    return generate()
