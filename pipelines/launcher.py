"""Execute one stage as a Dagster run, and gather what it has to tell the user."""

from __future__ import annotations

import os
from collections.abc import Sequence

import dagster as dg

from assets.graph import workspace_partitions
from pipelines.jobs import asset_definitions
from sse_indices.production.desk import Desk
from sse_indices.store.database import ConnectionLostError

# On each run that `run` or the schedule makes. They hold the run lock while it lasts.
PLANNED_TAG = "sse-indices/planned"
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
_SUBSET_EVENTS = "DAGSTER_EMIT_PARTITION_SUBSET_IN_PLANNED_EVENTS"
_LOST = ("OperationalError", "InterfaceError", "DagsterPostgresException")
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    """`failures` holds the message of each step that failed. A failed quality check is not among them:
    the findings say more."""

    def __init__(self, desk: Desk, instance: dg.DagsterInstance) -> None:
        self._desk, self._instance = desk, instance
        self._built: tuple[object, dg.Definitions] | None = None
        self.failures: list[str] = []

    def close_abandoned(self) -> None:
        """Call it holding the run lock: a planned run that still seems alive was killed."""
        alive = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
        for run in self._instance.get_runs(dg.RunsFilter(statuses=alive, tags={PLANNED_TAG: "true"})):
            self._instance.report_run_failed(
                run, "Its process ended without a word. The next run redoes its work."
            )

    def run(
        self, job: str, assets: Sequence[str] = (), span: Sequence[str] = (), tags: Sequence[str] = ()
    ) -> bool:
        """`span` is the first and the last partition. Returns whether every step did its work."""
        run_tags = dict.fromkeys([PLANNED_TAG, *tags], "true")
        if span and span[0] == span[-1]:
            run_tags["dagster/partition"] = span[0]
        elif span:
            run_tags |= dict(zip(_RANGE_TAGS, (span[0], span[-1]), strict=True))
        # With it a failed run's partitions are not marked as failed, so only a long backfill gets it.
        os.environ[_SUBSET_EVENTS] = "1" if span and span[0][:7] < span[-1][:7] and len(span[0]) > 7 else ""
        try:
            result = self._execute(job, [dg.AssetKey(name) for name in assets] or None, run_tags)
        finally:
            del os.environ[_SUBSET_EVENTS]
        before = len(self.failures)
        for event in result.get_step_failure_events():
            self._note_failure(event)
        return len(self.failures) == before

    def _execute(
        self, job: str, assets: list[dg.AssetKey] | None, tags: dict[str, str]
    ) -> dg.ExecuteInProcessResult:
        return (
            self._definitions()
            .resolve_job_def(job)
            .execute_in_process(
                run_config=_QUIET,
                instance=self._instance,
                raise_on_error=False,
                asset_selection=assets,
                tags=tags,
            )
        )

    def _definitions(self) -> dg.Definitions:
        """Built again when a load has changed the calendar, and with it the partitions."""
        partitions = workspace_partitions(self._desk)
        if self._built is None or self._built[0] != partitions:
            stages = asset_definitions(list(self._desk.registry), partitions)
            definitions = dg.Definitions.merge(stages, dg.Definitions(resources={"desk": self._desk}))
            self._built = partitions, definitions
        return self._built[1]

    def _note_failure(self, event: dg.DagsterEvent) -> None:
        failure = event.step_failure_data
        error, kinds = failure.error, []
        message = ""
        while error is not None:
            kinds.append(error.cls_name)
            message = message or ("" if "DagsterExecution" in str(error.cls_name) else error.message.strip())
            error = error.cause or error.context
        if failure.user_failure_data:
            self.failures.append(failure.user_failure_data.description or message)
        elif any(kind in _LOST for kind in kinds):
            raise ConnectionLostError(f"The connection to PostgreSQL was lost in step {event.step_key}.")
        elif "DagsterAssetCheckFailedError" not in kinds:
            self.failures.append(f"Step {event.step_key} failed: {message} (the Dagster UI has the details)")
