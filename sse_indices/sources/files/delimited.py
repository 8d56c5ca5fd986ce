"""Text files, plain or gzipped: their encoding, their delimiter and their rows."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sse_indices.sources.files import limits
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.sheets import HEAD_ROWS, Block, Header

CHUNK = 8 << 20
_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Chinese in UTF-8, which GBK would decode to nonsense without complaint.
_UTF8_CHINESE = re.compile(rb"(?:[\xe4-\xe9][\x80-\xbf]{2}){3}")
_QUOTED_LINES = 200


class Addition(NamedTuple):
    """The rows that were added to a file which had `size` bytes in `lines` lines, the header's included."""

    header_lines: int
    size: int
    lines: int


class DelimitedSheet:
    """A text file as a sheet. With an `addition`, it has only the header and those rows, under their true numbers."""

    name = ""

    def __init__(self, path: Path, packed: bool, addition: Addition | None = None) -> None:
        self._path, self._packed, self._addition = path, packed, addition
        self.notes: list[str] = []
        self._encoding = self._find_encoding()
        # Known once all rows are read. `habits` stays empty if further rows could not be read on their own.
        self.lines, self.habits = 0, ""

    def _bytes(self) -> IO[bytes]:
        if self._addition is None:
            return cast(IO[bytes], gzip.open(self._path)) if self._packed else self._path.open("rb")
        with self._path.open("rb") as stream:
            header = b"".join(islice(stream, self._addition.header_lines))
            stream.seek(self._addition.size - 1)
            if stream.read(1) != b"\n" or b"\r" in header.replace(b"\r\n", b""):
                raise UnreadableError("its new rows cannot be told from the old")
            return io.BytesIO(header + stream.read())

    def _text(self) -> IO[str]:
        return io.TextIOWrapper(self._bytes(), self._encoding)

    def _chunks(self) -> Iterator[bytes]:
        allowed = max(limits.PACKING_FREE_BYTES, limits.PACKING_RATIO * self._path.stat().st_size)
        size = 0
        with self._bytes() as stream:
            while chunk := stream.read(CHUNK):
                size += len(chunk)
                limits.check_size("its unpacked size", size, min(allowed, limits.UNPACKED_BYTES))
                yield chunk

    def _find_encoding(self) -> str:
        with self._bytes() as stream:
            start = stream.read(4096)
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8")
        if encoding == "utf-8" and start.count(0) > len(start) // 8:
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        row = self._undecodable_row(encoding)
        if row is None:
            return encoding
        if encoding != "utf-8":
            raise UnreadableError(f"it is not valid {encoding.removesuffix('-sig').upper()} text", row)
        if any(_UTF8_CHINESE.search(chunk) for chunk in self._chunks()):
            raise UnreadableError("it is damaged, cut short or mixes encodings: this row is not UTF-8", row)
        if self._undecodable_row("gb18030") is not None:
            raise UnreadableError("its encoding is not UTF-8, GBK or UTF-16; save it as UTF-8", row)
        self.notes.append("it is not UTF-8, so it was read as GBK")
        return "gb18030"

    def _undecodable_row(self, encoding: str) -> int | None:
        decoder, row = codecs.getincrementaldecoder(encoding)(), 1
        try:
            for chunk in self._chunks():
                row += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return row + error.object.count(b"\n", 0, error.start)
        return None

    def headers(self) -> Iterator[Header]:
        with self._text() as text:
            lines = list(islice(iter(lambda: _line(text), ""), HEAD_ROWS))
        for at, line in enumerate(lines):
            used = [delimiter for delimiter in _DELIMITERS if delimiter in line] or [","]
            for delimiter in sorted(used, key=line.count, reverse=True):
                reader = csv.reader(lines[at:], delimiter=delimiter, skipinitialspace=True)
                try:
                    cells = next(reader)
                except csv.Error:
                    continue
                above = [title.rstrip("\n").split(delimiter) for title in lines[:at]]
                end = at + reader.line_num
                yield Header(cells, end, above, _delimiter_of_rows(lines[end:], delimiter, len(cells)))

    def blocks(self, header: Header, wanted: Collection[int]) -> Iterator[Block]:
        delimiter, width = header.delimiter or ",", 0
        row = (self._addition.lines if self._addition else header.last_row) + 1
        with self._text() as text:
            for _ in range(header.last_row):
                _line(text)
            while chunk := _whole_rows(text):
                if not chunk.endswith("\n"):
                    self.notes.append("no line break ends the last row: make sure that it was not cut short")
                    chunk = chunk.removesuffix("\x1a") + "\n"
                width = width or _width(header, chunk, delimiter)
                lines = chunk.count("\n")
                rows = np.arange(row, row + lines)
                columns = _regular(chunk, lines, delimiter, width, wanted)
                yield Block(rows, columns) if columns else _irregular(chunk, row, delimiter, width, wanted)
                row += lines
        self.lines = row - 1
        if not self._packed and self._encoding in ("utf-8", "utf-8-sig", "gb18030"):
            self.habits = repr((self._encoding, header.cells, header.last_row, delimiter, width))


