"""Publish levels. A level that changes keeps its earlier version, with the cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.calc.divisor import Close
from sse_indices.engine.publication import FIGURES, PublishedDays, Version
from sse_indices.engine.state import IndexState
from sse_indices.store.bulk import copy_in, read_frame
from sse_indices.store.float_sources import write_float_sources
from sse_indices.store.loads import record_publication
from sse_indices.store.rows import query

_HISTORY = {"constituents": "constituent_history", "divisor_changes": "divisor_history"}
_SOME_DAYS = "index_code = :code AND date = ANY(:days)"


def index_states(connection: Connection) -> dict[str, dict[str, Any]]:
    rows = query(
        connection,
        "SELECT i.*, (SELECT max(date) FROM levels l WHERE l.index_code = i.index_code) AS last_day "
        "FROM indices i ORDER BY index_code",
    )
    return {row["index_code"]: row for row in rows.records()}


def read_indices(connection: Connection) -> dict[str, IndexState]:
    names = [each.name for each in fields(IndexState)]
    return {code: IndexState(*map(row.__getitem__, names)) for code, row in index_states(connection).items()}


def write_index(connection: Connection, state: IndexState, known: IndexState | None) -> None:
    """Write only what differs from `known`, since the parents of an index and its delivery write here too."""
    code, columns = (
        state.index_code,
        {n: v for n, v in vars(state).items() if n not in ("index_code", "last_day")},
    )
    if known is None:
        register_index(connection, code, **columns)
        return
    columns = {name: value for name, value in columns.items() if getattr(known, name) != value}
    if state.valid_through and known.valid_through and state.valid_through < known.valid_through:
        # Two parents may outdate it at once.
        statement = (
            "UPDATE indices SET valid_through = :day WHERE index_code = :code AND valid_through > :day"
        )
        connection.execute(text(statement), {"code": code, "day": columns.pop("valid_through")})
    if columns:
        update_index(connection, code, **columns)


def register_index(connection: Connection, index_code: str, **columns: object) -> None:
    names = ", ".join(columns)
    values = ", ".join(f":{name}" for name in columns)
    connection.execute(
        text(
            f"INSERT INTO indices (index_code, {names}) VALUES (:index_code, {values}) "
            f"ON CONFLICT (index_code) DO UPDATE SET ({names}) = ROW({values})"
        ),
        columns | {"index_code": index_code},
    )


def update_index(connection: Connection, index_code: str, **columns: object) -> None:
    assignments = ", ".join(f"{name} = :{name}" for name in columns)
    connection.execute(
        text(f"UPDATE indices SET {assignments} WHERE index_code = :index_code"),
        columns | {"index_code": index_code},
    )


def read_levels(connection: Connection, index_code: str, start: date, end: date) -> pd.DataFrame:
    """The published figures and rule set by date, days without a trade included."""
    statement = (
        f"SELECT date, {', '.join(FIGURES)}, rule_set FROM levels "
        "WHERE index_code = %(code)s AND date BETWEEN %(start)s::date AND %(end)s::date ORDER BY date"
    )
    return read_frame(connection, statement, code=index_code, start=start, end=end).set_index("date")


def read_close(connection: Connection, index_code: str, day: pd.Timestamp) -> Close | None:
    statement = f"SELECT {', '.join(Close._fields)} FROM levels WHERE index_code = :code AND date = :day"
    row = connection.execute(text(statement), {"code": index_code, "day": day.date()}).first()
    return None if row is None else Close(*row)


def note_restatement(connection: Connection, index_code: str) -> None:
    """Queue a webhook message about the index's latest publication, if that changed a published figure."""
    days, first, last, impact, cause = connection.execute(
        text(
            "SELECT count(*), min(date), max(date), max(abs(impact_bp)), min(cause) FROM sse.restatements WHERE "
            "index_code = :code AND restated_at = (SELECT max(superseded_at) FROM level_history "
            "WHERE index_code = :code)"
        ),
        {"code": index_code},
    ).one()
    if days:
        span = f"on {first}" if days == 1 else f"on {days:,} days from {first} to {last}"
        message = (
            f"{index_code} was restated {span}, its level by up to {impact or 0:.2f} bp. The cause: {cause}."
        )
        connection.execute(
            text(
                "UPDATE indices SET unannounced = concat_ws(' ', unannounced, CAST(:m AS text)) "
                "WHERE index_code = :code"
            ),
            {"m": message, "code": index_code},
        )


