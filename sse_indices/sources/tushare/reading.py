"""Downloaded rows go through the layouts that read Tushare's exports, which alone know its columns and units."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa

from sse_indices.sources.files.batch import Batch, Tally
from sse_indices.sources.files.headers import heading
from sse_indices.sources.files.layout import fit
from sse_indices.sources.files.rows import RowReader
from sse_indices.sources.files.sheets import Block, Header
from sse_indices.sources.files.staging import to_frame
from sse_indices.sources.files.vendors.tushare import LAYOUTS


def read_as(table: str, rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Some of our columns, in our units, of the rows that count among those of one of Tushare's tables."""
    batch = converted(table, rows)
    return to_frame(pa.table({name: batch[name] for name in columns}).filter(batch.live))


def converted(table: str, rows: pd.DataFrame) -> Batch:
    layout = next(layout for layout in LAYOUTS if layout.name == f"Tushare {table}")
    match = fit(layout, [heading(name) for name in rows.columns], ())
    given = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    cells = {at: given[at].combine_chunks() for at in match.positions.values()}
    reader = RowReader(Header(list(rows.columns)), match, Tally(f"Tushare's {table}"))
    batch = reader.parse(Block(np.arange(1, len(rows) + 1), cells))
    if layout.convert:
        layout.convert(batch)
    return batch
