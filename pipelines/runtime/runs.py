"""Dagster's record of our runs: their tags, why one failed, and closing those that were cut off."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

import dagster as dg

from assets.status import STATUS
from pipelines.jobs import JOB_TAG, PRODUCTION
from pipelines.runtime.storage import LOCATION, LOCATION_TAG

__all__ = ["LOCATION", "LOCATION_TAG"]

# On each run that `sse-indices run` executes. The command has the run lock while that lasts.
PLANNED_TAG = "sse-indices/planned"
_PARTITION_TAG = "dagster/partition"
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
_Status = dg.DagsterRunStatus
ALIVE = [_Status.NOT_STARTED, _Status.STARTING, _Status.STARTED, _Status.CANCELING]
INTERRUPTED = {"KeyboardInterrupt", "SystemExit", "DagsterExecutionInterruptedError"}
FINISHED = [_Status.SUCCESS, _Status.FAILURE, _Status.CANCELED]


def span_tags(span: Sequence[str]) -> dict[str, str]:
    if not span:
        return {}
    if span[0] == span[-1]:
        return {_PARTITION_TAG: span[0]}
    return dict(zip(_RANGE_TAGS, (span[0], span[-1]), strict=True))


def of_command_line(run: dg.DagsterRun) -> bool:
    """Whether `sse-indices run` executed this run. A re-execution from the UI has the tag too, but a parent."""
    return PLANNED_TAG in run.tags and run.parent_run_id is None


def close_abandoned(instance: dg.DagsterInstance, *, planned: bool) -> None:
    """Mark as failed the unfinished runs of the command line, or all others if not `planned`.

    Call it when no such run can be alive: one that still seems to be was killed.
    """
    for run in instance.get_runs(dg.RunsFilter(statuses=ALIVE)):
        if of_command_line(run) == planned:
            instance.report_run_failed(
                run, "The run's process exited without reporting a result. The next run redoes its work."
            )


def backfills_under_way(instance: dg.DagsterInstance) -> list[Sequence[dg.AssetKey]]:
    """Return the assets of each recent backfill that has not ended. Between its stages it has no run."""
    recent = instance.get_backfills(limit=5)
    return [each.asset_selection or () for each in recent if each.status.name == "REQUESTED"]


def last_production(instance: dg.DagsterInstance) -> dg.DagsterRun | None:
    return next(iter(instance.get_runs(dg.RunsFilter(job_name=PRODUCTION, tags=JOB_TAG), limit=1)), None)


def step_failures(instance: dg.DagsterInstance, run: dg.DagsterRun) -> dict[str, str]:
    """By step, the message of our own error, or nothing where the failure was another."""
    events = (
        entry.dagster_event for entry in instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
    )
    said = {str(event.step_key): event.step_failure_data.user_failure_data for event in events if event}
    return {step: (failure and failure.description) or "" for step, failure in said.items()}


def causes_of(error: Any) -> Iterator[Any]:
    """Yield an error as Dagster has stored it, and each that led to it."""
    while error is not None:
        yield error
        error = error.cause or error.context


def was_cut_off(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Return whether the run failed only because its process was stopped or died."""
    if run.status is not _Status.FAILURE:
        return False
    failed = instance.all_logs(run.run_id, dg.DagsterEventType.STEP_FAILURE)
    errors = [entry.get_dagster_event().step_failure_data.error for entry in failed]
    return not errors or any(cause.cls_name in INTERRUPTED for error in errors for cause in causes_of(error))


def to_take_up(instance: dg.DagsterInstance) -> str | None:
    """Return the id of the last production run if it was cut off, unless the two before it were too."""
    runs = instance.get_runs(dg.RunsFilter(job_name=PRODUCTION, tags=JOB_TAG), limit=3)
    cut_off = list(takewhile(lambda run: was_cut_off(instance, run), runs))
    return cut_off[0].run_id if 0 < len(cut_off) < 3 else None


def unreported_stages(instance: dg.DagsterInstance) -> Iterator[tuple[str, list[str], list[str]]]:
    """The job, assets and span to repeat if the last production run ended before its last step.

    It may have stored results that Dagster never heard of. Repeating it changes none, and records them.
    """
    run = last_production(instance)
    if run and run.status in (_Status.FAILURE, _Status.CANCELED):
        # A run that stopped with one of our own messages has recorded all that it did.
        failures = step_failures(instance, run)
        if not any(said or step.endswith(STATUS) for step, said in failures.items()):
            yield run.job_name, [], []
