"""Commands that explain, compare, look ahead and write files. None of them changes the workspace."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.language import chosen_translator
from pipelines.cli.options import (
    AsOf,
    Day,
    End,
    FormatOption,
    HoldingsFile,
    OneIndex,
    ReviewName,
    SomeIndices,
    Start,
    day_option,
    reading,
)
from pipelines.cli.output import Format, say, show
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError, UsageError

commands = typer.Typer()
_NOTHING_OFFICIAL = (
    "No official figure meets a published level. Add official_levels, official_members or "
    "official_weights with `sse-indices run --data DIR`."
)


@commands.command()
def explain(
    stock: Annotated[
        str, typer.Argument(metavar="CODE", help="A stock's code, or a present or former name.")
    ],
    index: OneIndex,
    name: ReviewName = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """Each rule that a stock met or failed at a review."""
    from sse_indices.reports import stored_explanations
    from sse_indices.store import queries

    with reading() as connection:
        state, code = (
            queries.review_state(connection, index, name),
            stored_explanations.stock_code(connection, stock),
        )
        rows = stored_explanations.explain(connection, code, state)
    provisional = "" if state["final"] else f", provisional until {state['weight_date']}"
    say(f"{code} in {state['index_code']} at review {state['review']}{provisional}")
    show(rows, output)


@commands.command()
def compare(
    index: SomeIndices = None,
    start: Start = None,
    end: End = None,
    lists: Annotated[
        bool, typer.Option("--lists", help="A row for each official list, with the stocks that differ.")
    ] = False,
    days: Annotated[bool, typer.Option("--days", help="A row for each day's return error.")] = False,
    output: FormatOption = Format.TABLE,
    stocks: Annotated[
        bool,
        typer.Option(
            "--stocks", help="Which stocks explain the difference, and why. Default: since the last review."
        ),
    ] = False,
    day: Annotated[date | None, day_option("--date", "With --stocks: this day's return alone.")] = None,
) -> None:
    """Ours against the official figures: return error, drift, member overlap and weight error."""
    if lists + days + stocks > 1:
        raise UsageError("Give only one of --lists, --days and --stocks.")
    if day and (start or end or not stocks):
        raise UsageError("--date goes with --stocks, in place of --start and --end.")
    if stocks:
        return _compare_stocks(index or [], start or day, end or day, output)
    from sse_indices.reports import comparison
    from sse_indices.reports.stored_attribution import unannounced_warnings
    from sse_indices.store.official import read_compared
    from sse_indices.store.rows import Rows

    with reading() as connection:
        both = read_compared(connection, index or (), start, end)
        warnings = unannounced_warnings(connection, sorted(set(both.official_weights["index_code"])), end)
    if lists:
        table = comparison.compare_lists(both.constituents, both.official_members, both.official_weights)
    elif days:
        table = comparison.daily_errors(both.levels, both.official_levels)
    else:
        table = comparison.compare(**vars(both))
    if table.empty:
        raise DataError(_NOTHING_OFFICIAL)
    show(Rows.of(table), output)
    if lacking := sorted(set(both.levels["index_code"]) - set(table["index_code"])):
        say(f"No official figures for {', '.join(lacking)}.")
    for warning in warnings:
        say(warning)


def _compare_stocks(indices: list[str], start: date | None, end: date | None, output: Format) -> None:
    from sse_indices.reports.stored_attribution import stocks_compared, unannounced_warnings
    from sse_indices.store.rows import Rows

    with reading() as connection:
        table = stocks_compared(connection, indices, start, end)
        warnings = unannounced_warnings(connection, sorted(set(table["index_code"])), end)
    if table.empty:
        raise DataError(_NOTHING_OFFICIAL)
    show(Rows.of(table), output)
    for warning in warnings:
        say(warning)


@commands.command()
def preview(
    index: OneIndex,
    output: FormatOption = Format.TABLE,
    trades: Annotated[
        bool,
        typer.Option("--trades", help="Add each change's distance from the cut, and the weight changes."),
    ] = False,
    fund_size: Annotated[
        float | None,
        typer.Option(metavar="CNY", help="As --trades, with the shares to trade and their days of volume."),
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="How many official changes it called at each past cut-off.")
    ] = False,
    holdings: HoldingsFile = None,
) -> None:
    """The next review on the data so far: entrants, leavers and near misses. Stores nothing."""
    if replay and (trades or holdings or fund_size is not None):
        raise UsageError("--replay takes neither --trades, --fund-size nor --holdings.")
    from sse_indices.production.outputs import preview as previews
    from sse_indices.production.session import open_session
    from sse_indices.store.rows import Rows

    with open_session(Workspace.from_environment(), say) as session:
        found = session.registry.find(index)
        if replay:
            result = previews.replay(session, found)
        else:
            result = previews.preview(session, found, trades=trades, fund_size=fund_size, holdings=holdings)
    show(Rows.of(result.table), output)
    for note in result.notes:
        say(note)


@commands.command()
def notices(
    index: SomeIndices = None,
    day: Day = None,
    days: Annotated[int, typer.Option(help="How many trading days to look ahead.")] = 10,
    output: FormatOption = Format.TABLE,
) -> None:
    """What is known at a close to change: leavers, entrants, index shares, and the coming review."""
    from sse_indices.production.outputs import day_tables
    from sse_indices.production.session import open_session

    with open_session(Workspace.from_environment(), say) as session:
        rows = day_tables.notices(session, index or (), day, days)
    show(rows, output)


@commands.command()
def export(
    out: Annotated[Path, typer.Option(metavar="DIR", file_okay=False)],
    day: Day = None,
    index: SomeIndices = None,
    as_of: AsOf = None,
) -> None:
    """A day's delivery files: levels, close, open, proforma, actions, review and notices."""
    from sse_indices.production.outputs.delivery import export
    from sse_indices.production.outputs.past_deliveries import export_as_of
    from sse_indices.production.session import open_session

    with open_session(Workspace.from_environment(), say) as session:
        asked = session, index or (), day, out.expanduser()
        paths = export_as_of(*asked, as_of) if as_of else export(*asked)
    print(*paths, sep="\n")


@commands.command()
def report(
    out: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False)],
    index: SomeIndices = None,
    day: Day = None,
) -> None:
    """The factsheet: one HTML file that needs no network."""
    from sse_indices.reports.factsheet import write_factsheet

    with reading() as connection:
        write_factsheet(connection, out.expanduser(), index or (), day, chosen_translator().language)
    print(out)
