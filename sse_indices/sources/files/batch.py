"""Rows on their way from cells to tables. A layout skips some, refuses some and gives the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sse_indices.errors import Fault
from sse_indices.model.tables import OFFICIAL_LEVELS, PRICES, Kind
from sse_indices.sources.files.cells import Mask, Parsed, mask, shorten
from sse_indices.sources.files.codes import INDEX, SKIP
from sse_indices.sources.files.faults import FAULTS_LISTED, STOCK_FAULTS_KEPT, OddRow, as_odd_row, row_fault
from sse_indices.sources.files.streams import DAILY, FEEDS, STREAMS, arrow_type, main_date, schema


@dataclass
class Tally:
    """What became of one sheet's rows. `faults` has its odd rows too, each by its row and cause."""

    place: str
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    faults: dict[tuple[int | None, str], Fault] = field(default_factory=dict)
    unlisted: int = 0
    notes: set[str] = field(default_factory=set)
    _kept: Counter[tuple[bool, bool]] = field(default_factory=Counter, init=False, repr=False)

    def fault(self, row: int | None, cause: str) -> None:
        self.add(Fault(self.place, row, cause))

    def add(self, fault: Fault) -> None:
        is_odd, of_a_stock = kind = isinstance(fault, OddRow), fault.code is not None
        self._kept[kind] += 1
        if fault.row is None or self._kept[kind] <= (STOCK_FAULTS_KEPT if of_a_stock else FAULTS_LISTED):
            self.faults[fault.row, fault.cause] = fault
        elif is_odd:
            self.notes.add("it has too many odd rows to list them all")
        else:
            self.unlisted += 1


