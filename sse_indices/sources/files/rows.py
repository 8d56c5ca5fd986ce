"""The rows under a recognised header: cells are parsed, and lines that are not data are set aside."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sse_indices.errors import Fault
from sse_indices.model.tables import PRICES, Kind
from sse_indices.sources.files.batch import Batch, Tally
from sse_indices.sources.files.cells import EMPTY, Mask, Parsed, as_text, mask, parse_each, plain
from sse_indices.sources.files.codes import INDEX, SKIP, are_canonical
from sse_indices.sources.files.column_units import ColumnUnits
from sse_indices.sources.files.dates import DateColumn
from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.headers import heading
from sse_indices.sources.files.layout import Match
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.numbers import HALT_MARKS, NumberStyle
from sse_indices.sources.files.sheets import Block, Header

_REMARK = re.compile(
    r"#(?![A-Z]|formula)|//|```|(数据|资料)?来源|备?注[:\d]|说明|免责|单位|合计|总计"
    r"|(?i:(data )?source|notes?\b|total\b)"
)
_ADJUSTED = re.compile(r"[前后]复权|(?<!un)adjusted", re.I)
_NOT_DAILY = re.compile(r"(?<!\S)(\d+分钟线?|[周月季年]线)(?!\S)")
# What CSMAR's second and third header rows have in the column of codes.
_CAPTION = re.compile(r"(证券|股票|指数|wind)代码|没有单位", re.I)
_CAPTION_ROWS = 2
_DATA_CELL = re.compile(r"(\w\w\.?)?\d{6}(\.\w+)?|\d{4}[-/]?\d\d?[-/]?\d\d?")


class RowReader:
    """Parses one sheet's rows, remembering what the earlier ones showed of its numbers and dates."""

    def __init__(self, header: Header, match: Match, tally: Tally) -> None:
        self._match, self._tally = match, tally
        self._fields = [field for field in match.layout.fields if field.name in match.positions]
        self._numbers = NumberStyle(
            header.delimiter, blanks=EMPTY | HALT_MARKS if match.layout.bars else EMPTY
        )
        self.notes = self._numbers.notes
        self._dates = {field.name: DateColumn(field.may_have_no_date) for field in match.layout.fields}
        row = header.last_row or None
        if match.doubled:
            raise UnreadableError(f"more than one column is headed {match.doubled[0]!r}", row)
        titles = {number: [plain(cell) for cell in cells] for number, cells in enumerate(header.above, 1)}
        self._units = ColumnUnits(match, self._fields, row, self.notes)
        self._is_first_block = True
        for number, cells in titles.items():
            filled = [cell for cell in cells if cell]
            if len(filled) > len(header.cells) / 2 and any(_DATA_CELL.fullmatch(cell) for cell in filled):
                raise UnreadableError("this row of data lies above the header", number)
            self._heed(number, " ".join(filled), is_title=True)

    @property
    def habits(self) -> str:
        """What the rows so far have shown of their decimal mark, their order of day and month, and their units."""
        dates = [sorted(column.day_first) for column in self._dates.values()]
        return repr((sorted(self._numbers.marks), dates, self._units.powers))

    def _heed(self, row: int, text: str, is_title: bool) -> None:
        if self._match.layout.bars and _ADJUSTED.search(text):
            raise UnreadableError("it says that the prices are adjusted; export unadjusted prices", row)
        if self._match.layout.bars and is_title and (period := _NOT_DAILY.search(text)):
            raise UnreadableError(f"it says that the bars are {period[0]}; export daily bars", row)
        self._units.heed_remark(row, text, is_title)

    def parse(self, block: Block) -> Batch:
        if self._is_first_block:
            self._is_first_block = False
            for position, line in _lines(block, np.arange(min(_CAPTION_ROWS, len(block.rows)))):
                if not self._is_caption(line):
                    break
                self._units.heed_captions(int(block.rows[position]), line, may_change=True)
        cells = {field.name: block.columns[self._match.positions[field.name]] for field in self._fields}
        self._numbers.learn(cells[name] for name in self._units.powers)
        size = len(block.rows)
        cells |= {name: pa.repeat(value, size) for name, value in self._match.constants.items()}
        fields = [field for field in self._match.layout.fields if field.name in cells]
        columns = {field.name: self._parse(field, cells[field.name]) for field in fields}
        batch = Batch(block.rows, columns, self._tally)
        if "total_cap" in self._units.powers:
            batch.put("total_cap_unit", 10.0 ** self._units.powers["total_cap"])
        for row, broken, cause in block.broken:
            if not self._is_remark(row, broken):
                self._account_for(row, broken, cause, batch, is_last=not (block.rows[-1:] > row).any())
        self._set_aside(batch, block)
        self._tally.rows += int(batch.live.sum())
        for field in fields:
            if field.name in ("code", "index_code") and self._match.layout.table != "decisions":
                batch.skip_foreign(field.name, keep_indices=self._match.layout.bars)
        return batch

    def _account_for(self, row: int, line: list[str], cause: str, batch: Batch, is_last: bool) -> None:
        """Record the fault of a line with the wrong number of cells: its stock's, or else the whole file's.

        It is the file's if other stocks' rows may be lost: if it ends the file, or is long enough to be two rows.
        """
        layout = self._match.layout
        key = {
            field.name: self._cell(field, line) for field in layout.fields if field.name in ("code", "date")
        }
        code = key["code"].values[0].as_py() if "code" in key else None
        if code is None or is_last or len(line) >= 2 * len(self._match.headings) - 1:
            self._tally.fault(row, cause)
        elif code.startswith((SKIP, INDEX)) and layout.table != "decisions":
            self._tally.rows += 1
            self._tally.skipped["indices" if code.startswith(INDEX) else code.removeprefix(SKIP)] += 1
        elif layout.bars:
            unread = Parsed(pa.nulls(1, pa.float64()), pa.array([f"cannot be read: {cause}"]))
            bar = Batch(
                np.array([row]), key | {"close": unread, "volume": Parsed(pa.array([0.0]))}, self._tally
            )
            bar.give(PRICES.name, excused=bar.live)
            batch.given += bar.given
        elif len(layout.supplies) == 1 and not code.startswith((SKIP, INDEX)):
            self._tally.add(
                Fault(self._tally.place, row, f"{cause} ({code})", None, code, layout.supplies[0])
            )
        else:
            self._tally.fault(row, cause)

    def _cell(self, field: Field, line: list[str]) -> Parsed:
        at = self._match.positions.get(field.name, len(line))
        text = line[at] if at < len(line) else self._match.constants.get(field.name)
        return self._parse(field, pa.array([text], pa.string()))

    def _parse(self, field: Field, cells: pa.Array) -> Parsed:
        if field.is_number:
            return self._numbers.parse(
                cells, field.measure, self._units.powers[field.name], field.kind is Kind.COUNT
            )
        if field.kind is Kind.DATE:
            return self._dates[field.name].parse(cells)
        if field.kind is Kind.CODE and are_canonical(cells):
            return Parsed(cells)
        return parse_each(cells, field.text_parser, pa.string())

    def _set_aside(self, batch: Batch, block: Block) -> None:
        """Skip empty rows, remarks and repeated headers. None of them has a readable code or date."""
        keys = [f.name for f in self._fields if f.kind in (Kind.CODE, Kind.DATE)]
        keys = keys or [self._fields[0].name]
        if any(batch[name].null_count == 0 for name in keys):
            return
        odd: Mask = np.logical_and.reduce([mask(batch[name].is_null()) for name in keys])
        blank = odd & np.logical_and.reduce([batch.empty(field.name) for field in self._fields])
        batch.skip(blank, None)
        aside = np.zeros(len(odd), dtype=bool)
        for position, line in _lines(block, np.flatnonzero(odd & ~blank)):
            row = int(block.rows[position])
            if self._is_caption(line):
                self._units.heed_captions(row, line, may_change=False)
                aside[position] = True
            else:
                aside[position] = self._is_header(line) or self._is_remark(row, [*line.values()])
        batch.skip(aside, None)

    def _is_caption(self, line: dict[int, str]) -> bool:
        """Whether the row explains the header, with the columns' Chinese names or their units."""
        codes = (
            self._match.positions[f.name] for f in self._fields if f.kind in (Kind.CODE, Kind.INDEX_CODE)
        )
        return any(_CAPTION.fullmatch(plain(line[at])) for at in codes) and not self._is_header(line)

    def _is_header(self, line: dict[int, str]) -> bool:
        """Whether the row repeats the header, as in files joined end to end, or in a second language."""
        for field in self._fields:
            at = self._match.positions[field.name]
            again, first = heading(line[at]), self._match.headings[at]
            if again.names.isdisjoint({*field.spellings, *first.names}) or (
                field.is_number and again.remarks != first.remarks
            ):
                return False
        return True

    def _is_remark(self, row: int, cells: Sequence[str]) -> bool:
        text = plain(" ".join(cells))
        if not _REMARK.match(text):
            return False
        self._heed(int(row), text, is_title=False)
        self._tally.skipped["remarks"] += 1
        return True


def _lines(block: Block, positions: NDArray[np.intp]) -> Iterator[tuple[int, dict[int, str]]]:
    """Some rows of a block, each as its position and its cells' texts by column."""
    texts = {at: pc.fill_null(as_text(c.take(positions)), "").to_pylist() for at, c in block.columns.items()}
    for number, position in enumerate(positions):
        yield int(position), {at: texts[at][number] for at in sorted(texts)}
