"""Commands for a fund or a researcher. Each prints the table of the Python method of the same name."""

from __future__ import annotations

from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from pipelines.cli.options import (
    Day,
    End,
    FormatOption,
    HoldingsFile,
    OneIndex,
    SomeIndices,
    Start,
    day_option,
    results,
)
from pipelines.cli.output import Format, say, show_frame, show_text

commands = typer.Typer()
MembershipFormat = StrEnum("MembershipFormat", [*(each.value for each in Format), "qlib"])  # type: ignore[misc]


class Grouping(StrEnum):
    STOCK = "stock"
    SECTOR = "sector"


@commands.command()
def attribution(
    index: OneIndex,
    start: Annotated[date | None, day_option("--start", "From this day's close. Default: the first.")] = None,
    end: End = None,
    by: Annotated[Grouping, typer.Option(help="A row for each.")] = Grouping.STOCK,
    output: FormatOption = Format.TABLE,
) -> None:
    """What each stock or sector gave to the index's price return."""
    table = results().attribution(index, start, end, by)
    show_frame(table, output)
    say(f"Together: {table['contribution_bp'].sum():,.2f} bp.")


@commands.command()
def valuation(
    index: SomeIndices = None, start: Start = None, end: End = None, output: FormatOption = Format.TABLE
) -> None:
    """Daily P/E on trailing profit, P/B and dividend yield, from what was public on each day.

    Each member's profit, equity and last twelve months' dividends are divided by the value of all its shares, and
    averaged by index weight. Losses count. coverage is the weight that has both profit and equity.
    """
    show_frame(results().valuation(index or (), start, end), output)


@commands.command()
def basket(
    index: OneIndex,
    value: Annotated[
        float | None,
        typer.Option(metavar="CNY", help="Stocks and cash together. Default: that of --holdings."),
    ] = None,
    day: Day = None,
    holdings: HoldingsFile = None,
    output: FormatOption = Format.TABLE,
) -> None:
    """What to own at the open after --date, in board lots and at the exchange's reference prices."""
    table = results().basket(index, value, day, holdings)
    show_frame(table, output)
    cash = table.attrs["cash"]
    share = cash / (cash + table["value"].sum())
    say(
        f"For the open of {table.attrs['opens']}. CNY {cash:,.2f} ({share:.3%}) is left in cash, before costs."
    )
    for note in table.attrs["notes"]:
        say(note)


@commands.command()
def membership(
    index: OneIndex,
    output: Annotated[
        MembershipFormat, typer.Option("--format", help="qlib is an instruments file. xlsx needs --out.")
    ] = MembershipFormat(Format.TABLE),  # noqa: B008
) -> None:
    """Each stock's spells in the index. A present member's ends on the last close."""
    from sse_indices.reports.membership import qlib_instruments

    spells = results().membership(index)
    if output == "qlib":
        show_text(qlib_instruments(spells))
    else:
        show_frame(spells, Format(output))
