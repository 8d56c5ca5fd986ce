"""What the factsheet asks of the published tables."""

from __future__ import annotations

from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from sse_indices.store.rows import Rows, query


def index_facts(connection: Connection, code: str) -> dict[str, Any]:
    return query(connection, "SELECT * FROM indices WHERE index_code = :code", code=code).records()[0]


def next_effective(connection: Connection, code: str, day: date) -> date | None:
    """The effective day of the first selected review after `day`."""
    statement = "SELECT min(effective) FROM reviews WHERE index_code = :code AND effective > :day"
    effective: date | None = query(connection, statement, code=code, day=day).values[0][0]
    return effective


def review_in_force(connection: Connection, code: str, day: date) -> dict[str, Any]:
    """The review whose members are in force on `day`. On the index's starting day that is its first review."""
    reviews = query(connection, "SELECT * FROM reviews WHERE index_code = :code ORDER BY review", code=code)
    first, *later = reviews.records()
    in_force = [review for review in later if review["effective"] <= day]
    return in_force[-1] | {"first": False} if in_force else first | {"first": True}


def turnover(connection: Connection, code: str, effective: date) -> float:
    """One-way turnover: half the summed change of weights from the last close to the open of `effective`."""
    members = query(
        connection,
        "SELECT date, code, index_shares * weight_factor * CASE WHEN date = :day THEN reference_price ELSE close END "
        "AS value FROM constituents WHERE index_code = :code AND date BETWEEN "
        "(SELECT max(date) FROM levels WHERE index_code = :code AND date < :day) AND :day",
        code=code,
        day=effective,
    ).frame()
    values: pd.DataFrame = members.pivot(index="code", columns="date", values="value").fillna(0.0)
    return float((values / values.sum()).diff(axis=1).iloc[:, -1].abs().sum() / 2)


def recent_findings(connection: Connection, codes: list[str], after: date, day: date) -> Rows:
    """Each check's count and latest finding about these stocks or indices, or about the whole market."""
    return query(
        connection,
        "SELECT DISTINCT ON (table_name, check_name) message, release_reason, "
        "count(*) OVER (PARTITION BY table_name, check_name) AS count FROM sse.findings "
        "WHERE (code = ANY(:codes) OR code IS NULL) AND date > :after AND date <= :day "
        "ORDER BY table_name, check_name, date DESC, code",
        codes=codes,
        after=after,
        day=day,
    )


def restated(connection: Connection, code: str, day: date = date.max) -> dict[str, Any] | None:
    """The latest restatement of levels up to `day`."""
    rows = query(
        connection,
        "SELECT restated_at, cause, count(*) AS days FROM sse.restatements WHERE index_code = :code "
        "AND date <= :day GROUP BY restated_at, cause ORDER BY restated_at DESC LIMIT 1",
        code=code,
        day=day,
    )
    return rows.records()[0] if rows else None
