"""The rows under a recognised header: cells are parsed, and lines that are not data are set aside."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.sources.files.batch import Batch, Tally
from sse_indices.sources.files.cells import Mask, Parsed, as_text, mask, parse_each, plain
from sse_indices.sources.files.dates import DateColumn
from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.headers import heading
from sse_indices.sources.files.layout import Match
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.numbers import NumberStyle
from sse_indices.sources.files.sheets import Block, Header
from sse_indices.tables import Kind

_REMARK = re.compile(
    r"#(?![A-Z]|formula)|//|(数据|资料)?来源|备?注[:\d]|说明|免责|(?i:(data )?source|notes?\b)"
)
_SCALED = re.compile(r"[千万亿][元股手]|单位[: ]*(手|%)|每10股|in (thousands|millions)", re.I)
_ADJUSTED = re.compile(r"[前后]复权|(?<!un)adjusted", re.I)
_DATA_CELL = re.compile(r"(\w\w\.?)?\d{6}(\.\w+)?|\d{4}[-/]?\d\d?[-/]?\d\d?")


class RowReader:
    """Holds what one sheet's earlier rows have shown about its way of writing numbers and dates."""

    def __init__(self, header: Header, match: Match, tally: Tally) -> None:
        self._match, self._tally = match, tally
        self._fields = [field for field in match.layout.fields if field.name in match.positions]
        self._numbers = NumberStyle(header.delimiter)
        self.notes = self._numbers.notes
        self._dates = {field.name: DateColumn() for field in match.layout.fields}
        row = header.last_row or None
        if match.doubled:
            raise UnreadableError(f"more than one column is headed {match.doubled[0]!r}", row)
        try:
            self._powers = {
                field.name: match.headings[match.positions[field.name]].power(field.measure, field.power)
                for field in self._fields
                if field.is_number
            }
        except ValueError as error:
            raise UnreadableError(str(error), row) from None
        for number, cells in enumerate(header.above, 1):
            self._check_title(number, [plain(cell) for cell in cells], len(header.cells))

    def _check_title(self, row: int, cells: Sequence[str], width: int) -> None:
        filled = [cell for cell in cells if cell]
        if len(filled) > width / 2 and any(_DATA_CELL.fullmatch(cell) for cell in filled):
            raise UnreadableError("this row of data lies above the header", row)
        self._check_remark(row, " ".join(filled))

    def _check_remark(self, row: int, text: str) -> None:
        stated = any(self._match.headings[self._match.positions[name]].remarks for name in self._powers)
        if self._powers and not stated and not any(self._powers.values()) and (unit := _SCALED.search(text)):
            cause = f"it states the unit {unit[0]!r} but not of which columns; put units in the header"
            raise UnreadableError(f"{cause}, as in 成交额(万元)", row)
        if self._match.layout.bars and _ADJUSTED.search(text):
            raise UnreadableError("it says that the prices are adjusted; export unadjusted prices", row)

    def parse(self, block: Block) -> Batch:
        for row, line, cause in block.broken:
            if not self._is_remark(row, line):
                self._tally.fault(row, cause)
        cells = {field.name: block.columns[self._match.positions[field.name]] for field in self._fields}
        self._numbers.learn(cells[name] for name in self._powers)
        size = len(block.rows)
        cells |= {name: pa.repeat(value, size) for name, value in self._match.constants.items()}
        fields = [field for field in self._match.layout.fields if field.name in cells]
        columns = {field.name: self._parse(field, cells[field.name]) for field in fields}
        batch = Batch(block.rows, columns, self._tally)
        if "total_cap" in self._powers:
            batch.put("total_cap_unit", 10.0 ** self._powers["total_cap"])
        self._set_aside(batch, block)
        self._tally.rows += int(batch.live.sum())
        for field in fields:
            if field.kind in (Kind.CODE, Kind.INDEX_CODE) and self._match.layout.table != "decisions":
                batch.skip_foreign(field.name, keep_indices=self._match.layout.bars)
        return batch

    def _parse(self, field: Field, cells: pa.Array) -> Parsed:
        if field.is_number:
            return self._numbers.parse(
                cells, field.measure, self._powers[field.name], field.kind is Kind.COUNT
            )
        if field.kind is Kind.DATE:
            return self._dates[field.name].parse(cells)
        return parse_each(cells, field.text_parser, pa.string())

    def _set_aside(self, batch: Batch, block: Block) -> None:
        """Empty rows, remarks and repeated headers. None of them has a readable code or date."""
        keys = [f.name for f in self._fields if f.kind in (Kind.CODE, Kind.DATE)]
        if any(batch[name].null_count == 0 for name in keys):
            return
        odd: Mask = np.logical_and.reduce([mask(batch[name].is_null()) for name in keys])
        blank = odd & np.logical_and.reduce([batch.empty(field.name) for field in self._fields])
        batch.skip(blank, None)
        positions = np.flatnonzero(odd & ~blank)
        texts = {
            at: pc.fill_null(as_text(c.take(positions)), "").to_pylist() for at, c in block.columns.items()
        }
        aside = np.zeros(len(odd), dtype=bool)
        for number, position in enumerate(positions):
            line = {at: texts[at][number] for at in sorted(texts)}
            aside[position] = self._is_header(line) or self._is_remark(block.rows[position], [*line.values()])
        batch.skip(aside, None)

    def _is_header(self, line: dict[int, str]) -> bool:
        """The same columns again, as in files joined end to end, or in a second language."""
        for field in self._fields:
            at = self._match.positions[field.name]
            again, first = heading(line[at]), self._match.headings[at]
            if again.names.isdisjoint(field.spellings) or (
                field.is_number and again.remarks != first.remarks
            ):
                return False
        return True

    def _is_remark(self, row: int, cells: Sequence[str]) -> bool:
        text = plain(" ".join(cells))
        if not _REMARK.match(text):
            return False
        self._check_remark(int(row), text)
        self._tally.skipped["remarks"] += 1
        return True
