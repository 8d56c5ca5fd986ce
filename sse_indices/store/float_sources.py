"""Where each member's float came from. A row that changes keeps its earlier version."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING

from sqlalchemy import Connection, text

from sse_indices.store.rows import Rows, query

if TYPE_CHECKING:
    from sse_indices.review.official.basket import FloatSource

_WRITE = """
    WITH new AS (
        SELECT * FROM unnest(CAST(:codes AS text[]), CAST(:starts AS date[]), CAST(:sources AS text[]))
            AS n(code, start_date, source)
    ), standing AS (
        SELECT code, start_date, end_date, source FROM float_sources
        WHERE index_code = :index AND end_date >= :first AND start_date <= :last AND superseded_at IS NULL
    ), gone AS (
        UPDATE float_sources f SET superseded_at = statement_timestamp()
        FROM (SELECT * FROM standing EXCEPT SELECT code, start_date, CAST(:last AS date), source FROM new) g
        WHERE f.index_code = :index AND f.superseded_at IS NULL
          AND (f.code, f.start_date, f.end_date) = (g.code, g.start_date, g.end_date)
    )
    INSERT INTO float_sources SELECT :index, added.*, statement_timestamp()
    FROM (SELECT code, start_date, CAST(:last AS date), source FROM new EXCEPT SELECT * FROM standing) added
"""
_READ = """
    SELECT DISTINCT ON (code) code, source FROM float_sources
    WHERE index_code = :index AND end_date >= :day AND start_date <= :day
      AND published_at <= coalesce(CAST(:as_of AS timestamptz), 'infinity')
      AND coalesce(superseded_at > :as_of, superseded_at IS NULL)
    ORDER BY code, start_date DESC
"""


def write_float_sources(
    connection: Connection, index_code: str, first: date, last: date, sources: Sequence[FloatSource]
) -> None:
    """Replace the float sources of the review period from `first` to `last`."""
    columns = {
        "codes": [row.code for row in sources],
        "starts": [row.start_date.date() for row in sources],
        "sources": [row.source for row in sources],
    }
    connection.execute(text(_WRITE), {"index": index_code, "first": first, "last": last, **columns})


def with_float_sources(connection: Connection, constituents: Rows, as_of: datetime | None = None) -> Rows:
    """One index's constituents of one day, with a last column `float_source` if any is on record."""
    rows = constituents.records()
    found = query(connection, _READ, index=rows[0]["index_code"], day=rows[0]["date"], as_of=as_of)
    if not (sources := {row[0]: row[1] for row in found.values}):
        return constituents
    return Rows(
        [*constituents.columns, "float_source"], [(*row.values(), sources.get(row["code"])) for row in rows]
    )
