"""The operator's rulings on faulty rows: releases, and bars that are set aside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date
from typing import TYPE_CHECKING

from sqlalchemy import Connection, text

from sse_indices.engine.state import FindingRecord, Release
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.store.rows import Rows, query

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = [each.name for each in fields(Release)]
# Checks that were part of another one when releases had no fingerprint.
_FORMER_CHECKS = {"adjusted_prices": "ignored_actions"}


def describe(block: dict[str, object]) -> str:
    where = f" ({block['location']})" if block["location"] else ""
    message = str(block["message"]).removeprefix(f"{block['date']}, ").removeprefix(f"{block['date']}: ")
    return f"{block['date'] or 'every day'}, {block['table_name']}: {message}{where}"


def read_releases(connection: Connection) -> list[Release]:
    return [
        Release(**row) for row in query(connection, f"SELECT {', '.join(_COLUMNS)} FROM releases").records()
    ]


def write_releases(connection: Connection, releases: Sequence[Release]) -> None:
    values = ", ".join(f":{name}" for name in _COLUMNS[:-1])
    values += ", coalesce(:released_at, clock_timestamp())"
    statement = f"INSERT INTO releases ({', '.join(_COLUMNS)}) VALUES ({values})"
    connection.execute(text(statement), [vars(release) for release in releases])


def inherited_releases(connection: Connection, records: Sequence[FindingRecord]) -> list[Release]:
    """A release for each of these faults that one without a fingerprint covered, if its rows are unchanged."""
    older = [release for release in read_releases(connection) if release.fingerprint is None]
    found = []
    for record in records:
        f = record.finding
        covering = (old for old in older if _covered(old, record) and _unchanged(connection, old, record))
        if old := next(covering, None):
            found.append(
                replace(
                    old,
                    check_name=f.check,
                    date=f.day,
                    code=f.code,
                    message=f.message,
                    fingerprint=f.fingerprint,
                )
            )
    return found


def _covered(old: Release, record: FindingRecord) -> bool:
    f = record.finding
    # A release of a group in a reference table named the day of its first row.
    group = "such rows)" in old.message and record.scope != PRICES.name
    days = bool(f.day and old.date and f.day >= old.date) if group else f.day == old.date
    checks = old.check_name, _FORMER_CHECKS.get(old.check_name)
    return (
        days
        and f.table == old.table_name
        and f.check in checks
        and (not f.code or old.code in (None, f.code))
    )


def _unchanged(connection: Connection, old: Release, record: FindingRecord) -> bool:
    table, code, day = TABLES[old.table_name], "CAST(:code AS text)", "CAST(:day AS date)"
    loads = [f"SELECT load_id FROM prices WHERE date = {day} AND coalesce(code = {code}, true)"]
    loads *= record.scope == PRICES.name
    if table is not PRICES and table.usage:
        since = ", ".join(name for usage in (table.usage, *table.usage.also) for name in usage.since)
        stock = "index_code" if table.official else "code" if "code" in table.names else "NULL"
        loads.append(
            f"SELECT load_id FROM {table.name} WHERE coalesce({stock} = {code}, true) "
            f"AND coalesce(least({since}) <= {day}, true)"
        )
    statement = (
        f"SELECT count(*) FROM loads WHERE loaded_at > :then AND load_id IN ({' UNION ALL '.join(loads)})"
    )
    values = {"code": record.finding.code, "day": record.finding.day, "then": old.released_at}
    return bool(loads) and not connection.scalar(text(statement), values)


def suspended_bars(connection: Connection) -> list[tuple[str, date]]:
    statement = "SELECT DISTINCT code, date FROM sse.bars_set_aside WHERE in_force ORDER BY date, code"
    return [(code, day) for code, day in connection.execute(text(statement))]


def read_bars_set_aside(connection: Connection) -> pd.DataFrame:
    rows = query(connection, f"SELECT {', '.join(PRICES.names)} FROM bars_set_aside")
    return PRICES.conform(rows.frame())


def write_bar_aside(connection: Connection, bar: pd.DataFrame, reason: str, user: str) -> None:
    statement = f"INSERT INTO bars_set_aside VALUES (:{', :'.join(PRICES.names)}, :reason, :user)"
    connection.execute(text(statement), Rows.of(bar).records()[0] | {"reason": reason, "user": user})
