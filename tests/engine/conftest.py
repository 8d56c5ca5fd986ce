from types import SimpleNamespace

import pytest

from sse_indices.engine.memory import MemoryLedger
from tests.engine.desk import BEFORE_REVIEW, BUSY, LARGE, Desk


@pytest.fixture(scope="session")
def first_run():
    desk = Desk(MemoryLedger())
    assert not desk.run(BEFORE_REVIEW).stops
    return desk


@pytest.fixture(scope="session")
def clean():
    """One run to the last day, to compare with."""
    desk = Desk(MemoryLedger())
    assert not desk.run().stops
    return desk


@pytest.fixture
def desk(first_run):
    """It has reached the last day before review 2023-12 is weighted, and has the tables up to the last day."""
    return first_run.copy()


@pytest.fixture
def finished(clean):
    return clean.copy()


@pytest.fixture(scope="session")
def stocks(clean):
    """Stocks that trade on every day since the start: in both indices, in the parent alone, and in neither."""
    days = clean.tables["prices"].query("date >= '2023-06-01' and volume > 0")["code"].value_counts()
    trading = set(days.index[days == days.max()])
    large, busy = (
        [clean.members(index, review) for review in ("2023-06", "2023-12")] for index in (LARGE, BUSY)
    )
    return SimpleNamespace(
        in_both=min(trading.intersection(*busy)),
        in_parent=min(trading.intersection(*large).difference(*busy)),
        outsiders=sorted(trading.difference(*large), reverse=True),
    )
