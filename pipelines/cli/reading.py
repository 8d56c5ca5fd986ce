"""Commands that read what is published. They load no Dagster, and pandas only for a range of weights."""

from typing import Annotated

import typer

from pipelines.cli.alerting import show_undelivered
from pipelines.cli.options import (
    AsOf,
    Day,
    End,
    FormatOption,
    OneIndex,
    ReviewName,
    SomeIndices,
    Start,
    reading,
    results,
)
from pipelines.cli.output import Format, say, show, show_frame
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import UsageError

commands = typer.Typer()


@commands.command()
def status(
    output: FormatOption = Format.TABLE,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit 1 when an index is blocked or its level is late.")
    ] = False,
) -> None:
    """Per index: last level, next review, and what is blocked and why."""
    from sse_indices.store import findings, queries
    from sse_indices.store.configuration import read_configuration
    from sse_indices.store.rows import Rows

    show_undelivered(as_result=output is Format.TABLE)
    with reading() as connection:
        rows, blocks = queries.status(connection), findings.blocks(connection).records()
        generated = read_configuration(connection).generated
    if output is Format.TABLE:
        # Whole sentences would make the table too wide to read.
        records = [row | {"blocked": row["blocked"] and "yes"} for row in rows.records()]
        show(Rows(rows.columns[:-1], [list(row.values())[:-1] for row in records]))
        for label, column in (("Blocked", "blocked"), ("Note", "note")):
            for text in dict.fromkeys(filter(None, (row[column] for row in rows.records()))):
                codes = ", ".join(row["index_code"] for row in rows.records() if row[column] == text)
                print(f"{label} ({codes}): {text}")
    else:
        show(rows, output)
    if generated:
        say("This workspace has the demo's generated market.")
    if not rows:
        say(
            f"Blocked: {findings.describe(blocks[0])}"
            if blocks
            else "Nothing is computed yet. Try `sse-indices demo`."
        )
    if exit_code:
        from sse_indices.production.watching.health import require_healthy

        require_healthy(Workspace.from_environment())


@commands.command()
def levels(
    index: SomeIndices = None,
    start: Start = None,
    end: End = None,
    as_of: AsOf = None,
    provenance: Annotated[
        bool, typer.Option("--provenance", help="Add the run, rule set and code version.")
    ] = False,
    output: FormatOption = Format.TABLE,
) -> None:
    """Daily levels: price, total return and net return."""
    from sse_indices.store import queries

    with reading() as connection:
        rows = queries.levels(connection, index or (), start, end, as_of, provenance=provenance)
    show(rows, output)


@commands.command()
def constituents(
    index: OneIndex,
    day: Day = None,
    output: FormatOption = Format.TABLE,
    as_of: AsOf = None,
    start: Start = None,
    end: End = None,
) -> None:
    """The members and their weights at a day's close, or at each close from --start to --end."""
    if start or end:
        if day or as_of:
            raise UsageError("--start and --end take neither --date nor --as-of.")
        return show_frame(results().constituents(index, start=start, end=end), output)
    from sse_indices.store import queries

    with reading() as connection:
        rows = queries.constituents(connection, index, day, as_of)
    show(rows, output)


@commands.command()
def review(index: OneIndex, name: ReviewName = None, output: FormatOption = Format.TABLE) -> None:
    """Who was added, kept, removed or put in reserve at a review."""
    from sse_indices.store import queries

    with reading() as connection:
        state, rows = queries.review_state(connection, index, name), queries.review(connection, index, name)
    show(rows, output)
    if not state["final"]:
        say(f"Review {state['review']} is provisional until its weight date, {state['weight_date']}.")
    for warning in (*state["selection_warnings"], *state["weights_warnings"]):
        say(f"Warning: {warning}")


@commands.command()
def divisors(
    index: OneIndex,
    start: Start = None,
    end: End = None,
    output: FormatOption = Format.TABLE,
    as_of: AsOf = None,
) -> None:
    """Every change of the divisor, with its cause."""
    from sse_indices.store import queries

    with reading() as connection:
        rows = queries.divisors(connection, index, start, end, as_of)
    show(rows, output)


@commands.command()
def restatements(
    index: SomeIndices = None, start: Start = None, end: End = None, output: FormatOption = Format.TABLE
) -> None:
    """Published levels that were changed, by how much and why."""
    from sse_indices.store import queries

    with reading() as connection:
        rows = queries.restatements(connection, index or (), start, end)
    show(rows, output)
