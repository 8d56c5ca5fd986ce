"""Commands that show what the checks found, and that clear a block."""

from __future__ import annotations

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import End, FormatOption, Start, day_option, reading
from pipelines.cli.output import Format, say, show
from sse_indices.environment.workspace import Workspace

if TYPE_CHECKING:
    from sse_indices.production.releases import HasDatabase

commands = typer.Typer()
CheckName = Annotated[str | None, typer.Option("--check", metavar="NAME", help="Only this check's findings.")]
StockCode = Annotated[str | None, typer.Option("--stock", metavar="CODE", help="Only this stock's rows.")]
_CARRY_ON = "`sse-indices run`, or the schedule, goes on from here."


@commands.command()
def findings(
    start: Start = None,
    end: End = None,
    output: FormatOption = Format.TABLE,
    check: CheckName = None,
    stock: StockCode = None,
    every_row: Annotated[bool, typer.Option("--rows", help="List every row of each group.")] = False,
) -> None:
    """What the quality checks have on record, and what each finding holds or sets aside."""
    from sse_indices.production.releases import stock_code
    from sse_indices.store.findings import all_findings

    with reading() as connection:
        rows = all_findings(
            connection, start, end, check=check, code=stock and stock_code(stock), every_row=every_row
        )
    show(rows, output)


@commands.command()
def release(
    reason: Annotated[str, typer.Option(help="Why the data is true. It is kept on record.")],
    day: Annotated[
        date | None, day_option("--date", "The day of the fault. Default: the first blocked.")
    ] = None,
    table: Annotated[str | None, typer.Option(help="Only the blocks that blame this table.")] = None,
    output: FormatOption = Format.TABLE,
    start: Start = None,
    end: End = None,
    check: CheckName = None,
    stock: StockCode = None,
) -> None:
    """Let faulty rows through as true. A row that changes afterwards is checked anew."""
    from sse_indices.production import releases

    with _workspace() as opened:
        released = releases.release(
            opened,
            reason=reason,
            user=_user(),
            day=day,
            start=start,
            end=end,
            table=table,
            check=check,
            code=stock,
        )
    show(released, output)
    say(f"Released. {_CARRY_ON}")


@commands.command()
def set_aside(
    stock: Annotated[str, typer.Argument(metavar="CODE", help="The stock's code.")],
    day: Annotated[date, day_option("--date", "The day of the bar.")],
    reason: Annotated[str, typer.Option(help="Why the bar is not to be used. It is kept on record.")],
    output: FormatOption = Format.TABLE,
) -> None:
    """Do without a bad bar until it is corrected. The stock counts as suspended that day."""
    from sse_indices.production import releases

    with _workspace() as opened:
        bar = releases.set_aside(opened, code=stock, day=day, reason=reason, user=_user())
    show(bar, output)
    say(f"Set aside. {_CARRY_ON}")


@contextmanager
def _workspace() -> Iterator[HasDatabase]:
    """Open only the database, which is all that a ruling needs: a session takes seconds to import."""
    from sse_indices.store.database import open_database

    with open_database(Workspace.from_environment()) as database:
        yield SimpleNamespace(database=database)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"
