"""A file's typed rows in the cache, kept in pieces so that rows added to its end are parsed on their own."""

from __future__ import annotations

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sse_indices.errors import DataError, Fault
from sse_indices.sources.files.cache import Cache, LostError, Writer
from sse_indices.sources.files.delimited import CHUNK, Addition
from sse_indices.sources.files.faults import OddRow, flatten
from sse_indices.sources.files.limits import FILE_BYTES
from sse_indices.sources.files.mapped import MappedLayout
from sse_indices.sources.files.reader import Account, read_file, shown
from sse_indices.sources.files.scan import DataFile
from sse_indices.sources.files.streams import DAILY, half_years_of

# Fewer rows than this are not worth splitting by half-year.
_SMALL_ROWS = 20_000
# A smaller last piece is parsed again with the rows that follow it, so that pieces stay few.
_SMALL_PIECE_BYTES = 8 << 10
_LARGEST_ADDITION = 8 * CHUNK

Record = dict[str, Any]


@dataclass(frozen=True)
class ParsedFile:
    """A data file under its cache key.

    Each piece is a record of its own key, the rows that it gives to each stream, an account of its sheets, and
    the file's `size`, `lines` and `sha256` up to the piece's end.
    """

    key: str
    file: DataFile
    mappings: Sequence[MappedLayout]
    cache: Cache
    say: Callable[[str], None]

    def pieces(self, earlier: Sequence[Record]) -> list[Record]:
        """Parse the file, keeping those of its `earlier` pieces whose bytes are still the same."""
        if self.file.suffix is None or self.file.error or self.file.size > FILE_BYTES:
            return [self._parse(self.key) | {"size": 0, "sha256": ""}]
        digests = _digests(self.file, earlier[-1]["size"] if earlier else 0)
        end = {"size": self.file.size, "sha256": digests.get(self.file.size, "")}
        kept = list(earlier) if earlier and digests.get(earlier[-1]["size"]) == earlier[-1]["sha256"] else []
        if not kept or kept[-1]["size"] < self.file.size:
            if len(kept) > 1 and kept[-1]["size"] - kept[-2]["size"] < _SMALL_PIECE_BYTES:
                kept.pop()
            added = self._parse_addition(kept[-1]) if kept else None
            kept = [*kept, added | end] if added else [self._parse(self.key) | end]
        self._check_unchanged()
        return kept

    def _parse_addition(self, last: Record) -> Record | None:
        """Parse only the rows after the piece `last`.

        Return None if they might read otherwise within the whole file.
        """
        if not last["habits"] or self.file.size - last["size"] > _LARGEST_ADDITION:
            return None
        piece = self._parse(self.key, Addition(last["header_lines"], last["size"], last["lines"]))
        return piece | {"after_line": last["lines"]} if piece["habits"] == last["habits"] else None

    def _parse(self, key: str, addition: Addition | None = None, lines: range | None = None) -> Record:
        writers: dict[str, Writer] = {}
        rows: Counter[str] = Counter()
        halves: dict[str, set[int]] = defaultdict(set)

        def sink(stream: str, table: pa.Table) -> None:
            if lines:
                table = table.filter(
                    (table["row"].to_numpy() >= lines.start) & (table["row"].to_numpy() < lines.stop)
                )
            if not len(table):
                return
            if stream not in writers:
                writers[stream] = self.cache.writer(key, stream)
            rows[stream] += len(table)
            groups = [table]
            if stream in DAILY:
                numbers = half_years_of(stream, table)
                present = np.flatnonzero(np.bincount(numbers - numbers.min())) + numbers.min()
                halves[stream].update(present.tolist())
                if len(table) > _SMALL_ROWS and len(present) > 1:
                    groups = [table.filter(numbers == half_year) for half_year in present]
            for group in groups:
                writers[stream].write(group)
            self.say(f"Reading {shown(self.file.path)}: {rows[stream]:,} rows")

        accounts = read_file(self.file, sink, self.mappings, addition)
        self._check_unchanged()
        for writer in writers.values():
            writer.close()
        first, retry = accounts[0], any(account.passing for account in accounts)
        return {
            "key": key,
            "sheets": [_describe(account) for account in accounts],
            "streams": {stream: [rows[stream], sorted(halves[stream])] for stream in writers if not retry},
            "retry": retry,
            "habits": first.habits if _can_grow(first) else "",
            "header_lines": first.header_lines,
            "lines": first.lines,
        }

    def _check_unchanged(self) -> None:
        if self.file.suffix and not self.file.error and not self.file.is_unchanged():
            raise DataError(
                f"{shown(self.file.path)} changed while it was being read. Run again when it is whole."
            )

    def rows(self, piece: Record, stream: str, span: tuple[int, int] | None) -> pa.Table:
        """A piece's rows of a stream, or those of the half-years in `span`. A lost piece is parsed again."""
        where = piece["key"], stream, piece["streams"][stream][0], span
        try:
            table = self.cache.read(*where)
        except LostError:
            self._parse(piece["key"], lines=range(piece.get("after_line", 0) + 1, piece["lines"] + 1))
            table = self.cache.read(*where)
        if span and len(table):
            numbers = half_years_of(stream, table)
            if numbers.min() < span[0] or numbers.max() > span[1]:
                table = table.filter((numbers >= span[0]) & (numbers <= span[1]))
        return table


def sheets_of(pieces: Sequence[Record]) -> list[Record]:
    """The account of each of a file's sheets. Only a file of one sheet has several pieces."""
    if len(pieces) == 1:
        return list(pieces[0]["sheets"])
    sheets = [piece["sheets"][0] for piece in pieces]
    whole = {name: sorted({each for sheet in sheets for each in sheet[name]}) for name in ("tables", "notes")}
    return [
        sheets[0]
        | whole
        | {"rows": sum(sheet["rows"] for sheet in sheets)}
        | {"skipped": dict(sum((Counter(sheet["skipped"]) for sheet in sheets), Counter()))}
        | {"faults": [fault for sheet in sheets for fault in sheet["faults"]]}
    ]


def _can_grow(account: Account) -> bool:
    """Whether rows added to the file can be parsed on their own.

    Not after a fault that names no stock, such as a last row cut short: it may read otherwise once more rows
    follow.
    """
    faults = account.tally.faults.values()
    return not account.tally.unlisted and all(fault.code or isinstance(fault, OddRow) for fault in faults)


def _digests(file: DataFile, start: int) -> dict[int, str]:
    """The SHA-256 of the file's first `start` bytes, and of all of it. The reader reports a file that fails."""
    digests, sha = {}, hashlib.sha256()
    with suppress(OSError), Path(file.path).open("rb") as stream:
        for size in (min(start, file.size), file.size):
            while chunk := stream.read(min(1 << 20, size - stream.tell())):
                sha.update(chunk)
            digests[size] = sha.hexdigest()
    return digests


def _describe(account: Account) -> Record:
    tally = account.tally
    faults = sorted(tally.faults.values(), key=lambda fault: fault.row or 0)
    if tally.unlisted:
        faults.append(Fault(tally.place, None, f"{tally.unlisted:,} more rows have faults"))
    return {
        "path": tally.place,
        "layout": account.layout,
        "tables": sorted(account.tables),
        "rows": tally.rows,
        "skipped": dict(tally.skipped),
        "reason": account.reason,
        "proposal": account.proposal,
        "notes": sorted(tally.notes),
        "faults": [flatten(fault) for fault in faults],
    }
