"""What a list of data folders contains: the input tables, merged, and an account of every file."""

from __future__ import annotations

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.errors import Fault, InputError, UsageError
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import DECISIONS, PRICES, REFERENCE_TABLES, TABLES
from sse_indices.sources.files.faults import OddRow, as_odd_row, restore
from sse_indices.sources.files.mapped import layout_name
from sse_indices.sources.files.origins import SourceFile, keys_behind, keys_by_day, source_file
from sse_indices.sources.files.parsed import Record
from sse_indices.sources.files.relevance import Relevance
from sse_indices.sources.files.scan import digest, scan
from sse_indices.sources.files.staging import Part, Staging, to_frame
from sse_indices.sources.files.streams import half_years, main_date

_FILES_NAMED = 10
_NOTES_SHOWN = 20
_ODD_ROWS_NAMED = 5
# With more of its rows faulty than this, it is a file's format that is in doubt, and not a few stocks.
_MOST_FAULTY = 0.01
# Tables and half-years of prices whose rows stay in memory for `locate`.
_TRAILS_KEPT = 8


@dataclass(frozen=True)
class FileReport:
    """A file, or a further sheet of a workbook.

    `rows` counts its rows of data, and `skipped` those left out, by reason. `reason` says why the file
    as a whole was not read, and `proposal` is a mapping for the settings that might read it.
    """

    path: str
    layout: str | None
    tables: tuple[str, ...]
    rows: int
    skipped: Mapping[str, int]
    reason: str | None
    proposal: str | None = None


