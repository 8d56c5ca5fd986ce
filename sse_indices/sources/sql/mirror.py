"""A query's rows on disk: one file for a whole table, or one for each month of a table that grows by day."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterator
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sse_indices.environment.files import write_atomically
from sse_indices.errors import SourceError, UsageError
from sse_indices.sources.files.cells import shorten
from sse_indices.sources.files.dates import DateColumn
from sse_indices.sources.sql.query import Query
from sse_indices.sources.vendors import FetchRequest

# Has the identity of the query that the files came from, and the day at which its first load began.
_ORIGIN = ".origin"
_WHOLE = "rows.parquet"


def update(folder: Path, query: Query, request: FetchRequest) -> list[str]:
    """Fetch a query's rows, and return notes. An interrupted load carries on from the last whole month."""
    name = query.mapping.name
    if len({column.lower() for column in query.columns}) < len(query.columns):
        raise UsageError(f"The query {name} gives two columns one name. Rename or leave out one of them.")
    origin = folder / _ORIGIN
    identity, _, begun = (origin.read_text() if origin.is_file() else "").partition(" ")
    first = request.start
    if identity:
        # A later start does not narrow what an earlier load took. With no day on record, that took all.
        first = min(date.fromisoformat(begun), request.start or date.max) if begun else None
    if query.day_column is None:
        rows = pa.concat_tables([_no_rows(query), *query.rows()])
        _write(folder / _WHOLE, rows)
        _remove_files(folder, keeping=_WHOLE)
        write_atomically(origin, f"{query.identity} ".encode())
        return [] if len(rows) else [f"The query {name} gave no rows."]
    if identity != query.identity or not _is_readable(folder):
        _remove_files(folder)
    write_atomically(origin, f"{query.identity} {first or ''}".encode())
    recent = _recent_day(folder, query, request.end)
    since = first if recent is None else min(recent, request.start or recent)
    return (
        []
        if _update_months(folder, query, since, request)
        else [f"The query {name} gave no rows from {since or 'its first day'} to {request.end}."]
    )


def _update_months(folder: Path, query: Query, since: date | None, request: FetchRequest) -> bool:
    """Replace the days from `since` on. An empty answer replaces nothing: the table may be being reloaded."""
    first, last = np.datetime64(since or date.min, "D"), np.datetime64(request.end, "D")

    def replace(path: Path, new: list[pa.Table]) -> None:
        old = pq.read_table(path) if path.is_file() else _no_rows(query)
        days = _days(old, query)
        rows = pa.concat_tables([old.filter((days < first) | (days > last)), *new])
        if len(rows):
            _write(path, rows)
        else:
            path.unlink(missing_ok=True)

    answered: set[str] = set()
    for month, pieces in groupby(_by_month(query, since, request.end), key=lambda piece: piece[0]):
        if month in answered:
            raise SourceError(f"The days of the query {query.mapping.name} are not all written in one way.")
        answered.add(month)
        replace(folder / f"{month}.parquet", [rows for _, rows in pieces])
        if month.endswith("-12"):
            request.progress(f"The query {query.mapping.name} has been fetched up to {month}")
    for path in _files(folder) if answered else ():
        if path.stem not in answered and str(first)[:7] <= path.stem <= str(last)[:7]:
            replace(path, [])
    return bool(answered)


def _by_month(query: Query, since: date | None, end: date) -> Iterator[tuple[str, pa.Table]]:
    for rows in query.rows(since, end):
        months = _days(rows, query).astype("datetime64[M]")
        if np.isnat(months).any():
            row = rows.filter(np.isnat(months)).slice(0, 1).to_pylist()[0]
            cells = shorten(", ".join(f"{name} {value}" for name, value in row.items()), 200)
            raise SourceError(
                f"The query {query.mapping.name} gave a row whose {query.day_column} is no day: {cells}"
            )
        for month in np.unique(months):
            yield str(month), rows.filter(months == month)


def _recent_day(folder: Path, query: Query, end: date) -> date | None:
    """The first of the last few days that have been fetched."""
    days: list[date] = []
    for path in reversed(_files(folder)):
        if path.stem <= f"{end:%Y-%m}" and len(days) < query.mapping.overlap_days:
            days += [day for day in np.unique(_days(pq.read_table(path), query))[::-1].tolist() if day <= end]
    return min(days[: query.mapping.overlap_days], default=None)


def _days(rows: pa.Table, query: Query) -> NDArray[np.datetime64]:
    days = DateColumn().parse(rows[query.day_column].combine_chunks()).values
    return np.asarray(days.to_numpy(zero_copy_only=False), dtype="datetime64[D]")


def _no_rows(query: Query) -> pa.Table:
    return pa.schema(dict.fromkeys(query.columns, pa.string())).empty_table()


def _write(path: Path, rows: pa.Table) -> None:
    """Write the rows sorted, so that the same rows in another order leave the file untouched."""
    buffer = pa.BufferOutputStream()
    pq.write_table(rows.sort_by([(name, "ascending") for name in rows.column_names]).combine_chunks(), buffer)
    write_atomically(path, buffer.getvalue().to_pybytes())


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))


def _is_readable(folder: Path) -> bool:
    try:
        for path in _files(folder):
            pq.read_metadata(path)
    except pa.ArrowException:
        return False
    return True


def _remove_files(folder: Path, keeping: str = "") -> None:
    # The newest go first, so that what an interruption leaves has no gap.
    for path in reversed(_files(folder)):
        if path.name != keeping:
            path.unlink()


def remove_others(folder: Path, names: Collection[str]) -> None:
    """Remove the rows of queries that have left the settings, which would conflict with their successors'."""
    for origin in list(folder.glob(f"*/{_ORIGIN}")):
        if origin.parent.name not in names:
            shutil.rmtree(origin.parent)