def _delimiter_of_rows(lines: list[str], delimiter: str, width: int) -> str:
    """Return the rows' delimiter. TDX puts tabs in its header, whichever was chosen for the rows."""
    lines = [line for line in lines if line.strip(" ,;\n")]
    if delimiter == "\t" and lines and not any(delimiter in line for line in lines):
        return next((other for other in ",; " if lines[0].strip().count(other) == width - 1), delimiter)
    return delimiter


def _line(text: IO[str]) -> str:
    line = text.readline(limits.LINE_CHARACTERS + 1)
    limits.check_count("characters in one line", len(line), limits.LINE_CHARACTERS)
    return line


def _whole_rows(text: IO[str]) -> str:
    pieces = [text.read(CHUNK), _line(text)]
    quotes = sum(piece.count('"') for piece in pieces)
    while quotes % 2 and pieces[-1] and len(pieces) < _QUOTED_LINES:
        pieces.append(_line(text))
        quotes += pieces[-1].count('"')
    return "".join(pieces)


def _width(header: Header, chunk: str, delimiter: str) -> int:
    """Return how many cells a row has. A delimiter may end only the header, or only the rows."""
    named = max(at for at, cell in enumerate(header.cells) if cell.strip()) + 1
    lines = chunk[: 1 << 16].split("\n")[:-1][:HEAD_ROWS]
    rows = [cells for line in lines if any(cells := _split(line, delimiter))]
    widths = {len(cells) for cells in rows}
    if (
        len(widths) == 1
        and min(widths) >= named
        and not any("".join(cells[named:]).strip() for cells in rows)
    ):
        return min(widths)
    return len(header.cells)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _regular(
    chunk: str, lines: int, delimiter: str, width: int, wanted: Collection[int]
) -> dict[int, pa.Array] | None:
    """Parse a chunk quickly with Arrow. Return None unless each line is one whole row."""
    if '"' in chunk and (chunk.count('"') % 2 or f'{delimiter} "' in chunk):
        return None
    names = [str(at) for at in wanted]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(chunk.encode()),
            arrow_csv.ReadOptions(
                column_names=[str(at) for at in range(width)], use_threads=False, block_size=8 * CHUNK
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {at: table[str(at)].combine_chunks() for at in wanted} if len(table) == lines else None


def _irregular(chunk: str, first_row: int, delimiter: str, width: int, wanted: Collection[int]) -> Block:
    reader = csv.reader(io.StringIO(chunk), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[int] = []
    whole: list[list[str]] = []
    broken: list[tuple[int, list[str], str]] = []
    while True:
        row = first_row + reader.line_num
        try:
            cells = next(reader)
        except StopIteration:
            break
        except csv.Error:
            broken.append((row, [], "a quotation mark is misplaced or never closed"))
            continue
        if any(cell.count("\n") and cell.count(delimiter) >= max(width - 1, 1) for cell in cells):
            broken.append((row, [], "a stray quotation mark joins this row to the next"))
        elif len(cells) == width:
            rows.append(row)
            whole.append(cells)
        elif "".join(cells).strip():
            why = "it may be cut short" if len(cells) < width else f"a cell with {delimiter!r} needs quotes"
            broken.append((row, cells, f"it has {len(cells)} cells where {width} are expected; {why}"))
    block = Block.of(rows, whole, wanted)
    block.broken = broken
    return block
