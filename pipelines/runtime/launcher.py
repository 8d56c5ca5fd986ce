"""Execute a job where no daemon runs, and gather what it has to tell the user."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from assets.resources import ERROR_CLASS, asset_key
from pipelines.jobs import PRODUCTION, Jobs
from pipelines.runtime import workers
from pipelines.runtime.runs import (
    INTERRUPTED,
    LOCATION_TAG,
    PLANNED_TAG,
    causes_of,
    close_abandoned,
    span_tags,
    unreported_stages,
)
from sse_indices.errors import NotReadyError, SseIndicesError, UsageError
from sse_indices.production.session import Session
from sse_indices.store.database import ConnectionLostError, reported_store_error

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Launcher:
    """Executes jobs without a daemon. `failures` has the message of each step that failed."""

    def __init__(self, session: Session, instance: dg.DagsterInstance) -> None:
        self._session, self._instance = session, instance
        self._execute = self._on_workers if workers.chosen(session.workspace) else self._in_process
        self.failures: list[str] = []

    def close_abandoned(self) -> None:
        """Mark as failed the runs of the command line that were killed. The caller must have the run lock."""
        close_abandoned(self._instance, planned=True)

    def fill_gaps(self) -> None:
        """Repeat a run that was cut off, to complete Dagster's record. Call it when nothing is due."""
        for job, assets, span in unreported_stages(self._instance):
            self._session.report("Completing Dagster's record of an interrupted run")
            self.run(job, assets, span)

    def run(
        self,
        job: str,
        assets: Sequence[str] = (),
        span: Sequence[str] = (),
        tags: Sequence[str] = (),
        run_config: Mapping[str, Any] | None = None,
    ) -> bool:
        """Execute a job for the partitions from the first of `span` to the last.

        Return whether every step succeeded.
        """
        prefix = self._session.workspace.settings.asset_key_prefix
        result = self._execute(
            job,
            asset_selection=[asset_key(prefix, name) for name in assets] or None,
            tags=dict.fromkeys([PLANNED_TAG, *tags], "true") | span_tags(span) | LOCATION_TAG,
            run_config={**(run_config or {}), **_QUIET},
            instance=self._instance,
            raise_on_error=False,
        )
        before = len(self.failures)
        for event in result.all_events:
            if event.is_step_failure:
                failure = event.step_failure_data
                ours = failure.user_failure_data
                if ours and ours.metadata.get(ERROR_CLASS) == dg.MetadataValue.text(UsageError.__name__):
                    raise UsageError(ours.description)
                self._note(f"Step {event.step_key}", failure.error, ours.description if ours else None)
            elif event.is_job_failure and event.job_failure_data.error and len(self.failures) == before:
                # After a failed step, the job's error only repeats the step's.
                self._note(f"Job {job}", event.job_failure_data.error)
            elif event.event_type is dg.DagsterEventType.RUN_CANCELED:
                self.failures.append(f"Job {job} was cancelled.")
        return len(self.failures) == before

    def _in_process(self, job: str, **options: Any) -> dg.ExecuteInProcessResult:
        """Execute the job here, so that its steps share the session and what it has read."""
        jobs = Jobs(self._session, self._session, dg.in_process_executor, {} if job == PRODUCTION else None)
        return jobs.named(job).execute_in_process(**options)

    def _on_workers(self, job: str, **options: Any) -> dg.JobExecutionResult:
        recipe = dg.build_reconstructable_job(
            "pipelines.definitions",
            "job_for_workers",
            reconstructable_kwargs={
                "name": job,
                "loaded_at": time.time(),
                "indices": " ".join(i.code for i in self._session.registry),
            },
        )
        result = dg.execute_job(recipe, **options)
        for entry in self._instance.all_logs(result.run_id):
            if entry.dagster_event is None and entry.level == logging.WARNING:
                self._session.warnings += entry.user_message.splitlines()
            elif entry.dagster_event is None and entry.level == logging.INFO:
                self._session.report(entry.user_message)
        return result

    def _note(self, what: str, error: Any, said: str | None = None) -> None:
        """Add an error to `failures`.

        Dagster turns even Ctrl-C into an event, so those that must end the run are raised again.
        """
        causes = list(causes_of(error))
        kinds = {cause.cls_name for cause in causes}
        if kinds & INTERRUPTED:
            raise KeyboardInterrupt
        if said:
            self.failures.append(said)
        elif store_error := reported_store_error(cause.message for cause in causes):
            if isinstance(store_error, ConnectionLostError):
                raise store_error
            self.failures.append(f"{what} failed. {store_error}")
        elif causes and causes[0].cls_name == NotReadyError.__name__:
            # There are no workers to go on with.
            raise SseIndicesError(causes[0].message.partition(": ")[2].strip())
        else:
            message = next(
                (c.message.strip() for c in causes if "DagsterExecution" not in str(c.cls_name)), ""
            )
            self.failures.append(f"{what} failed: {message} (the Dagster UI has the details)")
