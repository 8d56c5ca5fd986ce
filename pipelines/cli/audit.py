"""The command that packs the evidence for a level, and verifies such a pack."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import AsOf, Day, results
from pipelines.cli.output import say, show
from sse_indices.errors import UsageError

commands = typer.Typer()


@commands.command()
def audit(
    index: Annotated[str | None, typer.Option(metavar="CODE", help="Index code or name.")] = None,
    day: Day = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", dir_okay=False, help="The zip to write.")
    ] = None,
    as_of: AsOf = None,
    verify: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Recompute the level from this zip. Needs no workspace."),
    ] = None,
) -> None:
    """Write the evidence for one level as a zip, or verify such a zip."""
    from sse_indices.reports.audit.pack import verify_audit

    if verify and not (index or day or out or as_of):
        verified = verify_audit(verify)
        show(verified.figures)
    elif index and out and not verify:
        verified = results().audit(index, day, out=out, as_of=as_of)
        print(out)
    else:
        raise UsageError("Give --index and --out to write a pack, or only --verify FILE to verify one.")
    say(
        f"Verified: {verified.index_code} closed at {verified.level:.4f} on {verified.date}, as published at "
        f"{verified.published_at}.\nFingerprint: {verified.fingerprint}"
    )
    for note in verified.notes:
        say(note)
