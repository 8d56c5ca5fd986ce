"""Clear a block by a recorded ruling, from the command line or the UI. The next run goes on from there."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Protocol

import pandas as pd

from sse_indices.engine import rulings
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.staleness import freeze_if_upgraded
from sse_indices.engine.state import Release
from sse_indices.errors import UsageError
from sse_indices.store import locks
from sse_indices.store.database import Database
from sse_indices.store.ledger import PostgresLedger
from sse_indices.store.rows import Rows


class HasDatabase(Protocol):
    @property
    def database(self) -> Database: ...


def release(
    session: HasDatabase,
    *,
    reason: str,
    user: str,
    day: date | None = None,
    start: date | None = None,
    end: date | None = None,
    table: str | None = None,
    check: str | None = None,
    code: str | None = None,
) -> Rows:
    """Accept the chosen faulty rows as correct, so that they no longer hold an index."""
    if day and (start or end):
        raise UsageError("Give one date, or a start and an end, but not both.")
    if start and end and start > end:
        raise UsageError(f"The start, {start}, is after the end, {end}.")
    with _ruling(session.database) as ledger:
        released = rulings.release(
            ledger,
            day,
            table,
            reason,
            user,
            start=start,
            end=end,
            check=check,
            code=code and stock_code(code),
        )
    return releases_as_rows(released)


def releases_as_rows(releases: list[Release]) -> Rows:
    columns = ("date", "table_name", "check_name", "code", "message", "reason")
    return Rows(columns, [[getattr(each, name) for name in columns] for each in releases])


def set_aside(session: HasDatabase, *, code: str, day: date, reason: str, user: str) -> Rows:
    """Do without one bar: the stock counts as suspended that day."""
    with _ruling(session.database) as ledger:
        return bar_as_rows(rulings.set_bar_aside(ledger, stock_code(code), day, reason, user), reason)


def bar_as_rows(bar: pd.DataFrame, reason: str) -> Rows:
    columns = ["date", "code", "close", "prev_close", "volume", "amount"]
    return Rows.of(bar[columns].astype({"volume": "Int64"}).assign(reason=reason.strip()))


def stock_code(code: str) -> str:
    code = code.strip().upper()
    return f"{code}.SH" if re.fullmatch(r"6\d{5}", code) else code


@contextmanager
def _ruling(database: Database) -> Iterator[Ledger]:
    with database.transaction() as connection:
        locks.lock_for_transaction(connection, locks.INPUTS)
        ledger = PostgresLedger(connection)
        freeze_if_upgraded(ledger)
        yield ledger
