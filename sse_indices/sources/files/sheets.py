"""A file as rows of cells, whatever its form."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

# How far down a header is looked for.
HEAD_ROWS = 50


@dataclass(frozen=True)
class Header:
    """A row that may be the header. `last_row` is where it ends, and `above` is what precedes it."""

    cells: Sequence[str]
    last_row: int = 0
    above: Sequence[Sequence[str]] = ()
    delimiter: str | None = None


@dataclass
class Block:
    """Some rows: their numbers, their cells by column position, and the lines that have no usable cells."""

    rows: NDArray[np.int64]
    columns: dict[int, pa.Array]
    broken: list[tuple[int, list[str], str]] = field(default_factory=list)

    @classmethod
    def of(cls, rows: Sequence[int], cells: Sequence[Sequence[str]], wanted: Collection[int]) -> Block:
        columns = {at: pa.array([row[at] for row in cells], pa.string()) for at in wanted}
        return cls(np.array(rows, dtype=np.int64), columns)

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        columns = {at: pa.concat_arrays([block.columns[at] for block in blocks]) for at in blocks[0].columns}
        broken = [line for block in blocks for line in block.broken]
        return cls(np.concatenate([block.rows for block in blocks]), columns, broken)


class Sheet(Protocol):
    name: str
    notes: list[str]

    def headers(self) -> Iterator[Header]:
        """Yield the rows that may be the header, from the top."""

    def blocks(self, header: Header, wanted: Collection[int]) -> Iterator[Block]:
        """All that lies below `header`."""
