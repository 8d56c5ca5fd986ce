"""Ask the database whether anything is due, and say it as a run request.

The schedule and the sensor hand that request to Dagster's coordinator. `sse-indices run` executes it itself.
A killed run needs no repair: the next one finds the same work waiting.
"""

from __future__ import annotations

import dagster as dg

from assets.sources import run_config_of
from pipelines.jobs import PRODUCTION
from pipelines.runtime.launcher import Launcher
from pipelines.runtime.retention import apply_retention
from sse_indices.errors import DataError, SseIndicesError, UsageError
from sse_indices.production.pending import has_work, outcome
from sse_indices.production.request import (
    Request,
    chosen_indices,
    configuration_after,
    remember_folders,
    scan_sources,
    sources_of,
)
from sse_indices.production.session import Session
from sse_indices.production.watching.alerts import alert, clear_alerts
from sse_indices.store import locks


def request_for(
    session: Session, request: Request, *, fetching: bool, parse: bool = False
) -> dg.RunRequest | None:
    """Return a run request for what is due, or None if a run would change nothing.

    With `fetching` a run is wanted anyway, to ask the sources.
    Without `parse` it only looks, as a tick must, so a file that was merely touched counts as work.
    """
    if not fetching and not has_work(session, request, parse=parse):
        return None
    config = run_config_of(request, session.workspace.settings.asset_key_prefix)
    return dg.RunRequest(run_config=config if request != Request() else None)


def run_due(session: Session, instance: dg.DagsterInstance, request: Request) -> None:
    """Run all that is due. Raises if an index is held or a step failed, after publishing all that it can."""

    def waiting() -> None:
        session.report("Another run is under way; waiting for it.")

    def once() -> None:
        with locks.holding(session.database.engine, exclusive=[locks.RUN], waiting=waiting):
            _execute(session, instance, request)

    try:
        session.database.retrying(once, session.report)
    except UsageError:
        raise
    except Exception as error:
        message = str(error) if isinstance(error, SseIndicesError) else type(error).__name__
        alert(session.workspace, "run failed", message, session.report)
        raise
    clear_alerts(session.workspace, session.report)


def _execute(session: Session, instance: dg.DagsterInstance, request: Request) -> None:
    launcher, indices = Launcher(session, instance), chosen_indices(session, request)
    session.registry.include(index.code for index in indices)
    launcher.close_abandoned()
    new = configuration_after(session, request)
    fetching = bool(sources_of(new))
    if wanted := request_for(session, request, fetching=fetching, parse=True):
        if request.folders and not fetching:
            remember_folders(session, new, indices)
        launcher.run(PRODUCTION, run_config=wanted.run_config)
    else:
        # The odd rows were named when they were loaded.
        told_before = session.catalog(session.folders(new)).odd_row_notes
        scan_sources(
            session, new, indices, lambda note: None if note in told_before else session.report(note)
        )
        launcher.fill_gaps()
    apply_retention(session, instance)
    told = outcome(session, request)
    for note in told.notes:
        session.report(note)
    if problems := launcher.failures or told.problems:
        raise DataError("\n".join(dict.fromkeys(problems)))
