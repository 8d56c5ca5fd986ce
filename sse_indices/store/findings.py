"""The record of what the checks found, what it blocks, and what was released."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, text

from sse_indices.engine.state import FindingRecord, records_of
from sse_indices.quality.findings import Finding, SetAside, Severity
from sse_indices.store.releases import describe as describe
from sse_indices.store.rows import Rows, query

_SHOWN = "date, table_name, check_name, severity, code, message, location, release_reason"
_EFFECT = (
    "CASE WHEN blocking THEN 'holds an index' WHEN standing THEN 'set aside' "
    "WHEN release_reason IS NOT NULL THEN 'released' ELSE 'none' END"
)


def write_findings(
    connection: Connection, scope: str, span: tuple[date, date] | None, records: Sequence[FindingRecord]
) -> None:
    """Replace the scope's findings on the days of `span`, or all of them."""
    start, end = span or (None, None)
    within = "scope = :scope" + " AND scope_date BETWEEN :start AND :end" * bool(span)
    replaced = connection.execute(
        text(f"DELETE FROM findings WHERE {within} RETURNING check_name, code, fingerprint, found_at"),
        {"scope": scope, "start": start, "end": end},
    )
    # A finding that was there before keeps its time, so that a run reports only what is new.
    found_at = {
        (check.removeprefix("old_"), code, digest): moment
        for check, code, digest, moment in replaced
        if digest
    }
    rows = [
        vars(f)
        | vars(record)
        | {"codes": list(f.codes), "severity": f.severity.value, "sets_aside": f.sets_aside.value}
        | {"found_at": found_at.get((f.check.removeprefix("old_"), f.code, f.fingerprint))}
        for record in records
        for f in [record.finding]
    ]
    if rows:
        connection.execute(
            text(
                "INSERT INTO findings VALUES (:scope, :scope_date, :table, :check, :severity, :day, :code, :message, "
                ":location, coalesce(CAST(:found_at AS timestamptz), clock_timestamp()), "
                ":fingerprint, :sets_aside, :index_code, :widespread, :codes, :group_message)"
            ),
            rows,
        )


def write_notes(
    connection: Connection,
    scope: str,
    findings: Sequence[tuple[Finding, str | None]],
    span: tuple[date, date] | None = None,
) -> None:
    """Replace a scope's warnings, which the engine has no need to know of."""
    write_findings(connection, scope, span, records_of(scope, findings, span))


def read_warnings(connection: Connection, scope: str, span: tuple[date, date]) -> list[Finding]:
    statement = (
        "SELECT table_name, check_name, date, code, message, coalesce(fingerprint, '') FROM findings "
        "WHERE scope = :scope AND scope_date BETWEEN :start AND :end AND severity = 'warning'"
    )
    rows = connection.execute(text(statement), {"scope": scope, "start": span[0], "end": span[1]})
    return [Finding(table, check, Severity.WARNING, *rest) for table, check, *rest in rows]


def read_faults(connection: Connection) -> list[FindingRecord]:
    """The findings that are more than warnings, released or not."""
    return [
        FindingRecord(
            Finding(
                *(row.table_name, row.check_name, Severity(row.severity), row.date, row.code, row.message),
                *(
                    row.fingerprint or "",
                    SetAside(row.sets_aside),
                    row.index_code,
                    row.widespread,
                    tuple(row.codes),
                ),
            ),
            *(row.scope, row.scope_date, row.location, row.group_message, row.fingerprint is None),
        )
        for row in connection.execute(text("SELECT * FROM findings WHERE severity <> 'warning'"))
    ]


class Found(NamedTuple):
    """One check's findings, counted."""

    check: str
    set_aside: bool
    rows: int
    stocks: int
    first: date | None
    last: date | None


def found_since(connection: Connection, moment: datetime) -> list[Found]:
    """Count by check the warnings, and the faults that hold no index, found since `moment`. Commonest first."""
    statement = text(
        "SELECT check_name, standing, count(*), count(DISTINCT code), min(date), max(date) FROM sse.findings "
        "WHERE found_at >= :moment AND NOT blocking AND release_reason IS NULL GROUP BY 1, 2 ORDER BY 3 DESC, 1"
    )
    return [Found(*row) for row in connection.execute(statement, {"moment": moment})]


def count_earlier(connection: Connection, moment: datetime) -> int:
    """Count the warnings from before `moment`. Return 0 if nothing was loaded since, so an idle run stays silent."""
    statement = text(
        "SELECT count(*) FROM findings WHERE found_at < :moment AND severity = 'warning' "
        "AND EXISTS (SELECT FROM loads WHERE loaded_at >= :moment)"
    )
    return int(connection.scalar(statement, {"moment": moment}))


def findings_of(connection: Connection, scope: str, span: tuple[date, date] | None = None) -> Rows:
    start, end = span or (date.min, date.max)
    return query(
        connection,
        f"SELECT {_SHOWN}, blocking FROM sse.findings WHERE scope = :scope AND "
        "coalesce(scope_date BETWEEN :start AND :end, true) ORDER BY blocking DESC, date DESC, code",
        scope=scope,
        start=start,
        end=end,
    )


def all_findings(
    connection: Connection,
    start: date | None,
    end: date | None,
    *,
    check: str | None = None,
    code: str | None = None,
    every_row: bool = False,
) -> Rows:
    """List the findings. Rows that share one fault show as one line, unless `every_row` or a `code` is given."""
    chosen = (
        f"SELECT {_SHOWN}, {_EFFECT} AS effect, codes, group_message FROM sse.findings "
        "WHERE coalesce(date BETWEEN :start AND :end, true) AND check_name = coalesce(:check, check_name)"
    )
    if every_row or code:
        shown = (
            "SELECT DISTINCT date, table_name, check_name, severity, coalesce(stock, code) AS code, message, location, "
            "release_reason, effect FROM chosen LEFT JOIN LATERAL unnest(codes) stock ON true "
            "WHERE CAST(:code AS text) IS NULL OR coalesce(stock, code) = :code"
        )
    else:
        shown = (
            "SELECT CASE severity WHEN 'warning' THEN max(date) ELSE min(date) END AS date, table_name, check_name, "
            "severity, "
            "CASE WHEN count(DISTINCT code) = 1 THEN min(code) END AS code, "
            "CASE WHEN count(DISTINCT message) = 1 THEN min(message) ELSE min(group_message) END AS message, "
            "min(location) AS location, release_reason, effect FROM chosen "
            "GROUP BY table_name, check_name, severity, coalesce(group_message, message), release_reason, effect"
        )
    return query(
        connection,
        f"WITH chosen AS ({chosen}) {shown} ORDER BY date NULLS FIRST, table_name, check_name, code, message",
        start=start or date.min,
        end=end or date.max,
        check=check,
        code=code,
    )


def blocks(connection: Connection) -> Rows:
    """The findings that hold an index, earliest first. One about a day with no prices yet holds nothing yet."""
    return query(
        connection,
        f"SELECT {_SHOWN} FROM sse.findings WHERE severity <> 'warning' AND blocking AND "
        "coalesce(date <= (SELECT max(date) FROM price_days), true) "
        "ORDER BY date NULLS FIRST, table_name, check_name, code",
    )
