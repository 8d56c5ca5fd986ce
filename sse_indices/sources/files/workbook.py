"""Excel workbooks, old and new."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sse_indices.sources.files import limits
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.sheets import HEAD_ROWS, Block, Header

_BLOCK_ROWS = 50_000
# Excel drops what lies past its last row, and says so only once.
_FULL_SHEET = (65_536, 1_048_576)
_WIDE_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d')
_LONG_SHEET = re.compile(rb'<row r="(\d{4,})"')
# The library reads these as empty cells, and an empty dividend is zero.
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>[^<]*(?:</f>)?)?<v>([^<]*)')
_UNCOMPUTED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')

# Text for cells, by row (from 1) and column (from 0).
_Marks = dict[int, dict[int, str]]


class WorkbookSheet:
    def __init__(self, sheet: CalamineSheet, marks: _Marks) -> None:
        self.name = sheet.name
        self.notes: list[str] = []
        self._sheet, self._marks = sheet, marks

    def _rows(self) -> Iterator[list[str]]:
        if self._sheet.start is None:
            return
        margin = [""] * self._sheet.start[1]
        for number, row in enumerate(self._sheet.iter_rows(), 1):
            cells = margin + [_text(cell) for cell in row]
            if marks := self._marks.get(number):
                cells = [marks.get(at, cell) for at, cell in enumerate(cells)]
            yield cells

    def headers(self) -> Iterator[Header]:
        head = list(islice(self._rows(), HEAD_ROWS))
        return (Header(cells, at + 1, head[:at]) for at, cells in enumerate(head))

    def blocks(self, header: Header, wanted: Collection[int]) -> Iterator[Block]:
        rows, first = islice(self._rows(), header.last_row, None), header.last_row + 1
        while cells := list(islice(rows, _BLOCK_ROWS)):
            yield Block.of(range(first, first + len(cells)), cells, wanted)
            first += len(cells)
            if first - 1 in _FULL_SHEET and any(cells[-1]):
                raise UnreadableError("the sheet is full to Excel's last row, so it was probably cut short")


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def workbook_sheets(path: Path, zipped: bool) -> Iterator[WorkbookSheet]:
    """The visible sheets. One is in memory at a time."""
    limits.check_size("the workbook", path.stat().st_size, limits.WORKBOOK_BYTES)
    marks = _inspect(path) if zipped else {}
    with path.open("rb") as stream, _panics_as_errors(), CalamineWorkbook.from_filelike(stream) as book:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        for name in (sheet.name for sheet in sheets if sheet.name not in hidden):
            sheet = WorkbookSheet(book.get_sheet_by_name(name), marks.get(name, {}))
            if hidden:
                sheet.notes.append(f"hidden sheets were not read: {', '.join(hidden)}")
            yield sheet


@contextmanager
def _panics_as_errors() -> Iterator[None]:
    """Some damage makes the library panic. That is no Exception, and its class cannot be imported."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise UnreadableError("the workbook is damaged; save it again") from None


def _inspect(path: Path) -> dict[str, _Marks]:
    """Check the workbook's size before it is loaded, and find the cells that have no value."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size("its unpacked size", size, limits.WORKBOOK_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise UnreadableError("it is an archive, not an Excel workbook")
        links = _tags(archive, "xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: "xl/" + link["Target"].removeprefix("/xl/") for link in links}
        sheets = _tags(archive, "xl/workbook.xml", "sheet")
        return {sheet["name"]: _inspect_sheet(archive, targets[sheet["id"]]) for sheet in sheets}


def _tags(archive: zipfile.ZipFile, member: str, tag: str) -> list[dict[str, str]]:
    found = re.findall(
        rf"""<(?:\w+:)?{tag}((?:\s+[\w:]+=(?:"[^"]*"|'[^']*'))+)""", archive.read(member).decode()
    )
    pairs = (re.findall(r"""(\w+)=(["'])(.*?)\2""", attributes) for attributes in found)
    return [{name: html.unescape(value) for name, _, value in pair} for pair in pairs]


def _inspect_sheet(archive: zipfile.ZipFile, member: str) -> _Marks:
    marks: _Marks = {}
    height, width, tail = 1000, 1, b""
    with archive.open(member) as stream:
        while chunk := stream.read(4 << 20):
            xml, tail = tail + chunk, chunk[-4096:]
            height = max([height, *map(int, _LONG_SHEET.findall(xml))])
            width = max([width, *map(_position, set(_WIDE_CELL.findall(xml)))])
            limits.check_count("cells in a sheet", height * width, limits.WORKBOOK_CELLS)
            for column, row, error in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
                marks.setdefault(int(row), {})[_position(column)] = error.decode()
            for column, row in _UNCOMPUTED_CELL.findall(xml) if b"</f>" in xml else ():
                marks.setdefault(int(row), {})[_position(column)] = "#formula without a saved value"
    return marks


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
