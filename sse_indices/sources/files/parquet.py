"""Parquet files that users supply."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sse_indices.sources.files import limits
from sse_indices.sources.files.sheets import Block, Header

BLOCK_ROWS = 330_000


class ParquetSheet:
    name = ""

    def __init__(self, stream: IO[bytes]) -> None:
        self.notes: list[str] = []
        metadata = pq.read_metadata(stream)
        limits.check_count("rows", metadata.num_rows, limits.DAILY_ROWS)
        size = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        limits.check_size("its unpacked size", size, limits.UNPACKED_BYTES)
        schema = metadata.schema.to_arrow_schema()
        self._names: list[str] = schema.names
        # Text stays packed as a dictionary, so each distinct value is parsed once.
        text = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
        self._file = pq.ParquetFile(
            stream,
            metadata=metadata,
            read_dictionary=text,
            buffer_size=1 << 20,
            pre_buffer=False,
            page_checksum_verification=True,
        )

    def headers(self) -> Iterator[Header]:
        yield Header(self._names)

    def blocks(self, header: Header, wanted: Collection[int]) -> Iterator[Block]:
        names, first = {at: self._names[at] for at in wanted}, 1
        for batch in self._file.iter_batches(BLOCK_ROWS, columns=list(names.values())):
            yield Block(np.arange(first, first + len(batch)), {at: batch[name] for at, name in names.items()})
            first += len(batch)
