"""The audit trail: the files that each load was read from, and the options of each publication."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime
from typing import TYPE_CHECKING

import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.store.bulk import copy_in

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog


def files_of_load(catalog: Catalog, table: str, days: Iterable[date] | None = None) -> pd.DataFrame:
    """The files behind a load of one table. A load of prices gives its `days`."""
    spans = dict.fromkeys(catalog.files_behind(table)) if days is None else catalog.price_files(days)
    # A folder that is given twice lists its files twice.
    rows = {
        file.path: (file.path, file.sha256, file.size, file.modified, *(span or (None, None)))
        for file, span in spans.items()
    }
    columns = ["path", "sha256", "bytes", "modified_at", "first_day", "last_day"]
    return pd.DataFrame(list(rows.values()), columns=columns)


def write_load_files(connection: Connection, table: str, files: pd.DataFrame) -> None:
    """Note the files of the table's latest load, in that load's transaction."""
    load_id = connection.scalar(text("SELECT max(load_id) FROM loads WHERE table_name = :t"), {"t": table})
    copy_in(connection, "load_files", files, load_id=load_id)


def record_publication(connection: Connection, index_code: str, published_at: datetime) -> None:
    """Note the definition and the options under which levels are published, in that publication's transaction."""
    connection.execute(
        text(
            "INSERT INTO publications SELECT index_code, :at, base_value, definition, official_members, "
            "official_weights, official_float FROM indices, configuration WHERE index_code = :code"
        ),
        {"code": index_code, "at": published_at},
    )
