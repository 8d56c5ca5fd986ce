"""What the delivery files take from the published tables."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sqlalchemy import Connection

from sse_indices.store.queries import REVIEW_COLUMNS
from sse_indices.store.rows import query


def published_level(connection: Connection, index_code: str, day: pd.Timestamp) -> dict[str, Any] | None:
    """With its provenance. A day on which no member traded has one too, with `traded` false."""
    rows = query(
        connection,
        "SELECT l.*, i.base_value, i.name FROM levels l JOIN indices i USING (index_code) "
        "WHERE index_code = :code AND date = :day",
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
    """The last whose weight date had come by `day`."""
    return query(
        connection,
        f"SELECT index_code, review, effective AS effective_date, {REVIEW_COLUMNS} FROM sse.reviews "
        "WHERE index_code = :code AND review = "
        "(SELECT max(review) FROM reviews WHERE index_code = :code AND final AND weight_date <= :day) "
        "ORDER BY array_position(ARRAY['added', 'kept', 'removed', 'reserve'], decision), rank, code",
        code=index_code,
        day=day.date(),
    ).frame()