def read_journal(connection: Connection, index_code: str, start: date, end: date) -> pd.DataFrame:
    statement = (
        "SELECT date, step, cause, code FROM divisor_changes WHERE index_code = %(code)s "
        "AND date BETWEEN %(start)s::date AND %(end)s::date ORDER BY date, step"
    )
    return read_frame(connection, statement, code=index_code, start=start, end=end)


def read_members(connection: Connection, index_code: str, day: date) -> set[str]:
    statement = text("SELECT code FROM constituents WHERE index_code = :code AND date = :day")
    return set(connection.scalars(statement, {"code": index_code, "day": day}))


def first_days_as_member(connection: Connection, spans: Sequence[tuple[str, date, date]]) -> dict[str, date]:
    rows = connection.execute(
        text(
            "SELECT c.index_code, min(c.date) FROM constituents c JOIN unnest(CAST(:codes AS text[]), "
            "CAST(:firsts AS date[]), CAST(:lasts AS date[])) s(code, first, last) ON s.code = c.code "
            "AND c.date BETWEEN s.first AND s.last WHERE c.date >= :earliest GROUP BY 1"
        ),
        dict(zip(("codes", "firsts", "lasts"), map(list, zip(*spans, strict=True)), strict=True))
        | {"earliest": min(first for _, first, _ in spans)},
    )
    return {row[0]: row[1] for row in rows}


def write_days(connection: Connection, index_code: str, days: PublishedDays) -> None:
    """Write one period's members and divisor changes. Those that they replace move to the history tables."""
    for table, rows in (("constituents", days.constituents()), ("divisor_changes", days.journal)):
        if days.replaced:
            connection.execute(
                text(
                    f"WITH old AS (DELETE FROM {table} WHERE {_SOME_DAYS} RETURNING *) INSERT INTO "
                    f"{_HISTORY[table]} SELECT old.*, l.published_at FROM old JOIN levels l "
                    "ON l.index_code = :code AND l.date = old.date"
                ),
                {"code": index_code, "days": days.replaced},
            )
        copy_in(connection, table, rows, index_code=index_code)
    if days.float_sources:
        (first, last), sources = days.float_sources
        write_float_sources(connection, index_code, first, last, sources)


def write_levels(connection: Connection, index_code: str, version: Version) -> None:
    """Publish the levels at one moment. Those that they replace move to the history, and the webhook is to be told."""
    now, new = connection.scalar(text("SELECT clock_timestamp()")), version.levels
    if version.replaced:
        successors = new[new["traded"]].reindex(pd.DatetimeIndex(version.replaced).as_unit("us"))
        connection.execute(
            text(
                f"WITH old AS (DELETE FROM levels WHERE {_SOME_DAYS} RETURNING *) INSERT INTO level_history "
                "SELECT old.*, :now, nullif(n.level, 'NaN'), nullif(n.total_return, 'NaN'), :cause, "
                "nullif(n.net_return, 'NaN') FROM old JOIN unnest(CAST(:days AS date[]), CAST(:level AS float8[]), "
                "CAST(:total_return AS float8[]), CAST(:net_return AS float8[])) "
                "AS n(date, level, total_return, net_return) USING (date)"
            ),
            {"code": index_code, "days": version.replaced, "now": now, "cause": version.cause}
            | {name: successors[name].tolist() for name in ("level", "total_return", "net_return")},
        )
    copy_in(
        connection,
        "levels",
        new.reset_index(),
        index_code=index_code,
        published_at=now,
        **vars(version.provenance),
    )
    if len(new):
        record_publication(connection, index_code, now)
    if version.replaced:
        note_restatement(connection, index_code)