class Catalog:
    """The merged tables of some folders, of which later ones override earlier ones row by row.

    Each file is parsed once and kept in `cache`. With `read_only`, as for a dry run, that folder is not changed.

    Bad content is collected, not raised, and a faulty row is left out of its table:

    - Each of `price_faults` spoils only its day.
    - Each of `stock_faults` puts one stock's rows of a reference table in doubt.
    - With any of `faults` the input is unusable.
    - `odd_rows` are warnings: rows that no index can need, and rows that were read on an assumption.
    """

    def __init__(
        self,
        folders: Sequence[Path],
        cache: Path,
        progress: Callable[[str], None] | None = None,
        mappings: Sequence[ColumnMapping] = (),
        read_only: bool = False,
    ) -> None:
        for folder in folders:
            if not Path(folder).is_dir():
                why = "is not a folder" if Path(folder).exists() else "does not exist"
                raise UsageError(f"The data folder {folder} {why}.")
        self._staging = staging = Staging(
            scan(folders), Path(cache), progress or (lambda message: None), mappings, read_only
        )
        self._trail = lru_cache(_TRAILS_KEPT)(self._read_trail)
        sheets = [sheet for key in staging.files for sheet in staging.sheets(key)]
        self.files = [
            FileReport(
                s["path"],
                s["layout"],
                tuple(s["tables"]),
                s["rows"],
                s["skipped"],
                s["reason"],
                s["proposal"],
            )
            for s in sheets
        ]
        self.tables = frozenset(table for file in self.files for table in file.tables)
        self.price_faults: list[Fault] = []
        self._other_faults: list[Fault] = []
        odd: list[Fault] = []
        for fault in _faults([*sheets, *(staging.records[part.key] for part in staging.parts)]):
            of_a_day = fault.table == PRICES.name and fault.day
            (
                odd if isinstance(fault, OddRow) else self.price_faults if of_a_day else self._other_faults
            ).append(fault)
        self._other_faults.sort(key=lambda fault: (fault.file, fault.row is None, fault.row))
        needed, needless = self._sift(None)
        contained = _contained(needed, self.files)
        self.stock_faults = [fault for fault in needed if fault in contained]
        self.faults = [fault for fault in needed if fault not in contained]
        self.odd_rows = [*odd, *needless]
        self.odd_row_notes = _odd_row_notes(self.odd_rows)
        self.notes = [*_notes(sheets), *self.odd_row_notes, *_idle_mappings(mappings, self.files)]

    def stock_faults_from(self, first_day: date | None) -> list[Fault]:
        """`stock_faults`, for a caller that has stored prices from `first_day`, which the folders may no longer have.

        A row that was replaced before the folders' first price may be needed for those older prices.
        """
        needed, _ = self._sift(first_day and date.fromordinal(first_day.toordinal()))
        return [fault for fault in needed if _is_of_one_stock(fault)]

    def _sift(self, stored_from: date | None) -> tuple[list[Fault], list[Fault]]:
        """Split the faults into those of rows that an index may need, and the others as odd rows."""
        if not any(fault.code for fault in self._other_faults):
            return list(self._other_faults), []
        first_day = next((day.date() for day in self.price_days()), None)
        traded = None
        if stored_from and (first_day is None or stored_from < first_day):
            first_day = stored_from
        elif first_day:
            records = (self._staging.records[part.key] for part in self._parts(PRICES.name))
            traded = {code for record in records for code in record["codes"].split()}
        relevance = Relevance(self.table, first_day, traded)
        judged = [(fault, relevance.why_needless(fault)) for fault in self._other_faults]
        needless: list[Fault] = [as_odd_row(f, f"it was skipped, since {why}") for f, why in judged if why]
        return [fault for fault, why in judged if not why], needless

    def _parts(self, name: str, start: date | None = None, end: date | None = None) -> list[Part]:
        parts = [part for part in self._staging.parts if part.stream == name]
        if name != PRICES.name or start is None or end is None:
            return parts
        first, last = (half_years(np.array([day], dtype="datetime64[D]"))[0] for day in (start, end))
        return [part for part in parts if first <= part.half_year <= last]

    def fingerprint(self, name: str) -> str:
        """A digest of a reference table's content, with its stocks' faults."""
        parts = self._parts(REFERENCE_TABLES[name].name)
        faults = (fault for fault in self.stock_faults if fault.table == name)
        return digest(name, *(self._staging.records[part.key]["digest"] for part in parts), *faults)

    def table(self, name: str) -> pd.DataFrame:
        """A reference table in key order; empty when no file supplies it."""
        table, parts = REFERENCE_TABLES[name], self._parts(name)
        return table.conform(to_frame(self._staging.read(parts[0], trail=False))) if parts else table.empty()

    def price_days(self) -> dict[pd.Timestamp, str]:
        """A digest of each day's rows, faulty ones included, in order of day."""
        return dict(self._price_days)

    @cached_property
    def _price_days(self) -> dict[pd.Timestamp, str]:
        records = (self._staging.records[part.key] for part in self._parts(PRICES.name))
        return {pd.Timestamp(day).as_unit("us"): text for r in records for day, text in r["days"].items()}

    def prices(self, start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """The rows from `start` to `end`, both included, by date and code."""
        pieces = []
        for part in self._parts(PRICES.name, start, end):
            rows = self._staging.read(part, trail=False)
            days = rows["date"].to_numpy()
            first = days.searchsorted(np.datetime64(start, "D"))
            pieces.append(rows[first : days.searchsorted(np.datetime64(end, "D"), side="right")])
        return PRICES.conform(to_frame(pa.concat_tables(pieces))) if pieces else PRICES.empty()

    def files_behind(self, table: str, days: Iterable[date] | None = None) -> list[SourceFile]:
        """The files that supply a table, by path. With `days`, those whose bars count on these price days."""
        if days is None or table != PRICES.name:
            keys = keys_behind(self._parts(table))
        else:
            keys = {key for _, of_day in keys_by_day(self._staging, days) for key in of_day}
        return sorted({source_file(self._staging, key) for key in keys})

    def price_files(self, days: Iterable[date]) -> dict[SourceFile, tuple[date, date]]:
        """The files whose bars count on these days, each with the first and the last such day."""
        spans: dict[str, tuple[date, date]] = {}
        for stamp, keys in sorted(keys_by_day(self._staging, days)):
            day = stamp.date()
            spans |= {key: (spans[key][0] if key in spans else day, day) for key in keys}
        return {source_file(self._staging, key): span for key, span in spans.items()}

    def written_at(self, days: Iterable[date]) -> dict[pd.Timestamp, datetime]:
        """When the newest file with bars of each day was written, in UTC. Days without prices are left out."""
        times = {key: file.modified for key, file in self._staging.files.items()}
        return {
            day: datetime.fromtimestamp(max(map(times.__getitem__, keys)), UTC)
            for day, keys in keys_by_day(self._staging, days)
        }

    def locate(self, table: str, code: str | None, day: date | None) -> str | None:
        """Where the winning row is written. `day` is matched to the table's first date column."""
        if table not in TABLES:
            return None
        for part in self._parts(table, day, day):
            rows, days = self._trail(self._staging.parts.index(part))
            if day is not None:
                rows = rows.take(np.flatnonzero(days == np.datetime64(day, "D")))
            codes = [name for name in ("code", "index_code") if name in rows.column_names]
            if code is not None and codes:
                rows = rows.filter(pc.or_kleene(*(pc.equal(rows[codes[at]], code) for at in (0, -1))))
            if len(rows):
                return f"{rows['place'][0].as_py()}, row {rows['row'][0].as_py()}"
        return None

    def _read_trail(self, number: int) -> tuple[pa.Table, np.ndarray]:
        """A part's codes, places and row numbers, and its days."""
        part = self._staging.parts[number]
        rows = self._staging.read(part)
        names = [name for name in ("code", "index_code", "place", "row") if name in rows.column_names]
        return rows.select(names).combine_chunks(), rows[main_date(part.stream)].to_numpy()


def _faults(records: Iterable[Record]) -> list[Fault]:
    return [restore(fault) for record in records for fault in record["faults"]]


def _is_of_one_stock(fault: Fault) -> bool:
    table = REFERENCE_TABLES.get(fault.table or "")
    return bool(fault.code and table and not table.official and table is not DECISIONS)


def _contained(faults: Sequence[Fault], files: Sequence[FileReport]) -> set[Fault]:
    """Return the faults that concern one stock each, in files where few rows are faulty.

    A vendor's files of one layout count as one, since each is often tiny.
    """
    export = {file.path: file.path if file.layout in TABLES else file.layout for file in files}
    rows: Counter[str | None] = Counter()
    for file in files:
        rows[export[file.path]] += file.rows
    faulty = Counter(export[fault.file] for fault in faults)
    few = {name for name, count in faulty.items() if count <= _MOST_FAULTY * rows[name]}
    return {fault for fault in faults if _is_of_one_stock(fault) and export[fault.file] in few}


def _odd_row_notes(rows: Sequence[Fault]) -> list[str]:
    notes = [f"{row}." for row in rows[:_ODD_ROWS_NAMED]]
    if more := len(rows) - len(notes):
        notes.append(f"{more:,} more odd rows stop nothing; `sse-indices check` lists them.")
    return notes


def _idle_mappings(mappings: Sequence[ColumnMapping], files: Sequence[FileReport]) -> list[str]:
    used = {file.layout for file in files}
    idle = (mapping for mapping in mappings if not mapping.query and layout_name(mapping) not in used)
    return [f"No file was read by the {layout_name(mapping)}." for mapping in idle]


def _notes(sheets: Sequence[Record]) -> list[str]:
    unread = [sheet for sheet in sheets if sheet["reason"] and not sheet["faults"]]
    notes = [f"{sheet['path']} was not read: {sheet['reason']}." for sheet in unread[:_FILES_NAMED]]
    if len(unread) > _FILES_NAMED:
        notes.append(
            f"{len(unread) - _FILES_NAMED:,} more files were not read; `sse-indices check` names them."
        )
    if any(sheet["proposal"] for sheet in sheets):
        notes.append(
            "A mapping in the settings may read a file that was not read; `sse-indices check` proposes one."
        )
    skipped: Counter[str] = Counter()
    places = defaultdict(list)
    for sheet in sheets:
        skipped.update(sheet["skipped"])
        for note in sheet["notes"]:
            places[note].append(sheet["path"])
    if skipped:
        notes.append(f"Rows skipped: {', '.join(f'{why} {rows:,}' for why, rows in skipped.most_common())}.")
    for note, paths in list(places.items())[:_NOTES_SHOWN]:
        notes.append(f"{paths[0]}{f' and {len(paths) - 1:,} more' if len(paths) > 1 else ''}: {note}.")
    return notes


def folders_signature(folders: Sequence[Path], mappings: Sequence[ColumnMapping] = ()) -> str:
    """Return a digest that changes with any data file or mapping. It opens no file."""
    return digest(*(file.identity for file in scan(folders)), *mappings)


def read_market(folders: Sequence[Path], mappings: Sequence[ColumnMapping] = ()) -> MemoryMarket:
    """The folders' tables in memory. Any fault raises InputError."""
    with tempfile.TemporaryDirectory(prefix="sse-indices-") as cache:
        catalog = Catalog(folders, Path(cache), mappings=mappings)
        if faults := catalog.faults + catalog.stock_faults + catalog.price_faults:
            raise InputError(faults)
        tables = {name: catalog.table(name) for name in REFERENCE_TABLES if name in catalog.tables}
        if days := catalog.price_days():
            tables[PRICES.name] = catalog.prices(min(days), max(days))
        return MemoryMarket(tables)
