"""Tables as an Excel workbook. Text stays text, weights show as percentages, and no figure is rounded."""

from __future__ import annotations

import io
from collections.abc import Mapping
from datetime import date, datetime
from math import isfinite
from typing import TYPE_CHECKING, Any

import xlsxwriter

from sse_indices.errors import UsageError
from sse_indices.reports.text import display_width

if TYPE_CHECKING:
    from sse_indices.store.rows import Rows

_MOST_ROWS = 1_048_575
_ROWS_MEASURED, _WIDEST = 500, 60
_PERCENTAGES = ("weight", "weight_change", "return", "dividend_yield", "coverage")
_WHOLE_NUMBERS = ("shares", "divisor", "market_cap", "volume")
_TWO_DECIMALS = (
    "level",
    "total_return",
    "net_return",
    "_bp",
    "value_to_trade",
    "close",
    "_price",
    "pe",
    "pb",
)


def workbook(
    sheets: Mapping[str, Rows], *, headings: Mapping[str, str] | None = None, created: date | None = None
) -> bytes:
    """A sheet for each table. `headings` replace column names. With `created`, equal tables give equal bytes."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        if created:
            book.set_properties({"created": datetime(created.year, created.month, created.day)})
        for name, rows in sheets.items():
            if len(rows) > _MOST_ROWS:
                raise UsageError(
                    f"A sheet takes {_MOST_ROWS:,} rows, and this table has {len(rows):,}. "
                    "Ask for fewer days, or use --format csv."
                )
            _fill(book, book.add_worksheet(name), rows, headings or {})
    return content.getvalue()


def _fill(book: Any, sheet: Any, rows: Rows, headings: Mapping[str, str]) -> None:
    left, right = (book.add_format({"bold": True, "align": side}) for side in ("left", "right"))
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(rows.columns):
        cells, heading = [_storable(row[column]) for row in rows.values], headings.get(name, name)
        given = [cell for cell in cells if cell is not None]
        style = book.add_format({"num_format": _number_format(name, given)})
        width = max([display_width(heading), *map(_width, given[:_ROWS_MEASURED])])
        sheet.set_column(column, column, min(width, _WIDEST) + 2, style)
        sheet.write_string(
            0, column, heading, left if all(isinstance(cell, str) for cell in given) else right
        )
        for row, cell in enumerate(cells, 1):
            if cell is not None:
                # `write` would make formulas and links of some texts.
                (sheet.write_string if isinstance(cell, str) else sheet.write)(row, column, cell, style)


def _storable(cell: object) -> object:
    """Convert a cell for a workbook, which has no time zones, infinities or lists. Times become local."""
    if isinstance(cell, datetime):
        return cell.astimezone().replace(tzinfo=None) if cell.tzinfo else cell
    if isinstance(cell, float) and not isfinite(cell):
        return str(cell) if cell == cell else None
    return cell if cell is None or isinstance(cell, int | float | date) else str(cell)


def _number_format(name: str, cells: list[object]) -> str:
    if cells and all(isinstance(cell, str) for cell in cells):
        return "@"
    if cells and isinstance(cells[0], date):
        return "yyyy-mm-dd hh:mm:ss" if isinstance(cells[0], datetime) else "yyyy-mm-dd"
    if name in _PERCENTAGES or name.endswith("_weight"):
        return "0.000%"
    if name.endswith(_TWO_DECIMALS):
        return "#,##0.00"
    whole = any(word in name for word in _WHOLE_NUMBERS) and not name.startswith("days")
    return "#,##0" if whole else "General"


def _width(cell: object) -> int:
    if isinstance(cell, float | int):
        return max(len(f"{cell:,.2f}"), 9)
    return display_width(str(cell).partition(".")[0] if isinstance(cell, datetime) else str(cell))
