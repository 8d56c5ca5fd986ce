"""The one resource, an open workspace, and how a step works with it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import dagster as dg

from assets.internals import Metadata, recorded
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import SseIndicesError
from sse_indices.production.session import Session, open_session

T = TypeVar("T")
# The key of the `Session` resource. Users' own definitions give it under this name, so it stays.
SESSION = "desk"
# In the metadata of a step's failure: the class of our error.
ERROR_CLASS = "error"


@dg.resource(description="The workspace named by SSE_INDICES_HOME, with its PostgreSQL.")
def session_resource(context: dg.InitResourceContext) -> Iterator[Session]:
    log = context.log.info if context.log else print
    with open_session(Workspace.from_environment(), log) as session:
        yield session


def session_of(context: Any) -> Session:
    """Return the session of a step, a schedule or a sensor."""
    session: Session = getattr(context.resources, SESSION)
    return session


def begin(context: dg.AssetExecutionContext) -> Session:
    """Return the step's session, unless the run was terminated: no launcher can signal a run of the command line."""
    run = context.instance.get_run_by_id(context.run.run_id)
    if run and run.status in (dg.DagsterRunStatus.CANCELING, dg.DagsterRunStatus.CANCELED):
        raise dg.DagsterExecutionInterruptedError
    return session_of(context)


def asset_key(prefix: str, name: str) -> dg.AssetKey:
    return dg.AssetKey([*filter(None, prefix.split("/")), name])


def attempt(session: Session, work: Callable[[], T]) -> T:
    """Do the work, again after a lost connection. A failure that the user can act on shows as its message."""
    try:
        return session.database.retrying(work, session.report)
    except SseIndicesError as error:
        raise dg.Failure(str(error), {ERROR_CLASS: type(error).__name__}, allow_retries=False) from None


def warn(context: dg.AssetExecutionContext, session: Session, warnings: list[str]) -> None:
    if warnings:
        context.log.warning("%s", "\n".join(warnings))
        session.warnings += warnings


def result(
    context: dg.AssetExecutionContext, key: dg.AssetKey, metadata: Metadata | None
) -> dg.MaterializeResult[Any]:
    """Record an asset that has no partitions. With no metadata it had nothing to do, which only a backfill records."""
    if metadata is None:
        return dg.MaterializeResult(asset_key=key)
    context.log_event(dg.AssetMaterialization(key, metadata=metadata))
    return recorded(key)