class Batch:
    def __init__(self, rows: NDArray[np.int64], columns: Mapping[str, Parsed], tally: Tally) -> None:
        self.live: Mask = np.ones(len(rows), dtype=bool)
        self.tally = tally
        self.given: list[tuple[str, pa.Table]] = []
        self._rows, self._columns = rows, dict(columns)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> pa.Array:
        return self._columns[name].values if name in self else pa.nulls(len(self._rows))

    def numbers(self, name: str) -> NDArray[np.float64]:
        values: NDArray[np.float64] = self[name].cast(pa.float64()).to_numpy(zero_copy_only=False)
        return values

    def among(self, name: str, *texts: str) -> Mask:
        # pandas writes a column of whole numbers with a gap as 1.0.
        forms = [*texts, *(f"{text}.0" for text in texts if text.isdigit())]
        return mask(pc.is_in(self[name].cast(pa.string()), pa.array(forms, pa.string())))

    def matches(self, name: str, pattern: str) -> Mask:
        return mask(pc.match_substring_regex(self[name].cast(pa.string()), pattern))

    def days(self, name: str) -> NDArray[np.datetime64]:
        values: NDArray[np.datetime64] = self[name].cast(pa.date32()).to_numpy(zero_copy_only=False)
        return values

    def frame(self, *names: str) -> pd.DataFrame:
        """Some columns of the rows that are still live, indexed by their positions in the batch."""
        frame: pd.DataFrame = pa.table({name: self[name] for name in names}).to_pandas(date_as_object=False)
        return frame[self.live]

    def spread(self, values: pd.Series) -> NDArray[np.float64]:
        """Turn numbers that were worked out from `frame` into a column of the whole batch."""
        return values.reindex(range(len(self._rows))).to_numpy(dtype=np.float64)

    def starts(self, name: str, prefix: str) -> Mask:
        return mask(pc.starts_with(self[name].cast(pa.string()), prefix))

    def unreadable(self, name: str) -> Mask:
        problems = self._columns[name].problems if name in self else None
        return np.zeros(len(self._rows), dtype=bool) if problems is None else mask(problems.is_valid())

    def empty(self, name: str) -> Mask:
        return mask(self[name].is_null()) & ~self.unreadable(name)

    def put(self, name: str, values: object, where: Mask | None = None) -> None:
        """Set a column, or the rows `where` of it, to an array or a single value."""
        new = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
        if not isinstance(new, pa.Array):
            new = pa.repeat(new, len(self._rows))
        problems = None
        if where is not None:
            new = pc.if_else(where, new, self[name])
            problems = self._columns[name].problems if name in self else None
        self._columns[name] = Parsed(new, problems)

    def copy(self, source: str, name: str) -> None:
        self._columns[name] = self._columns[source]

    def fall_back(self, name: str, source: str) -> None:
        """Fill the empty cells of the column `name` from the column `source`."""
        if source in self:
            empty = self.empty(name)
            self.put(name, self[source], empty)
            self._add_problems(name, empty, self._columns[source].problems)

    def derive(self, name: str, values: object, *sources: str) -> None:
        """Set a column that was worked out from `sources`. Where one of them is unreadable, so is it."""
        unread = [
            (self.unreadable(source), self._columns[source].problems) for source in sources if source in self
        ]
        self.put(name, values)
        for where, problems in unread:
            self._add_problems(name, where, problems)

    def refuse(self, name: str, where: Mask, cause: str, showing: str | None = None) -> None:
        """Mark the cells `where` of the column `name` as faulty, for any table that takes that column.

        The cause ends with the row's value in the column `showing`.
        """
        if where.any():
            problems = pa.repeat(cause, len(self._rows))
            if showing:
                values = self[showing].cast(pa.string()).fill_null("empty")
                problems = pc.binary_join_element_wise(problems, values, ": ")
            self._add_problems(name, where, problems)

    def warn(self, table: str, where: Mask, cause: str, showing: str | None = None) -> None:
        """Name the rows `where` as odd rows. In the cause, {} stands for the value in the column `showing`."""
        for row in self._records(where & self.live):
            value = "empty" if (cell := row.get(showing)) is None else shorten(str(cell))
            self.tally.add(OddRow(**vars(row_fault(table, row, cause.format(value)))))

    def set_aside(self, table: str, where: Mask, reason: str, cause: str, showing: str | None = None) -> None:
        """Skip and count the rows `where`, and name each as an odd row."""
        self.warn(table, where, f"{cause}, so the row was skipped", showing)
        self.skip(where, reason)

    def whole_records(self, *required: str) -> list[dict[Any, Any]]:
        """The live rows, each with its place and row number. One that lacks a `required` value is a fault."""
        for name in required:
            self.refuse(name, self.empty(name), "is empty")
            faulty = self.unreadable(name) & self.live
            for at in np.flatnonzero(faulty):
                problems: pa.Array = self._columns[name].problems
                self.tally.fault(int(self._rows[at]), f"{name} {problems[at].as_py()}")
            self.skip(faulty, None)
        return self._records(self.live)

    def _records(self, where: Mask) -> list[dict[Any, Any]]:
        if not where.any():
            return []
        found = np.flatnonzero(where)[: STOCK_FAULTS_KEPT + 1]
        columns = {name: column.values.take(found) for name, column in self._columns.items()}
        rows = pa.table(columns | {"row": self._rows[found]}).to_pylist()
        return [row | {"place": self.tally.place} for row in rows]

    def _add_problems(self, name: str, where: Mask, problems: pa.Array | None) -> None:
        if problems is not None:
            old = self._columns[name].problems if name in self else None
            self._columns[name] = Parsed(self[name], pc.if_else(where, problems, old))

    def skip(self, where: Mask, reason: str | None) -> None:
        """Leave rows out, counted under `reason` if there is one."""
        if reason and (count := int((where & self.live).sum())):
            self.tally.skipped[reason] += count
        self.live &= ~where

    def skip_foreign(self, name: str, keep_indices: bool) -> None:
        """Leave out the rows whose code is not a Shanghai A share's."""
        lowest = pc.min(self[name]).as_py()
        if lowest and lowest.startswith(SKIP):
            for code in pc.unique(self[name].filter(self.starts(name, SKIP))).to_pylist():
                self.skip(self.among(name, code), code.removeprefix(SKIP))
        if not keep_indices:
            self.skip(self.starts(name, INDEX), "indices")

    def give(self, stream: str, where: Mask | None = None, excused: Mask | None = None) -> None:
        """Add the rows `where` to a table. In those `excused` a required number may be empty."""
        chosen = self.live if where is None else self.live & where
        if not chosen.any():
            return
        arrays = {c.name: self[c.name].cast(arrow_type(c.kind)) for c in STREAMS[stream].columns}
        causes = self._causes(stream, chosen, excused)
        if causes.null_count < len(causes):
            # A bad row whose key can be read goes on with its cause: a later folder may yet replace it.
            fatal = mask(causes.is_valid()) & chosen & ~self._can_be_replaced(stream)
            self._record(FEEDS.get(stream, stream), fatal, causes)
            chosen = chosen & ~fatal
        size = len(self._rows)
        arrays["place"] = pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), [self.tally.place])
        arrays["row"] = pa.array(self._rows)
        arrays["priority"] = self["priority"].cast(pa.int8()).fill_null(0)
        arrays["fault"] = causes
        table = pa.table(arrays, schema=schema(stream))
        self.given.append((stream, table if chosen.all() else table.filter(chosen)))

    def _can_be_replaced(self, stream: str) -> Mask:
        table = STREAMS[stream]
        key = ["date"] if table is PRICES else ["index_code", "date"] if table.official else table.key
        optional = {column.name for column in table.columns if column.optional}
        known = [~self.unreadable(name) & (name in optional or ~self.empty(name)) for name in key]
        if stream in DAILY:
            known.append(mask(self[main_date(stream)].is_valid()))
        return np.asarray(np.logical_and.reduce(known))

    def _record(self, table: str, where: Mask, causes: pa.Array) -> None:
        rows = self._records(where)
        self.tally.unlisted += int(where.sum()) - len(rows)
        for row, cause in zip(rows, causes.filter(where)[: len(rows)].to_pylist(), strict=True):
            is_stock = not (row.get("code") or INDEX).startswith((INDEX, SKIP))
            fault = row_fault(table, row if is_stock else row | {"code": None}, cause)
            # Official levels are only compared with, and a missing one shows.
            self.tally.add(as_odd_row(fault, "it was left out") if table == OFFICIAL_LEVELS.name else fault)

    def _causes(self, stream: str, chosen: Mask, excused: Mask | None) -> pa.Array:
        causes = pa.nulls(len(self._rows), pa.string())
        for column in STREAMS[stream].columns:
            problems = self._columns[column.name].problems if column.name in self else None
            if not column.optional and self[column.name].null_count:
                empty = self.empty(column.name) & chosen
                if excused is not None and column.kind in (Kind.NUMBER, Kind.COUNT):
                    empty &= ~excused
                if empty.any():
                    problems = pc.if_else(empty, "is empty", problems)
            if problems is not None:
                cause = pc.binary_join_element_wise(column.name, problems, " ")
                causes = pc.coalesce(pc.binary_join_element_wise(causes, cause, "; "), causes, cause)
        return causes
