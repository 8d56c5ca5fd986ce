"""CSV for a table of up to millions of rows, which Python's own writer would take many seconds over."""

from __future__ import annotations

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from sse_indices.reports.text import as_text


def long_csv(frame: pd.DataFrame) -> str:
    """Numbers keep their full precision, and no text is taken for a formula."""
    table, columns, needs_quotes = pa.Table.from_pandas(frame, preserve_index=False), {}, False
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_timestamp(column.type) or pa.types.is_large_string(column.type):
            coded = pc.dictionary_encode(column.combine_chunks())
            distinct = (
                coded.dictionary.cast(pa.date32()) if pa.types.is_timestamp(column.type) else coded.dictionary
            )
            texts = [as_text(text) for text in distinct.cast(pa.string()).to_pylist()]
            needs_quotes |= not set("".join(texts)).isdisjoint(',"\r\n')
            column = pa.array(texts, pa.string()).take(coded.indices)
        columns[name] = column
    content = pa.BufferOutputStream()
    content.write(",".join(columns).encode() + b"\n")
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    csv.write_csv(pa.table(columns), content, options)
    return str(content.getvalue(), "utf-8")
