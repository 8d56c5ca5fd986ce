"""What a run would do, worked out by the same stages in memory, over the workspace's read-only database."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from uuid import uuid4

import pandas as pd

from sse_indices.engine.changes import changes_in
from sse_indices.engine.holds import holds_of
from sse_indices.engine.loading import load_and_check
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.run import run_stages
from sse_indices.errors import DataError
from sse_indices.production.loading.fetching import fetch
from sse_indices.production.pending import end_of, shortfalls
from sse_indices.production.request import (
    Request,
    apply,
    chosen_indices,
    configuration_after,
    scan_sources,
    sources_of,
)
from sse_indices.production.session import Session
from sse_indices.production.watching.summary import blocked_lines, by_cause
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.store.configuration import Configuration

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog


@dataclass(frozen=True)
class Plan:
    """What a run would do. `changes` has a row for each new, restated or withdrawn level and each held index.

    `problems` are the lines of the error with which the run would end, and `notes` what else it would say.
    """

    changes: pd.DataFrame
    notes: list[str]
    problems: list[str]

    def in_words(self) -> str:
        counts = self.changes["change"].value_counts()
        verbs = {"new": "publish", "restated": "restate", "withdrawn": "withdraw"}
        parts = [
            f"{verb} {n:,} level{'s' * (n > 1)}"
            for kind, verb in verbs.items()
            if (n := int(counts.get(kind, 0)))
        ]
        parts += [f"hold {n} {'indices' if n > 1 else 'index'}" for n in [int(counts.get("held", 0))] if n]
        return f"The run would {' and '.join(parts) or 'change no level'}."


def dry_run(session: Session, request: Request) -> Plan:
    """Work out what a run would do, storing nothing and sending no alert. Raises if it would refuse its input."""
    session.keeps_cache = False
    indices, new = chosen_indices(session, request), configuration_after(session, request)
    end, run_id = end_of(request), f"dry run {uuid4()}"
    with _folders(session, new, request) as folders:
        span = scan_sources(session, new, indices, session.report, folders)
        with session.reading() as ledger:
            apply(session, ledger, request, new, indices, span)
            load(session, ledger, session.catalog(folders), end, restate=request.restate)
            progress = run_stages(lambda: session.contexts.on(ledger), indices, end, run_id)
            held = [hold for index in indices for hold in holds_of(ledger, index.code)]
            held = [hold for hold in held if end is None or hold.first_day <= end.date()]
            notes, problems = shortfalls(ledger, indices, request, blocked_lines(held))
            causes = [stop for stop in progress.stops if isinstance(stop, DataError)]
            problems += map(str, causes if causes or problems else progress.stops)
            notes += by_cause([*session.warnings, *progress.warnings])
            return Plan(changes_in(ledger, held), notes, list(dict.fromkeys(problems)))


def load(
    session: Session,
    ledger: MemoryLedger,
    catalog: Catalog,
    end: pd.Timestamp | None = None,
    *,
    restate: bool = False,
) -> None:
    """Put the files on top of the workspace's inputs, in memory, and check them as a run would."""
    own = load_suites(session.workspace.settings.suites)
    load_and_check(ledger, catalog, "dry run", datetime.now(UTC), end, own, restate=restate)


@contextmanager
def _folders(session: Session, new: Configuration, request: Request) -> Iterator[list[Path]]:
    """The folders that the run would read. What it would fetch goes into copies of the download folders."""
    with TemporaryDirectory(prefix="sse-indices-") as temporary:
        copies = [Path(temporary, name) for name in sources_of(new)]
        for copy in copies:
            if (downloaded := session.workspace.home / copy.name).is_dir():
                shutil.copytree(downloaded, copy)
            copy.mkdir(exist_ok=True)
            fetch(session, copy.name, request.start, request.end, copy)
        yield [*copies, *map(Path, new.folders)]
