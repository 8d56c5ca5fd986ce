"""Results go to standard output, or to the file of `--out`. Everything else goes to standard error."""

from __future__ import annotations

import codecs
import csv
import inspect
import io
import json
import sys
from collections.abc import Callable
from contextvars import ContextVar
from datetime import date
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipelines.cli.language import chosen_translator
from sse_indices.environment.files import write_atomically
from sse_indices.errors import UsageError
from sse_indices.reports.text import as_text, display_width

if TYPE_CHECKING:
    import pandas as pd

    from sse_indices.store.rows import Rows


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"


_OUT = inspect.Parameter(
    "out",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", dir_okay=False, help="Write the table to this file."),
    ],
)
_LONG_TABLE = 20_000
_destination: ContextVar[Path | None] = ContextVar("destination", default=None)


def with_out_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give `--out FILE` to a command whose format is its parameter `output`. `show` then writes to that file."""
    signature = inspect.signature(command, eval_str=True)
    if "output" not in signature.parameters or "out" in signature.parameters:
        return command

    @wraps(command)
    def redirected(*, output: StrEnum, out: Path | None, **options: Any) -> Any:
        # Refused here, so that a command which changes the workspace has not begun.
        if output == Format.XLSX and out is None:
            raise UsageError("--format xlsx needs --out FILE.")
        if out and output == Format.TABLE and (suffix := out.suffix[1:].lower()) in list(Format):
            output = type(output)(suffix)
        token = _destination.set(out and out.expanduser())
        try:
            return command(output=output, **options)
        finally:
            _destination.reset(token)

    vars(redirected)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), _OUT])
    return redirected


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show(rows: Rows, output: Format = Format.TABLE) -> None:
    from sse_indices.reports.client_tables import client_workbook, for_terminal, in_language

    t = chosen_translator()
    if output is Format.XLSX:
        _save(client_workbook({t("table"): rows}, t))
    elif output is Format.JSON:
        records = in_language(rows, t).records()
        text = json.dumps(records, ensure_ascii=False, default=lambda day: day.isoformat(), indent=1)
        show_text(text + "\n")
    elif output is Format.CSV:
        # Without the byte order mark Excel garbles the Chinese in a file.
        show_text("\ufeff" * bool(_destination.get()) + _csv(in_language(rows, t)))
    else:
        show_text(_table(for_terminal(rows, t)) + "\n", for_terminal=True)


def show_frame(table: pd.DataFrame, output: Format = Format.TABLE) -> None:
    from sse_indices.store.rows import Rows

    if output is not Format.CSV or len(table) <= _LONG_TABLE:
        return show(Rows.of(table), output)
    from sse_indices.reports.long_tables import long_csv

    if _destination.get():
        _save(b"".join([codecs.BOM_UTF8, *long_csv(table)]))
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.writelines(long_csv(table))
    else:
        show_text(b"".join(long_csv(table)).decode())


def show_text(text: str, *, for_terminal: bool = False) -> None:
    if _destination.get():
        return _save(text.encode())
    if hasattr(sys.stdout, "reconfigure"):
        # A terminal that cannot show Chinese gets question marks; a file always gets UTF-8.
        sys.stdout.reconfigure(errors="replace", encoding=None if for_terminal else "utf-8")
    sys.stdout.write(text)


def _save(content: bytes) -> None:
    if (path := _destination.get()) is None:
        raise UsageError("--format xlsx needs --out FILE.")
    write_atomically(path, content)
    say(f"Wrote {path}.")


def _csv(rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows.columns)
    writer.writerows([_csv_cell(value) for value in row] for row in rows.values)
    return text.getvalue()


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


def _table(rows: Rows) -> str:
    lines = [list(rows.columns), *([_cell(value) for value in row] for row in rows.values)]
    for column in range(len(rows.columns)):
        width = max(display_width(line[column]) for line in lines)
        numeric = all(type(row[column]) in (int, float, type(None)) for row in rows.values)
        for line in lines:
            padding = " " * (width - display_width(line[column]))
            line[column] = padding + line[column] if numeric else line[column] + padding
    return "\n".join("  ".join(line).rstrip() for line in lines)
