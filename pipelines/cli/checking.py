"""The command that checks data folders without storing anything."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.operating import Rules
from pipelines.cli.options import FormatOption, SomeIndices
from pipelines.cli.output import Format, say, show
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError

if TYPE_CHECKING:
    from sse_indices.production.inspection import Line

commands = typer.Typer()
_FILES_LISTED, _CASES_LISTED = 20, 10


@commands.command()
def check(
    data: Annotated[
        list[Path],
        typer.Option(metavar="DIR", exists=True, file_okay=False, help="Repeatable, as for `run`."),
    ],
    index: SomeIndices = None,
    output: FormatOption = Format.TABLE,
    rules: Annotated[Rules, typer.Option(help="The rule set that the run would use.")] = Rules.DOCUMENT,
    official_members: Annotated[bool, typer.Option("--official-members", help="As for `run`.")] = False,
    official_weights: Annotated[bool, typer.Option("--official-weights", help="As for `run`.")] = False,
    official_float: Annotated[bool, typer.Option("--official-float", help="As for `run`.")] = False,
) -> None:
    """What data folders contain, lack and get wrong. Stores nothing."""
    from sse_indices.calculator import Calculator
    from sse_indices.production.inspection import FAILING, Line, inspect
    from sse_indices.production.registry import Registry
    from sse_indices.review.schedule import RuleSet
    from sse_indices.store.rows import Rows

    settings = Workspace.from_environment().settings
    calculator = partial(
        Calculator,
        rule_set=RuleSet(rules.value),
        official_members=official_members,
        official_weights=official_weights,
        official_float=official_float,
    )
    lines = inspect(
        data, Registry(settings.index_files).chosen(index or settings.indices), say, settings, calculator
    )
    proposals = {line.message: line.subject for line in lines if line.status == "proposal"}
    if output is Format.TABLE:
        show(Rows(Line._fields[:3], _for_a_screen([line for line in lines if line.status != "proposal"])))
        for mapping, path in proposals.items():
            say(f"\nTo read {path}, check this mapping and add it to settings.toml:\n\n{mapping}")
    else:
        show(Rows(Line._fields, lines), output)
    if failing := sum(line.status in FAILING for line in lines):
        raise DataError(f"{failing:,} of these would stop a run.")
    say("Nothing here would stop a run.")


def _for_a_screen(lines: list[Line]) -> list[tuple[str, str, str]]:
    """Shorten the report: many like files in one folder become one line, and a check's later cases a count."""
    cases: Counter[str | None] = Counter()

    def likeness(line: Line) -> tuple[str, Path, str]:
        return line.status, Path(line.subject).parent, line.message.partition(":")[0]

    shown = []
    for (status, folder, kind), group in groupby(lines, likeness):
        alike = list(group)
        if status == "read" and len(alike) > _FILES_LISTED:
            shown.append((status, f"{folder}/", f"{kind}: {len(alike):,} files; --format csv lists them"))
            continue
        for line in alike:
            cases[line.check] += 1
            if line.check and cases[line.check] > _CASES_LISTED:
                continue
            undated = line.date is not None and str(line.date) not in line.message
            shown.append((status, line.subject, f"{line.date}: " * undated + line.message))
    more = {check: count - _CASES_LISTED for check, count in cases.items() if check and count > _CASES_LISTED}
    return shown + [
        ("more", check, f"{count:,} more cases; --format csv lists them") for check, count in more.items()
    ]
