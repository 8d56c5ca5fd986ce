"""The demo: a generated market, through the same ingestion and pipeline as real files."""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from sse_indices.environment.workspace import HOME_VARIABLE, Workspace
from sse_indices.production.request import Request
from sse_indices.production.session import Session, open_session
from sse_indices.reports.factsheet import write_factsheet
from sse_indices.sources.generated import write_market
from sse_indices.store import queries


def _demo_workspace() -> Workspace:
    """The named workspace if it is new or the demo's own. Generated data never mixes with real data."""
    workspace = Workspace.from_environment()
    if os.environ.get(HOME_VARIABLE):
        with open_session(workspace) as session:
            if session.configuration().generated or not session.folders():
                return workspace
    return Workspace(workspace.folder("demo"))


def run_demo(report: Callable[[str], None], run: Callable[[Session, Request], None]) -> None:
    workspace = _demo_workspace()
    market = workspace.home / "generated-market"
    if not market.exists():
        report("Generating a fictional market. None of its companies or figures are real.")
        partial = workspace.folder(".generating")
        write_market(partial, tidy=True)
        partial.replace(market)
    with open_session(workspace, report) as session:
        run(session, Request(folders=[market], generated=True))
        with session.database.snapshot() as connection:
            member = queries.constituents(connection, "000043").records()[0]["code"]
            factsheet = workspace.folder("reports") / "factsheet.html"
            write_factsheet(connection, factsheet, language=workspace.settings.language)
    command = (
        "sse-indices"
        if shutil.which("sse-indices")
        else shlex.quote(str(Path(sys.executable).with_name("sse-indices")))
    )
    report(f"\nThese are generated data. Their factsheet is {factsheet}\nTo look around:\n")
    report(f"  export {HOME_VARIABLE}={shlex.quote(str(workspace.home))}")
    of_mega_cap = [f"{words} --index 000043" for words in ("review", f"explain {member}", "preview")]
    for arguments in ("status", *of_mega_cap, "ui"):
        report(f"  {command} {arguments}")
