"""CSV for a table of up to millions of rows, which Python's own writer would take many seconds over."""

from __future__ import annotations

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.reports.text import as_text

_ROWS_AT_ONCE = 30_000


def long_csv(frame: pd.DataFrame) -> Iterator[bytes]:
    """Yield a table as CSV, in pieces of UTF-8. Numbers keep full precision, and no text becomes a formula."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    yield ",".join(table.column_names).encode() + b"\n"
    # Arrow works without the interpreter's lock.
    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        yield from threads.map(_lines, table.to_batches(_ROWS_AT_ONCE))


def _lines(rows: pa.RecordBatch) -> bytes:
    lines = pc.binary_join_element_wise(*map(_cells, rows.columns), ",", null_handling="replace")
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
    return bytes(joined[0].as_buffer()) + b"\n"


def _cells(values: pa.Array) -> pa.Array:
    """Format a column as CSV cells, each distinct value only once."""
    coded = values.dictionary_encode()
    distinct = coded.dictionary
    if pa.types.is_timestamp(values.type):
        distinct = distinct.cast(pa.date32())
    elif pa.types.is_large_string(values.type) or pa.types.is_string(values.type):
        distinct = pa.array([_quoted(as_text(text)) for text in distinct.to_pylist()])
    return distinct.cast(pa.string()).take(coded.indices)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text
