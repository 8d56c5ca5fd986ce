"""One contract for every ledger: the same steps leave the same state and the same rows in each."""

from copy import deepcopy
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from sse_indices.engine.holds import holds_of
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.state import identity
from sse_indices.production.session import open_session
from sse_indices.store.background import BackgroundWriter
from sse_indices.store.holds import holds
from sse_indices.store.ledger import PostgresLedger
from tests.engine.desk import BEFORE_REVIEW, INDICES, LAST_DAY, Desk
from tests.store import conftest as store

blank = store.blank
DAY = date(2023, 12, 6)


def contents(ledger):
    """All that a ledger can be asked, but for run ids and times."""
    found = {
        "configuration": ledger.configuration,
        "tables": ledger.tables,
        "indices": ledger.indices,
        "universes": ledger.universes,
        "reviews": {
            (code, n): replace(r, run_id="") for code, each in ledger.reviews.items() for n, r in each.items()
        },
        "faults": sorted(
            (identity(r.finding), r.scope, r.scope_date, r.finding.message) for r in ledger.faults
        ),
        "releases": sorted((r.check_name, r.date, r.code, r.fingerprint, r.reason) for r in ledger.releases),
        "holds": [sorted((h.date, h.message) for h in holds_of(ledger, index.code)) for index in INDICES],
        "suspended": ledger.suspended_bars(),
        "loaded": [list(ledger.loaded_days()[0]), ledger.loaded_days()[1], sorted(ledger.arrivals())],
        "member": ledger.first_days_as_member(
            [(c, DAY, LAST_DAY) for c in ledger.weights("BUSY", "2023-06").index]
        ),
        "days": ledger.price_days().reset_index(),
        "bars": ledger.market().bars(pd.Timestamp(BEFORE_REVIEW), pd.Timestamp(LAST_DAY)),
        "decisions": ledger.market().table("decisions"),
        "averages": ledger.averages("2023-12").reset_index(),
    }
    for code in ledger.indices:
        found[code, "levels"] = ledger.levels(code, date.min, date.max).reset_index()
        found[code, "members"] = ledger.members(code, BEFORE_REVIEW)
        found[code, "warnings"] = {
            identity(each) for each in ledger.warnings(f"members_{code}", (DAY, LAST_DAY))
        }
        found[code, "journal"] = ledger.journal(code, date.min, date.max).sort_values(["date", "step"])
        found[code, "selection"] = ledger.selection(code, "2023-12").sort_index().reset_index()
        found[code, "weights"] = ledger.weights(code, "2023-06").sort_index().reset_index()
    return deepcopy(found)


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name, value in ours.items():
        if isinstance(value, pd.DataFrame):
            frames = (each[sorted(each)].reset_index(drop=True) for each in (value, theirs[name]))
            pd.testing.assert_frame_equal(*frames, check_dtype=False, rtol=1e-12, atol=0, obj=str(name))
        else:
            assert value == theirs[name], name


def steps(desk, stocks):
    """Yields after a hold, after its rulings, and after a restatement."""
    desk.crash(stocks.in_both, DAY)
    desk.scale(stocks.in_parent, date(2023, 12, 13), 10)
    desk.run()
    yield
    desk.release(DAY)
    desk.set_aside(stocks.in_parent, date(2023, 12, 13))
    yield
    desk.run()
    desk.scale(stocks.in_parent, date(2023, 11, 28), 1.001)
    desk.add(
        "decisions",
        index_code="LARGE",
        action="remove",
        code=stocks.in_both,
        start_date="2023-12-14",
        reason="why",
    )
    desk.run()
    yield


@pytest.fixture(scope="module")
def expected(first_run, stocks):
    desk = first_run.copy()
    states = [contents(desk.ledger) for _ in steps(desk, stocks)]
    assert [state["indices"]["BUSY"].last_day for state in states] == [date(2023, 12, 5)] * 2 + [LAST_DAY]
    assert states[-1]["suspended"] == [(stocks.in_parent, date(2023, 12, 13))]
    return states


@pytest.fixture(scope="module")
def session(blank, tmp_path_factory):
    with open_session(blank(tmp_path_factory.mktemp("ledger"))) as opened:
        with opened.recording() as ledger:
            Desk(ledger).run(BEFORE_REVIEW)
        yield opened


def read_anew(session):
    with session.database.snapshot() as connection:
        return contents(PostgresLedger(connection))


def test_in_memory(expected, stocks):
    desk = Desk(MemoryLedger())
    desk.run(BEFORE_REVIEW)
    for _, state in zip(steps(desk, stocks), expected, strict=True):
        assert_same(contents(desk.ledger), state)


def test_in_memory_over_postgresql_and_then_in_postgresql_itself(session, first_run, expected, stocks):
    with session.reading() as ledger:
        for _, state in zip(steps(Desk(ledger), stocks), expected, strict=True):
            assert_same(contents(ledger), state)
    assert_same(read_anew(session), contents(first_run.ledger))

    with session.recording() as ledger:
        for _, state in zip(steps(Desk(ledger), stocks), expected, strict=True):
            assert_same(read_anew(session), state)
            # The views that users read say what the engine says.
            viewed = [sorted((h.date, h.message) for h in holds(ledger.connection, i.code)) for i in INDICES]
            assert viewed == state["holds"]


def test_postgresql_refuses_a_reader_that_writes(session):
    with pytest.raises(DBAPIError, match="read-only transaction"), session.computing() as context:
        context.connection.execute(text("DELETE FROM holds"))
    with pytest.raises(DBAPIError, match="read-only transaction"), session.database.snapshot() as connection:
        connection.execute(text("DELETE FROM holds"))


def test_reading_after_an_upgrade_freezes_nothing(session):
    with session.database.transaction() as connection:
        connection.execute(text("UPDATE indices SET calculation = 'an earlier one'"))
    before = read_anew(session)
    with session.computing() as context:
        assert context.ledger.indices["LARGE"].frozen_through
    assert_same(read_anew(session), before)


def test_a_write_that_fails_in_the_background_stops_those_after_it():
    done = []
    with pytest.raises(ZeroDivisionError), BackgroundWriter() as writer:
        for number in (1, 0, 2):
            writer.submit(lambda n: done.append(1 / n), number)
    assert done == [1.0]
