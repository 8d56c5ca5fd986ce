"""What a workspace holds, seen from outside the product."""

import os
import threading
from contextlib import contextmanager, suppress
from unittest import mock

import pandas as pd
import pytest
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from pipelines.runtime.instance import open_instance
from sse_indices.environment.workspace import Workspace
from sse_indices.production.session import open_session
from sse_indices.store.database import open_database
from tests.workspaces import market_tables

_RESULTS = (
    "SELECT index_code, date, level, total_return, net_return, divisor FROM sse.levels ORDER BY 1, 2",
    "SELECT index_code, date, count(*), sum(index_shares * weight_factor) FROM sse_data.constituents "
    "GROUP BY 1, 2 ORDER BY 1, 2",
    "SELECT index_code, date, step, cause, code, divisor_after FROM sse.divisors ORDER BY 1, 2, 3",
    "SELECT index_code, review, code, decision, rank, reason, target_weight FROM sse.reviews ORDER BY 1, 2, 3",
    "SELECT index_code, date, old_level, new_level FROM sse.restatements ORDER BY 1, 2",
    "SELECT index_code, valid_through, delivered_through FROM sse_data.indices ORDER BY 1",
)
FILLED = """
    SELECT DISTINCT asset_key, partition FROM sse_dagster.event_logs
    WHERE dagster_event_type = 'ASSET_MATERIALIZATION' AND asset_key !~ 'delivery'
    AND event !~ 'nothing to work out' ORDER BY 1, 2
"""
RUNS = "SELECT pipeline_name, status FROM sse_dagster.runs ORDER BY id"
UNFINISHED_RUNS = (
    "SELECT pipeline_name, status FROM sse_dagster.runs WHERE status !~ 'SUCCESS|FAILURE|CANCELED'"
)
_HALF_DAYS = """
    SELECT index_code, date
    FROM (SELECT *, lag(divisor) OVER (PARTITION BY index_code ORDER BY date) AS before FROM sse.levels) l
    FULL JOIN (SELECT index_code, date, sum(close * index_shares * weight_factor) AS cap
               FROM sse_data.constituents WHERE date >= '2023-11-15' GROUP BY 1, 2) c USING (index_code, date)
    FULL JOIN (SELECT DISTINCT ON (index_code, date) index_code, date, divisor_after FROM sse.divisors
               ORDER BY index_code, date, step DESC) d USING (index_code, date)
    WHERE date >= '2023-11-15' AND (abs(cap / market_cap - 1) < 1e-12
          AND abs(coalesce(divisor_after, before, divisor) / divisor - 1) < 1e-12) IS NOT TRUE
"""
_SERIES = "SELECT index_code, array_agg(level ORDER BY date) FROM sse.levels GROUP BY 1"


def opened(home, url=None):
    return open_database(Workspace(home, url))


@contextmanager
def with_dagster(home):
    with (
        mock.patch.dict(os.environ, {"SSE_INDICES_DATABASE_URL": ""}),
        open_session(Workspace(home)) as session,
        open_instance(session.database) as instance,
    ):
        yield session, instance


def mistyped(home, day):
    """The bar of a member of SSE Dividend alone, with a close that is ten times too high."""
    with opened(home) as database:
        ((code,),) = rows(
            database,
            "SELECT code FROM sse.constituents WHERE date = '2023-12-15' GROUP BY code "
            "HAVING max(index_code) = '000015' AND count(*) = 1 ORDER BY code LIMIT 1",
        )
    prices = market_tables(pd.Timestamp(day).date())["prices"]
    bar = prices[(prices["code"] == code) & (prices["date"] == day)]
    return bar.assign(close=bar["close"] * 10)


def rows(database, statement):
    with database.transaction() as connection:
        return [tuple(row) for row in connection.execute(text(statement))]


def assert_same_results(database, clean_home, delivered=True):
    with opened(clean_home) as clean:
        for statement in _RESULTS if delivered else _RESULTS[:-1]:
            ours, theirs = (pd.DataFrame(rows(each, statement)) for each in (database, clean))
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=0, obj=statement)


def assert_secret_kept(secret, database, *texts):
    tables = rows(database, "SELECT schemaname, tablename FROM pg_tables WHERE schemaname = 'sse_dagster'")
    for schema, table in tables:
        assert secret not in str(rows(database, f"TABLE {schema}.{table}")), table
    for path in database.workspace.folder("dagster").rglob("*"):
        assert not path.is_file() or secret.encode() not in path.read_bytes(), path
    assert not any(secret in each for each in texts)


@contextmanager
def watched(database, clean_home):
    """A reader who must see each index as it was, or as it will be up to some day, and each day whole."""
    with opened(clean_home) as clean:
        before, after = dict(rows(database, _SERIES)), dict(rows(clean, _SERIES))
    torn, done, looks = [], threading.Event(), []

    def look():
        # The server itself may be what was killed.
        with suppress(OperationalError), database.snapshot() as connection:
            torn.extend(connection.execute(text(_HALF_DAYS)))
            for code, series in connection.execute(text(_SERIES)):
                whole = series == pytest.approx(after[code][: len(series)], rel=1e-12)
                if series != before.get(code) and not (whole and len(series) >= len(before.get(code, ()))):
                    torn.append(code)
            looks.append(True)

    def watch():
        while not done.wait(0.25):
            look()

    reader = threading.Thread(target=watch)
    reader.start()
    try:
        yield look
        assert reader.is_alive()
    finally:
        done.set()
        reader.join()
    assert looks
    assert not torn


@contextmanager
def held_up(command, database, tables):
    """Stop `command` at its first write to each table in turn. The block runs while it waits at the last."""
    connections = []
    try:
        for table in tables:
            connections.append(connection := database.engine.connect())
            connection.execute(text(f"LOCK TABLE {table} IN SHARE MODE"))
            if len(connections) > 1:
                connections[-2].rollback()
            waiting = f"SELECT 1 FROM pg_locks WHERE NOT granted AND relation = '{table}'::regclass"
            command.until(lambda waiting=waiting: rows(database, waiting), 0.05)
        yield
    finally:
        for connection in connections:
            connection.invalidate()
            connection.close()
