"""Keeps the cache in step with the data folders, in two steps that are each done once.

1. A file is parsed into typed rows, under a key made of its path, size and times. A file that has only grown
   keeps its earlier pieces.
2. A part (a reference table, or half a year of daily rows) is merged from the pieces that supply it, under a
   key made of theirs. So a new day costs its own rows and one half-year, however long the history.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from itertools import count, groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.model import tables
from sse_indices.sources.files.actions import merge_actions
from sse_indices.sources.files.cache import Cache, LostError
from sse_indices.sources.files.derived import change_points, with_feeds
from sse_indices.sources.files.faults import flatten
from sse_indices.sources.files.mapped import mapped_layouts, mappings_for
from sse_indices.sources.files.merge import merge, merge_prices, row_hashes
from sse_indices.sources.files.parsed import ParsedFile, Record, sheets_of
from sse_indices.sources.files.scan import DataFile, digest
from sse_indices.sources.files.streams import DAILY, DAILY_ST, FEEDS, STREAMS, half_years_of, schema

# Half-years that many files supply are merged in runs, so that one file per stock is opened few times.
_RUN_ROWS, _ROWS_A_FILE = 1_000_000, 500
_THREADED_BYTES = 1 << 20
_PROGRESS_SECONDS = 5
_THREADS = 2


@cache
def _reader_version() -> str:
    """Return a digest of the readers' and the tables' code, so that any change makes the cache stale."""
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(tables.__file__)]
    return digest(*(source.read_bytes() for source in sources))


@dataclass
class Part:
    """A reference table or half a year of daily rows. `files` and `ranks` have an entry for each of `pieces`."""

    stream: str
    half_year: int | None = None
    files: list[str] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    feeds: list[Part] = field(default_factory=list)
    key: str = ""
    pieces: list[Record] = field(default_factory=list)

    @property
    def depth(self) -> int:
        return max((feed.depth + 1 for feed in self.feeds), default=0)


class Staging:
    """Parses and merges what the cache lacks. `records` has the cache's entry for each file and part, by key."""

    def __init__(
        self,
        files: Sequence[DataFile],
        folder: Path,
        progress: Callable[[str], None],
        mappings: Sequence[ColumnMapping] = (),
        read_only: bool = False,
    ) -> None:
        layouts = mapped_layouts(mappings)
        self._cache, self._progress, self._spoke = Cache(folder, read_only), progress, time.monotonic()
        keys, self._parsed = [], {}
        for file in files:
            applying = mappings_for(file, layouts)
            keys.append(digest(_reader_version(), file.identity, *applying))
            self._parsed[keys[-1]] = ParsedFile(keys[-1], file, applying, self._cache, self._say)
        self.files = dict(zip(keys, files, strict=True))
        with self._cache.locked():
            before: dict[str, Record] = self._cache.load_manifest().get("records", {})
            self.records = dict(before)
            new = [key for key in self.files if key not in before or before[key]["retry"]]
            self._parse(new)
            self.parts = self._plan(keys, files)
            self._build([part for part in self.parts if part.key not in self.records])
            live = {key: self.records[key] for key in (*self.files, *(part.key for part in self.parts))}
            if new or live.keys() != before.keys():
                self._cache.save_manifest({"records": live})
                # What has just gone stale stays until the next change: another process may be reading it.
                records = (*live.values(), *before.values())
                self._cache.prune({*live, *before, *(p["key"] for r in records for p in r.get("pieces", ()))})

    def _say(self, message: str) -> None:
        if time.monotonic() - self._spoke > _PROGRESS_SECONDS:
            self._spoke = time.monotonic()
            self._progress(message)

    def _parse(self, keys: Sequence[str]) -> None:
        earlier = {
            r["lineage"]: r["pieces"] for r in self.records.values() if "lineage" in r and not r["retry"]
        }
        done = count()

        def parse(key: str) -> None:
            self._say(f"Reading data files: {next(done):,} of {len(keys):,}")
            parsed = self._parsed[key]
            lineage = digest(_reader_version(), parsed.file.path, parsed.file.parts, *parsed.mappings)
            pieces = parsed.pieces(earlier.get(lineage, ()))
            self.records[key] = {"lineage": lineage, "pieces": pieces, "retry": pieces[-1]["retry"]}

        # A small file's time goes to Python itself, which threads would only fight over.
        for key in (key for key in keys if self.files[key].size < _THREADED_BYTES):
            parse(key)
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(parse, (key for key in keys if self.files[key].size >= _THREADED_BYTES)))

    def sheets(self, key: str) -> list[Record]:
        """The account of each sheet of a file."""
        return sheets_of(self.records[key]["pieces"])

    def _plan(self, keys: Sequence[str], files: Sequence[DataFile]) -> list[Part]:
        """Return the parts to merge, each after those that feed it."""
        parts: dict[tuple[str, int | None], Part] = {}
        for key, file in zip(keys, files, strict=True):
            for piece in self.records[key]["pieces"]:
                for stream, (_, halves) in piece["streams"].items():
                    for half_year in halves or [None]:
                        part = parts.get((stream, half_year)) or Part(stream, half_year)
                        parts[stream, half_year] = part
                        part.files.append(key)
                        part.ranks.append(file.rank)
                        part.pieces.append(piece)
        for part in list(parts.values()):
            if fed := FEEDS.get(part.stream):
                parts.setdefault((fed, None), Part(fed)).feeds.append(part)
        master = parts.get((tables.SECURITIES.name, None))
        if master and any(stream == DAILY_ST.name for stream, _ in parts):
            parts[tables.NAMES.name, None].feeds.append(master)
        ordered = sorted(parts.values(), key=lambda part: (part.depth, part.stream, part.half_year))
        for part in ordered:
            pieces, feeds = "".join(piece["key"] for piece in part.pieces), [feed.key for feed in part.feeds]
            part.key = digest(part.stream, part.half_year, pieces, part.ranks, feeds)
        return ordered

    def _build(self, parts: Sequence[Part]) -> None:
        with ThreadPoolExecutor(_THREADS) as pool:
            for _, independent in groupby(parts, lambda part: part.depth):
                list(pool.map(self._build_run, self._runs(list(independent))))

    def _build_run(self, run: Sequence[Part]) -> None:
        stream, first, last = run[0].stream, run[0].half_year, run[-1].half_year
        self._say(f"Merging {FEEDS.get(stream, stream)}" + (f" of {1970 + first // 2}" if first else ""))
        span = None if first is None or last is None else (first, last)
        sources = {
            (rank, self.files[key].path, piece["size"]): (key, piece)
            for part in run
            for rank, key, piece in zip(part.ranks, part.files, part.pieces, strict=True)
        }
        pieces = [
            _ranked(self._parsed[key].rows(piece, stream, span), rank)
            for (rank, *_), (key, piece) in sorted(sources.items())
        ]
        rows = pa.concat_tables(pieces or [_ranked(schema(stream).empty_table(), 0)]).combine_chunks()
        del pieces
        if len(run) == 1:
            self._merge(run[0], rows)
            return
        numbers = half_years_of(stream, rows)
        for part in run:
            self._merge(part, rows.filter(numbers == part.half_year))

    def _runs(self, parts: Sequence[Part]) -> Iterator[list[Part]]:
        run: list[Part] = []
        size = 0
        for part in parts:
            if run and (part.stream != run[-1].stream or part.half_year != (run[-1].half_year or 0) + 1):
                yield run
                run, size = [], 0
            run.append(part)
            counts = (piece["streams"][part.stream] for piece in part.pieces)
            size += sum(rows // (len(halves) or 1) for rows, halves in counts)
            if size > min(_RUN_ROWS, _ROWS_A_FILE * len(part.files)):
                yield run
                run, size = [], 0
        if run:
            yield run

    def _merge(self, part: Part, rows: pa.Table) -> None:
        table = STREAMS[part.stream]
        record: Record = {}
        frame = to_frame(rows, categories=("code", "fault") if table is tables.PRICES else ())
        if table is tables.PRICES:
            frame, faults, record["days"] = merge_prices(frame)
            record["codes"] = " ".join(frame["code"].cat.categories)
        elif table is tables.ACTIONS:
            frame, faults = merge_actions(frame)
        else:
            frame, faults = merge(table, frame)
        frame = frame[schema(part.stream).names]
        if part.stream in FEEDS and part.stream in DAILY:
            frame = change_points(frame)
        if part.feeds:
            pieces = defaultdict(list)
            for feed in part.feeds:
                pieces[feed.stream].append(self.read(feed))
            frame = with_feeds(frame, {name: to_frame(pa.concat_tables(fed)) for name, fed in pieces.items()})
        if part.stream not in DAILY:
            record["digest"] = digest(len(frame), row_hashes(frame, table.names).sum())
        writer = self._cache.writer(part.key, part.stream)
        merged = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1).replace_schema_metadata()
        writer.write(merged.cast(schema(part.stream)))
        writer.close()
        self.records[part.key] = record | {"rows": len(frame), "faults": [flatten(fault) for fault in faults]}

    def read(self, part: Part, trail: bool = True) -> pa.Table:
        try:
            return self._cache.read(part.key, part.stream, self.records[part.key]["rows"], trail=trail)
        except LostError:
            with self._cache.locked():
                self._build_run([part])
                return self._cache.read(part.key, part.stream, self.records[part.key]["rows"], trail=trail)


def to_frame(table: pa.Table, categories: Sequence[str] = ()) -> pd.DataFrame:
    """The rows in pandas. The text columns `categories` become categorical, to sort and hash faster."""
    days = [f.with_type(pa.timestamp("us")) if f.type == pa.date32() else f for f in table.schema]
    frame: pd.DataFrame = table.cast(pa.schema(days)).to_pandas(categories=categories)
    for name in categories:
        frame[name] = frame[name].cat.reorder_categories(frame[name].cat.categories.sort_values())
    return frame


def _ranked(table: pa.Table, rank: int) -> pa.Table:
    return table.append_column("rank", [np.full(len(table), rank, np.int16)])
