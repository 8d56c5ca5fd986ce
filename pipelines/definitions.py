"""The code location that `sse-indices ui`, `dagster dev` or your own deployment loads."""

import json

import dagster as dg

from assets.graph import with_partitions
from assets.partitions import Span, partitions_of, workspace_spans
from assets.resources import SESSION, session_resource
from pipelines import alerting, automation, releasing, watching
from pipelines.dry_run import dry_run
from pipelines.jobs import Jobs
from pipelines.runtime import tuning, workers
from sse_indices.environment.workspace import Workspace
from sse_indices.production.session import open_session


def definitions(executor: dg.ExecutorDefinition | None = None) -> dg.Definitions:
    """Return the definitions of the workspace that SSE_INDICES_HOME names.

    The executor is by default the one in its settings.
    """
    workspace = Workspace.from_environment()
    executor, seconds = executor or workers.executor(workspace), workspace.settings.sensor_seconds
    with open_session(workspace) as session:
        # A backfill keeps the partitions that it was launched with, whatever its first runs load.
        launched = tuning.as_launched(
            "sse-indices/spans", lambda: json.dumps(workspace_spans(session, scan=True))
        )
        spans = {
            name: Span(a, b, tuple(months), live)
            for name, (a, b, months, live) in json.loads(launched).items()
        }
        jobs, own = Jobs(session, session_resource, executor, spans), partitions_of(session, spans)
    return dg.Definitions(
        assets=with_partitions(jobs.assets, own),
        asset_checks=jobs.checks,
        jobs=[*jobs.all(), releasing.release_block, releasing.set_bar_aside, dry_run],
        schedules=[automation.after_the_close, automation.at_the_deadline],
        sensors=[
            automation.new_files_sensor(seconds),
            watching.status_sensor(seconds),
            watching.partitions_sensor(seconds, own),
            automation.failed_runs,
            alerting.waiting_alerts,
        ],
        resources={SESSION: session_resource},
        executor=executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    return definitions()


def job_for_workers(name: str, loaded_at: float, indices: str = "") -> dg.JobDefinition:
    """Build the named job for Celery workers. A new `loaded_at` keeps Dagster from reusing an earlier build.

    `indices` has the codes in use, between spaces, since a run may name some that the workspace does not.
    """
    workspace = Workspace.from_environment()
    with open_session(workspace) as session:
        session.registry.include(indices.split())
        return Jobs(session, session_resource, workers.executor(workspace)).named(name)
