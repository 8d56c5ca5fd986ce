"""Which files each load of an input table was read from."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.store.bulk import copy_in

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog


def record_load(
    connection: Connection, catalog: Catalog, table: str, days: Iterable[date] | None = None
) -> None:
    """Note the files behind the table's latest load, in that load's transaction. A load of prices gives its `days`."""
    load_id = connection.scalar(text("SELECT max(load_id) FROM loads WHERE table_name = :t"), {"t": table})
    spans = dict.fromkeys(catalog.files_behind(table)) if days is None else catalog.price_files(days)
    # A folder that is given twice lists its files twice.
    rows = {
        file.path: (file.path, file.sha256, file.size, file.modified, *(span or (None, None)))
        for file, span in spans.items()
    }
    columns = ["path", "sha256", "bytes", "modified_at", "first_day", "last_day"]
    copy_in(connection, "load_files", pd.DataFrame(list(rows.values()), columns=columns), load_id=load_id)
