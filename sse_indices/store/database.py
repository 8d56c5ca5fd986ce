"""An open, migrated database, and what to do when the connection to it is lost."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import StoreError
from sse_indices.store.migrations import DATA_SCHEMA, migrate
from sse_indices.store.pooling import require_own_sessions
from sse_indices.store.pooling import with_search_path as with_search_path
from sse_indices.store.server import database, revive

T = TypeVar("T")
_RETRY_WAITS = (0.5, 2.0, 8.0)
# Connection failures, and a server that is shutting down or starting up.
_LOST_STATES = ("08", "57P")


class ConnectionLostError(StoreError):
    """A lost connection that is known only from a report, such as that of a failed step."""


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _from_driver(error: BaseException) -> bool:
    # Dagster's storage uses psycopg2, ours psycopg 3.
    return type(error).__module__.startswith("psycopg")


def _means_lost(kind: str, state: str | None) -> bool:
    """Whether an error means a lost connection. A full disk is an OperationalError too, so SQLSTATE decides."""
    return state.startswith(_LOST_STATES) if state else kind in ("OperationalError", "InterfaceError")


def connection_lost(error: BaseException) -> bool:
    return isinstance(error, ConnectionLostError) or any(
        _means_lost(type(cause).__name__, getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None))
        for cause in filter(_from_driver, _chain(error))
    )


def as_store_error(error: BaseException) -> StoreError | None:
    """Return the driver's first line, which has neither the password nor the statement's data."""
    cause = next(filter(_from_driver, _chain(error)), None)
    return None if cause is None else _in_drivers_words(str(cause))


def _in_drivers_words(message: str) -> StoreError:
    return StoreError("PostgreSQL: " + message.strip().partition("\n")[0])


def reported_store_error(causes: Iterable[str]) -> StoreError | None:
    """Rebuild a database error from a report of it, in which each cause reads `module.Class: message`."""
    for cause in causes:
        path, _, message = cause.partition(": ")
        if path.startswith("psycopg"):
            # Both drivers name a class after each SQLSTATE.
            kind = path.rpartition(".")[2]
            if _means_lost(kind, getattr(getattr(psycopg.errors, kind, None), "sqlstate", None)):
                return ConnectionLostError("The connection to PostgreSQL was lost.")
            return _in_drivers_words(message)
    return None


class Database:
    def __init__(self, workspace: Workspace, url: URL) -> None:
        self.workspace, self.url = workspace, url
        self.engine: Engine = create_engine(with_search_path(url, DATA_SCHEMA), pool_pre_ping=True)

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.engine.begin() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Open a connection on which all queries see the same state, and PostgreSQL refuses any write."""
        with self.engine.connect().execution_options(
            isolation_level="REPEATABLE READ", postgresql_readonly=True
        ) as connection:
            yield connection

    def retrying(self, work: Callable[[], T], report: Callable[[str], None]) -> T:
        """Call `work`, and again after a lost connection. It must be safe to repeat from its start."""
        for wait in _RETRY_WAITS:
            try:
                return work()
            except Exception as error:
                if not connection_lost(error):
                    raise
            report(f"Lost the connection to PostgreSQL; trying again in {wait:g} s.")
            time.sleep(wait)
            self.engine.dispose()
            revive(self.workspace)
        return work()


@contextmanager
def open_database(workspace: Workspace) -> Iterator[Database]:
    with database(workspace) as url:
        opened = Database(workspace, url)
        try:
            if workspace.database_url:
                require_own_sessions(url)
            migrate(opened.engine)
            yield opened
        except Exception as error:
            if store_error := as_store_error(error):
                raise store_error from error
            raise
        finally:
            opened.engine.dispose()
