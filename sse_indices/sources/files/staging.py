"""Keeps the cache in step with the data folders, in two steps that are each done once.

1. A file is parsed into typed rows, under a key made of its path, size and times.
2. A part (a reference table, or half a year of daily rows) is merged from the files that supply it,
   under a key made of theirs.
"""

from __future__ import annotations

import hashlib
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.errors import DataError, Fault
from sse_indices.model import tables
from sse_indices.sources.files.actions import merge_actions
from sse_indices.sources.files.cache import Cache, LostError, Writer
from sse_indices.sources.files.derived import change_points, with_feeds
from sse_indices.sources.files.faults import flatten
from sse_indices.sources.files.mapped import mapped_layouts, mappings_for
from sse_indices.sources.files.merge import merge, merge_prices, row_hashes
from sse_indices.sources.files.reader import Account, read_file, shown
from sse_indices.sources.files.scan import DataFile, digest
from sse_indices.sources.files.streams import DAILY, DAILY_ST, FEEDS, STREAMS, half_years, main_date, schema

# Half-years are merged in runs of about this many rows, so that one file per stock is opened few times.
_RUN_ROWS = 1_000_000
# Fewer rows than this are not worth splitting by half-year.
_SMALL_ROWS = 20_000
_PROGRESS_SECONDS = 5
_THREADS = 2

Record = dict[str, Any]


@cache
def _reader_version() -> str:
    """Any change to the readers or the tables makes the cache stale."""
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(tables.__file__)]
    return digest(*(source.read_bytes() for source in sources))


@dataclass
class Part:
    stream: str
    half_year: int | None = None
    files: list[str] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    feeds: list[Part] = field(default_factory=list)
    key: str = ""

    @property
    def depth(self) -> int:
        return max((feed.depth + 1 for feed in self.feeds), default=0)


