"""Options and connections that several commands share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.output import Format
from sse_indices.environment.workspace import Workspace

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from sse_indices.api.results import WorkspaceResults

_YEARS = range(1990, 2100)


def _day(text: str) -> date:
    for pattern in ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d"):
        try:
            day = datetime.strptime(text.strip(), pattern).date()
        except ValueError:
            continue
        if day.year in _YEARS and len(text.strip()) >= len("20200615"):
            return day
    raise typer.BadParameter(f"{text!r} is not a date like 2020-06-15.")


def moment(text: str) -> datetime:
    """Parse a time. With no offset it is this machine's, and a bare date means the end of that day."""
    try:
        parsed = datetime.fromisoformat(text.strip())
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a time like 2020-06-15T18:00:00+08:00.") from None
    if len(text.strip()) <= len("2020-06-15"):
        parsed = datetime.combine(parsed.date(), datetime.max.time())
    return parsed if parsed.tzinfo else parsed.astimezone()


def day_option(name: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(name, parser=_day, metavar="DATE", help=help)
    return option


FormatOption = Annotated[
    Format, typer.Option("--format", help="csv, json and xlsx keep full precision. xlsx needs --out.")
]
OneIndex = Annotated[str, typer.Option("--index", metavar="CODE", help="Index code or name.")]
SomeIndices = Annotated[
    list[str] | None, typer.Option("--index", metavar="CODE", help="Repeatable. Default: all.")
]
ReviewName = Annotated[str | None, typer.Option("--review", metavar="YYYY-MM", help="Default: the latest.")]
AsOf = Annotated[
    datetime | None,
    typer.Option("--as-of", parser=moment, metavar="TIME", help="As they stood at that time."),
]
Start = Annotated[date | None, day_option("--start", "First day.")]
End = Annotated[date | None, day_option("--end", "Last day.")]
Day = Annotated[date | None, day_option("--date", "Trading day. Default: the last published.")]
HoldingsFile = Annotated[
    Path | None,
    typer.Option("--holdings", metavar="FILE", help="The fund's positions at the close: code and shares."),
]


def results() -> WorkspaceResults:
    from sse_indices.api.results import WorkspaceResults

    return WorkspaceResults(Workspace.from_environment())


@contextmanager
def reading() -> Iterator[Connection]:
    from sse_indices.store.database import open_database

    with open_database(Workspace.from_environment()) as database, database.snapshot() as connection:
        yield connection
