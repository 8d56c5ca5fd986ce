"""What the delivery files take from the published tables."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any

import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.store.queries import REVIEW_COLUMNS
from sse_indices.store.rows import query


def published_level(connection: Connection, index_code: str, day: pd.Timestamp) -> dict[str, Any] | None:
    """A day's level, with its provenance and its index's state. `traded` is false if no member traded."""
    rows = query(
        connection,
        "SELECT l.*, i.base_value, i.name, i.valid_through, i.stale_cause, i.frozen_through "
        "FROM levels l JOIN indices i USING (index_code) WHERE index_code = :code AND date = :day",
        code=index_code,
        day=day.date(),
    )
    return rows.records()[0] if rows else None


def published_holdings(connection: Connection, index_code: str, day: pd.Timestamp) -> pd.DataFrame:
    return query(
        connection,
        "SELECT code, close, reference_price, index_shares, weight_factor, weight FROM constituents "
        "WHERE index_code = :code AND date = :day",
        code=index_code,
        day=day.date(),
    ).frame()


def last_final_review(connection: Connection, index_code: str, day: pd.Timestamp) -> pd.DataFrame:
    """The selection of the last final review whose weight date is on or before `day`."""
    return query(
        connection,
        f"SELECT index_code, review, effective AS effective_date, {REVIEW_COLUMNS} FROM sse.reviews "
        "WHERE index_code = :code AND review = "
        "(SELECT max(review) FROM reviews WHERE index_code = :code AND final AND weight_date <= :day) "
        "ORDER BY array_position(ARRAY['added', 'kept', 'removed', 'reserve'], decision), rank, code",
        code=index_code,
        day=day.date(),
    ).frame()


def published_spans(connection: Connection) -> dict[str, tuple[date, date]]:
    """The first and the last day of each index that has a level, in the order of their codes."""
    statement = (
        "SELECT index_code, start_date, (SELECT max(date) FROM levels l WHERE l.index_code = i.index_code) "
        "FROM indices i ORDER BY index_code"
    )
    return {code: (first, last) for code, first, last in query(connection, statement).values if last}


def selected_reviews(connection: Connection, index_code: str) -> set[str]:
    """The index's reviews that have a selection, provisional or final, and are not held."""
    statement = (
        "SELECT review FROM reviews WHERE index_code = :code "
        "EXCEPT SELECT review FROM sse.holds WHERE index_code = :code"
    )
    return set(connection.scalars(text(statement), {"code": index_code}))


def last_delivered_at(connection: Connection, index_code: str, day: date, as_of: datetime) -> datetime | None:
    statement = (
        "SELECT max(delivered_at) FROM deliveries "
        "WHERE index_code = :code AND date = :day AND delivered_at <= :as_of"
    )
    moment: datetime | None = connection.scalar(
        text(statement), {"code": index_code, "day": day, "as_of": as_of}
    )
    return moment


def restatement_causes(
    connection: Connection, index_code: str, first: date, last: date, since: datetime | None, until: datetime
) -> list[str]:
    """The cause of each replacement of a level of those days between the two moments, the earliest first."""
    statement = (
        "SELECT cause FROM level_history WHERE index_code = :code AND date BETWEEN :first AND :last AND "
        "superseded_at > coalesce(CAST(:since AS timestamptz), '-infinity') AND superseded_at <= :until "
        "ORDER BY superseded_at"
    )
    values = {"code": index_code, "first": first, "last": last, "since": since, "until": until}
    return list(connection.scalars(text(statement), values))
