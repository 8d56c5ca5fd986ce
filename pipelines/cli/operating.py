"""Commands that compute, serve or change a workspace."""

from __future__ import annotations

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import FormatOption, SomeIndices, day_option
from pipelines.cli.output import Format, say, show
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError, StoreError, UsageError
from sse_indices.sources.ahead import reading_ahead
from sse_indices.sources.vendors import VENDORS

if TYPE_CHECKING:
    from sse_indices.production.request import Request
    from sse_indices.production.session import Session

commands = typer.Typer()
Vendor = StrEnum("Vendor", {name.upper(): name for name in (*VENDORS, "none")})  # type: ignore[misc]


class Rules(StrEnum):
    DOCUMENT = "document"
    PRACTICE = "practice"


def run_and_show(session: Session, request: Request, output: Format = Format.TABLE) -> None:
    from pipelines.planner import run_due
    from pipelines.runtime.instance import open_instance
    from sse_indices.store import queries

    with open_instance(session.database) as instance:
        run_due(session, instance, request)
    with session.database.snapshot() as connection:
        show(queries.latest_levels(connection), output)


def _foretell(session: Session, request: Request, output: Format) -> None:
    from sse_indices.production.dry_run import dry_run
    from sse_indices.store.rows import Rows

    plan = dry_run(session, request)
    # A terminal has no room for the figures that only a program would compare.
    shown = plan.changes.loc[:, :"cause"] if output is Format.TABLE else plan.changes
    show(Rows.of(shown), output)
    for note in [*plan.notes, f"This was a dry run, so nothing has changed. {plan.in_words()}"]:
        say(note)
    if plan.problems:
        raise DataError("\n".join(plan.problems))


@commands.command()
def demo() -> None:
    """Generate a fictional market, compute everything on it, and show what to try next."""
    from pipelines.demo import run_demo

    run_demo(say, run_and_show)


@commands.command()
def run(
    data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR",
            exists=True,
            file_okay=False,
            help="Repeatable. Later folders override earlier ones.",
        ),
    ] = None,
    source: Annotated[
        list[Vendor] | None,
        typer.Option(
            help="Repeatable. Fetch from it at each run; --data folders override it. none forgets all."
        ),
    ] = None,
    start: Annotated[
        date | None, day_option("--start", "Recompute from this day; a vendor's first day.")
    ] = None,
    end: Annotated[date | None, day_option("--end", "Go no further than this day.")] = None,
    index: SomeIndices = None,
    rules: Annotated[
        Rules | None, typer.Option(help="The texts as written (default), or as really run.")
    ] = None,
    official_members: Annotated[
        bool | None,
        typer.Option("--official-members/--no-official-members", help="Take members from official lists."),
    ] = None,
    restate: Annotated[
        bool,
        typer.Option(
            "--restate",
            help="Allow other rules or withdrawing many rows, and redo the history after an edit or an upgrade.",
        ),
    ] = False,
    redo_reviews: Annotated[
        bool, typer.Option("--redo-reviews", help="Choose members again at reviews that have taken effect.")
    ] = False,
    output: FormatOption = Format.TABLE,
    official_weights: Annotated[
        bool | None,
        typer.Option(
            "--official-weights/--no-official-weights",
            help="Follow the index's official weight files. Implies --official-members.",
        ),
    ] = None,
    official_float: Annotated[
        bool | None,
        typer.Option(
            "--official-float/--no-official-float",
            help="Take index shares from the official weights of free-float indices.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Show what this run would publish, restate or hold, and change nothing."
        ),
    ] = False,
) -> None:
    """Do all that is due, through Dagster. Safe to repeat."""
    if start and end and start > end:
        raise UsageError(f"--start {start} is after --end {end}.")
    workspace = Workspace.from_environment()
    sources = [str(name) for name in ([source] if isinstance(source, str) else source or ())]
    try:
        ahead = data if data and not (sources or dry_run) else ()
        with reading_ahead(ahead, workspace.folder("cache"), workspace.settings.mappings) as reading:
            from sse_indices.production.request import Request
            from sse_indices.production.session import open_session
            from sse_indices.quality.suites.suite import batch_definition

            if reading:
                # Importing Great Expectations fills the wait for the files.
                batch_definition()
            request = Request(
                folders=data or (),
                sources=sources,
                start=start,
                end=end,
                indices=index or (),
                rule_set=rules and rules.value,
                official_members=official_members,
                official_weights=official_weights,
                official_float=official_float,
                restate=restate,
                redo_reviews=redo_reviews,
            )
            with open_session(workspace, say) as session:
                (_foretell if dry_run else run_and_show)(session, request, output)
    except StoreError as error:
        from sse_indices.production.watching.alerts import alert

        if not dry_run:
            alert(workspace, "run failed", str(error), say)
        raise


@commands.command()
def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 3000) -> None:
    """Serve the Dagster UI on loopback, and run the schedule and sensors, until interrupted."""
    from pipelines.runtime.services import serve
    from sse_indices.production.watching.alerts import alert

    workspace = Workspace.from_environment()
    try:
        serve(workspace, port, say)
    except StoreError as error:
        alert(workspace, "service failed", str(error), say)
        raise


@commands.command()
def worker(processes: Annotated[int, typer.Option(min=1, help="Steps at a time.")] = 1) -> None:
    """Execute the steps of runs as a Celery worker, until interrupted."""
    from pipelines.runtime import workers

    workspace = Workspace.from_environment()
    if not workers.chosen(workspace):
        raise UsageError(
            f'No run would use a worker. Put executor = "celery" in {workspace.home}/settings.toml.'
        )
    from pipelines.runtime.celery_queue import work

    work(workspace, processes, say)


@commands.command()
def backup(out: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False)]) -> None:
    """Write the whole database, Dagster's runs included, to one file."""
    from sse_indices.store.backup import backup

    backup(Workspace.from_environment(), out)
    print(out)


@commands.command()
def restore(dump: Annotated[Path, typer.Argument(metavar="FILE", exists=True, dir_okay=False)]) -> None:
    """Fill an empty workspace from a backup."""
    from sse_indices.store.backup import restore

    restore(Workspace.from_environment(), dump)
    say("Restored.")
