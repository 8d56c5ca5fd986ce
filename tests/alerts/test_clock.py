"""With a set clock: an index waits from 15:30 in Shanghai, and is late from 20:00."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError
from sse_indices.production.session import open_session
from sse_indices.production.watching import health, monitoring


def in_shanghai(moment):
    return datetime.fromisoformat(f"2023-12-{moment}").replace(tzinfo=ZoneInfo("Asia/Shanghai"))


@pytest.fixture(scope="module")
def session(computed):
    with open_session(Workspace(computed)) as session:
        yield session


# The last level is that of Friday the 15th.
@pytest.mark.parametrize(
    ("moment", "state"),
    [
        ("15 20:00", "out"),
        ("17 21:00", "out"),
        ("18 15:29:59", "out"),
        ("18 15:30", "waiting"),
        ("18 19:59:59", "waiting"),
        ("18 20:00", "late"),
        ("19 09:00", "late"),
    ],
)
def test_the_state_and_the_exit_code_follow_the_clock(session, monkeypatch, moment, state):
    statuses = monitoring.statuses(session, session.registry.chosen(()), in_shanghai(moment))
    assert [status.state for status in statuses] == [state] * 5
    assert statuses[0].why == "No prices have been loaded for the days after 2023-12-15." * (state != "out")
    monkeypatch.setattr(health, "now_in_shanghai", lambda: in_shanghai(moment))
    if state == "late":
        with pytest.raises(DataError, match="No level for 2023-12-18 yet: 000010, "):
            health.require_healthy(session.workspace)
    else:
        health.require_healthy(session.workspace)
