"""What was published, as it stood at an earlier moment."""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, text

from sse_indices.store.rows import Rows, query

STOOD = "published_at <= :as_of AND coalesce(superseded_at > :as_of, true)"


def input_as_of(table: str, columns: str) -> str:
    """An input table as it was loaded by :as_of, from its rows and those that were corrected since."""
    return (
        f"SELECT {columns} FROM (SELECT * FROM {table} UNION ALL SELECT r.* FROM superseded s, "
        f"jsonb_populate_record(NULL::{table}, s.old_row) r WHERE s.table_name = '{table}' AND "
        "s.superseded_at > :as_of) t JOIN loads USING (load_id) WHERE loaded_at <= :as_of"
    )


def constituents_as_of(connection: Connection, index_code: str, day: date, as_of: datetime) -> Rows:
    """A day's members as they stood at `as_of`, with the names and industries that were known then."""
    return query(
        connection,
        f"""
        WITH named AS (SELECT DISTINCT ON (code) code, name FROM ({input_as_of("names", "code, start_date, name")}) n
                       WHERE start_date <= :day ORDER BY code, start_date DESC),
             listed AS ({input_as_of("securities", "code, name")}),
             weighted AS (SELECT *, 'infinity'::timestamptz AS superseded_at FROM weights WHERE index_code = :code
                          UNION ALL SELECT w.*, superseded_at
                          FROM superseded, jsonb_populate_record(NULL::weights, old_row) w
                          WHERE table_name = 'weights' AND superseded_at > :as_of AND w.index_code = :code),
             classified AS (SELECT DISTINCT ON (code) code, industry_code
                            FROM ({input_as_of("industries", "code, start_date, industry_code")}) i
                            WHERE start_date <= :day ORDER BY code, start_date DESC)
        SELECT index_code, date, code, coalesce(named.name, listed.name) AS name,
               coalesce(classified.industry_code, (
                   SELECT w.industry_code FROM weighted w JOIN reviews r USING (index_code, review)
                   WHERE w.code = c.code AND r.weight_date <= :day
                   ORDER BY w.review DESC, w.superseded_at LIMIT 1)) AS industry_code,
               close, index_shares, weight_factor, weight, reference_price
        FROM sse.constituent_versions c LEFT JOIN named USING (code) LEFT JOIN listed USING (code)
             LEFT JOIN classified USING (code)
        WHERE index_code = :code AND date = :day AND {STOOD} ORDER BY weight DESC, code
        """,
        code=index_code,
        day=day,
        as_of=as_of,
    )


def levels_as_of(connection: Connection, index_code: str, day: date, as_of: datetime) -> list[dict[str, Any]]:
    """The first level on or after `day`, and the one after it."""
    statement = (
        "SELECT l.*, i.base_value, i.name FROM sse.level_versions l JOIN indices i USING (index_code) "
        f"WHERE index_code = :code AND date >= :day AND {STOOD} ORDER BY date LIMIT 2"
    )
    return query(connection, statement, code=index_code, day=day, as_of=as_of).records()


def last_day_as_of(connection: Connection, index_codes: list[str], as_of: datetime) -> date | None:
    statement = f"SELECT max(date) FROM sse.level_versions WHERE index_code = ANY(:codes) AND {STOOD}"
    day: date | None = connection.scalar(text(statement), {"codes": index_codes, "as_of": as_of})
    return day


def keep_delivery(connection: Connection, index_code: str, day: date, content: Mapping[str, Any]) -> None:
    """Store a day's delivery as a new version, unless it equals the last one."""
    connection.execute(
        text(
            "INSERT INTO deliveries SELECT :code, :day, CAST(:content AS text) WHERE CAST(:content AS text) "
            "IS DISTINCT FROM (SELECT content FROM deliveries WHERE index_code = :code AND date = :day "
            "ORDER BY delivered_at DESC LIMIT 1)"
        ),
        {"code": index_code, "day": day, "content": json.dumps(content, default=_tagged, ensure_ascii=False)},
    )


def delivery_as_of(
    connection: Connection, index_code: str, day: date, as_of: datetime, since: datetime
) -> dict[str, Any] | None:
    """The last version that was delivered from `since` to `as_of`."""
    content = connection.scalar(
        text(
            "SELECT content FROM deliveries WHERE index_code = :code AND date = :day AND "
            "delivered_at BETWEEN :since AND :as_of ORDER BY delivered_at DESC LIMIT 1"
        ),
        {"code": index_code, "day": day, "as_of": as_of, "since": since},
    )
    return None if content is None else dict(json.loads(content, object_hook=_untagged))


def days_on_record(connection: Connection, index_code: str) -> set[date]:
    statement = text("SELECT DISTINCT date FROM deliveries WHERE index_code = :code")
    return set(connection.scalars(statement, {"code": index_code}))


def _tagged(value: date) -> dict[str, str]:
    return {"$date": value.isoformat()}


def _untagged(values: dict[str, Any]) -> object:
    return date.fromisoformat(values["$date"]) if "$date" in values else values
