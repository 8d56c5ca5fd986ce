"""Results go to standard output, as a table, CSV or JSON. Everything else goes to standard error."""

from __future__ import annotations

import csv
import json
import sys
import unicodedata
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING

from sse_indices.reports.text import as_text

if TYPE_CHECKING:
    from sse_indices.store.rows import Rows


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(rows: Rows, output: Format = Format.TABLE) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        # A terminal that cannot show Chinese gets question marks; a file always gets UTF-8.
        sys.stdout.reconfigure(errors="replace", encoding=None if output is Format.TABLE else "utf-8")
    if output is Format.JSON:
        print(
            json.dumps(rows.records(), ensure_ascii=False, default=lambda value: value.isoformat(), indent=1)
        )
    elif output is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(rows.columns)
        writer.writerows([_csv_cell(value) for value in row] for row in rows.values)
    else:
        print(_table(rows))


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()
    return as_text(value) if isinstance(value, str) else value


def _cell(value: object) -> str:
    if isinstance(value, float):
        if abs(value) >= 1e6 or (value.is_integer() and abs(value) < 1000):
            return f"{value:,.0f}"
        return f"{value:.2f}" if abs(value) >= 10 else f"{value:.4f}" if abs(value) >= 1 else f"{value:.6f}"
    if isinstance(value, str):
        return "".join(character if character.isprintable() else " " for character in value)
    return "" if value is None else str(_csv_cell(value))


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _table(rows: Rows) -> str:
    lines = [list(rows.columns), *([_cell(value) for value in row] for row in rows.values)]
    for column in range(len(rows.columns)):
        width = max(_width(line[column]) for line in lines)
        numeric = all(type(row[column]) in (int, float, type(None)) for row in rows.values)
        for line in lines:
            padding = " " * (width - _width(line[column]))
            line[column] = padding + line[column] if numeric else line[column] + padding
    return "\n".join("  ".join(line).rstrip() for line in lines)