class Staging:
    """`records` holds the manifest's entry for each file and part, by key."""

    def __init__(
        self,
        files: Sequence[DataFile],
        folder: Path,
        progress: Callable[[str], None],
        mappings: Sequence[ColumnMapping] = (),
    ) -> None:
        self._mappings = mapped_layouts(mappings)
        self._cache, self._progress, self._spoke = Cache(folder), progress, time.monotonic()
        keys = [
            digest(_reader_version(), file.identity, *mappings_for(file, self._mappings)) for file in files
        ]
        self.files = dict(zip(keys, files, strict=True))
        with self._cache.locked():
            manifest = self._cache.load_manifest()
            self.records: dict[str, Record] = dict(manifest.get("records", {}))
            new = [key for key in self.files if self.records.get(key, {"retry": True})["retry"]]
            for done, key in enumerate(new):
                self._say(f"Reading data files: {done:,} of {len(new):,}")
                self.records[key] = self._stage(key)
            self.parts = self._plan(keys, files)
            self._build([part for part in self.parts if part.key not in self.records])
            live = {*self.files, *(part.key for part in self.parts)}
            if new or live != manifest.get("records", {}).keys():
                self._cache.save_manifest({"records": {key: self.records[key] for key in live}})
                # What has just gone stale stays until the next change: another process may be reading it.
                self._cache.prune({*live, *manifest.get("records", ())})

    def _say(self, message: str) -> None:
        if time.monotonic() - self._spoke > _PROGRESS_SECONDS:
            self._spoke = time.monotonic()
            self._progress(message)

    def _stage(self, key: str) -> Record:
        file = self.files[key]
        writers: dict[str, Writer] = {}
        rows: dict[str, int] = defaultdict(int)
        halves: dict[str, set[int]] = defaultdict(set)

        def sink(stream: str, table: pa.Table) -> None:
            if not len(table):
                return
            if stream not in writers:
                writers[stream] = self._cache.writer(key, stream)
            rows[stream] += len(table)
            pieces = [table]
            if stream in DAILY:
                numbers = _half_years(stream, table)
                present = np.flatnonzero(np.bincount(numbers - numbers.min())) + numbers.min()
                halves[stream].update(present.tolist())
                if len(table) > _SMALL_ROWS and len(present) > 1:
                    pieces = [table.filter(numbers == half_year) for half_year in present]
            for piece in pieces:
                writers[stream].write(piece)
            self._say(f"Reading {shown(file.path)}: {rows[stream]:,} rows")

        accounts = read_file(file, sink, mappings_for(file, self._mappings))
        sha256 = _sha256(file) if any(account.layout for account in accounts) else ""
        if file.suffix and not file.error and not file.is_unchanged():
            raise DataError(
                f"{shown(file.path)} changed while it was being read. Run again when it is whole."
            )
        for writer in writers.values():
            writer.close()
        retry = any(account.passing for account in accounts)
        return {
            "sheets": [_describe(account) for account in accounts],
            "streams": {stream: [rows[stream], sorted(halves[stream])] for stream in writers if not retry},
            "retry": retry,
            "sha256": sha256,
        }

    def _plan(self, keys: Sequence[str], files: Sequence[DataFile]) -> list[Part]:
        """Every part, each after those that feed it."""
        parts: dict[tuple[str, int | None], Part] = {}
        for key, file in zip(keys, files, strict=True):
            for stream, (_, halves) in self.records[key]["streams"].items():
                for half_year in halves or [None]:
                    if (stream, half_year) not in parts:
                        parts[stream, half_year] = Part(stream, half_year)
                    parts[stream, half_year].files.append(key)
                    parts[stream, half_year].ranks.append(file.rank)
        for part in list(parts.values()):
            if fed := FEEDS.get(part.stream):
                parts.setdefault((fed, None), Part(fed)).feeds.append(part)
        master = parts.get((tables.SECURITIES.name, None))
        if master and any(stream == DAILY_ST.name for stream, _ in parts):
            parts[tables.NAMES.name, None].feeds.append(master)
        ordered = sorted(parts.values(), key=lambda part: (part.depth, part.stream, part.half_year))
        for part in ordered:
            feeds = [feed.key for feed in part.feeds]
            part.key = digest(part.stream, part.half_year, "".join(part.files), part.ranks, feeds)
        return ordered

    def _build(self, parts: Sequence[Part]) -> None:
        for run in self._runs(parts):
            self._build_run(run)

    def _build_run(self, run: Sequence[Part]) -> None:
        stream, first, last = run[0].stream, run[0].half_year, run[-1].half_year
        self._say(f"Merging {FEEDS.get(stream, stream)}" + (f" of {1970 + first // 2}" if first else ""))
        span = None if first is None or last is None else (first, last)
        sources = {
            (rank, self.files[key].path, key) for p in run for rank, key in zip(p.ranks, p.files, strict=True)
        }
        pieces = [_ranked(self._staged(key, stream, span), rank) for rank, _, key in sorted(sources)]
        rows = pa.concat_tables(pieces or [_ranked(schema(stream).empty_table(), 0)]).combine_chunks()
        del pieces
        if len(run) == 1:
            self._merge(run[0], rows)
            return
        numbers = _half_years(stream, rows)
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(lambda part: self._merge(part, rows.filter(numbers == part.half_year)), run))

    def _runs(self, parts: Sequence[Part]) -> Iterator[list[Part]]:
        run: list[Part] = []
        size = 0
        for part in parts:
            if run and (part.stream != run[-1].stream or part.half_year != (run[-1].half_year or 0) + 1):
                yield run
                run, size = [], 0
            run.append(part)
            held = (self.records[key]["streams"][part.stream] for key in part.files)
            size += sum(rows // (len(halves) or 1) for rows, halves in held)
            if size > _RUN_ROWS:
                yield run
                run, size = [], 0
        if run:
            yield run

    def _staged(self, key: str, stream: str, span: tuple[int, int] | None) -> pa.Table:
        count = self.records[key]["streams"][stream][0]
        try:
            table = self._cache.read(key, stream, count, span)
        except LostError:
            self._stage(key)
            table = self._cache.read(key, stream, count, span)
        if span and len(table):
            numbers = _half_years(stream, table)
            if numbers.min() < span[0] or numbers.max() > span[1]:
                table = table.filter((numbers >= span[0]) & (numbers <= span[1]))
        return table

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
                self._build([part])
                return self._cache.read(part.key, part.stream, self.records[part.key]["rows"], trail=trail)


def _sha256(file: DataFile) -> str:
    """Empty if the file can no longer be opened, which the reader or the check for changes reports."""
    try:
        with Path(file.path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return ""


def _half_years(stream: str, table: pa.Table) -> np.ndarray[Any, np.dtype[np.int64]]:
    return half_years(table[main_date(stream)].to_numpy())


def to_frame(table: pa.Table, categories: Sequence[str] = ()) -> pd.DataFrame:
    """`categories` are text columns to hold as numbers, which sort and hash far faster."""
    days = [f.with_type(pa.timestamp("us")) if f.type == pa.date32() else f for f in table.schema]
    frame: pd.DataFrame = table.cast(pa.schema(days)).to_pandas(categories=categories)
    for name in categories:
        frame[name] = frame[name].cat.reorder_categories(frame[name].cat.categories.sort_values())
    return frame


def _ranked(table: pa.Table, rank: int) -> pa.Table:
    return table.append_column("rank", [np.full(len(table), rank, np.int16)])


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
