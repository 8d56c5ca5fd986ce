"""Advisory locks. PostgreSQL frees them when their session ends, so a killed run leaves none behind."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection, Engine, text

RUN = "run"
INPUTS = "inputs"
UNIVERSE = "universe"
_KEY = "hashtext('sse-indices'), hashtext(:name)"


def lock_for_transaction(connection: Connection, name: str, *, shared: bool = False) -> None:
    connection.execute(text(f"SELECT pg_advisory_xact_lock{'_shared' * shared}({_KEY})"), {"name": name})


def is_free(connection: Connection, name: str) -> bool:
    return bool(connection.scalar(text(f"SELECT pg_try_advisory_xact_lock_shared({_KEY})"), {"name": name}))


def is_held(connection: Connection, name: str) -> bool:
    """Return whether any session has the lock, shared or not. Unlike `is_free`, it takes no lock itself."""
    statement = (
        "SELECT EXISTS (SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database WHERE locktype = 'advisory' "
        f"AND datname = current_database() AND (CAST(classid AS integer), CAST(objid AS integer)) = ({_KEY}))"
    )
    return bool(connection.scalar(text(statement), {"name": name}))


@contextmanager
def holding(
    engine: Engine,
    *,
    shared: Sequence[str] = (),
    exclusive: Sequence[str] = (),
    waiting: Callable[[], None] = lambda: None,
) -> Iterator[Connection]:
    """Open a connection that keeps the locks across its transactions. `waiting` is called before each wait.

    Name inputs first, then the universe, then parents before their children, and no two can deadlock.
    """
    with engine.connect() as connection:
        try:
            # A server that ends idle sessions would free the locks in the middle of a run.
            connection.execute(text("SET idle_session_timeout = 0"))
            for name, mode in [*((name, "_shared") for name in shared), *((name, "") for name in exclusive)]:
                if not connection.scalar(text(f"SELECT pg_try_advisory_lock{mode}({_KEY})"), {"name": name}):
                    waiting()
                    connection.execute(text(f"SELECT pg_advisory_lock{mode}({_KEY})"), {"name": name})
            connection.commit()
            yield connection
            connection.rollback()
            connection.execute(text("SELECT pg_advisory_unlock_all()"))
        except BaseException:
            # Closing the session is the one release that works in whatever state it is.
            connection.invalidate()
            raise
