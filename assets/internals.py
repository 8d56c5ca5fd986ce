"""What the assets need from below Dagster's public interface. No result depends on it.

Each use falls back, and says so in the log, when Dagster no longer has the part. `docs/architecture.md` lists them.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import dagster as dg

# On a run with this tag Dagster plans no materialisations, so an asset with nothing due shows no attempt.
STEPS_RECORD_TAG = "dagster/defer_asset_events"
# Only a partition that is planned by itself shows as running or failed, and over years that takes minutes.
MOST_PLANNED = 31
_FEW_EVENTS = 5

Metadata = dict[str, Any]


@contextmanager
def or_else(consequence: str, *errors: type[Exception]) -> Iterator[None]:
    """Carry on if the block fails as it would on another version of Dagster, and log the `consequence`."""
    expected: tuple[type[Exception], ...] = (ImportError, AttributeError, TypeError, KeyError, *errors)
    try:
        yield
    except expected as error:
        dg.get_dagster_logger().warning(
            "This Dagster lacks a part that we use (%r), so %s.", error, consequence
        )


def recorded(key: dg.AssetKey) -> dg.MaterializeResult[Any]:
    """Return the output of a step that recorded its own results, so that Dagster does not record the whole range."""
    return dg.MaterializeResult(asset_key=key, metadata={"__source_asset_observation__": True})


def announce(context: dg.AssetExecutionContext, partitions: Sequence[str]) -> None:
    """Show partitions as running, and as failed if the run fails without them."""
    with or_else("running and failed partitions show as missing"):
        from dagster._core.events import AssetMaterializationPlannedData

        step = context.op_execution_context.op_handle.name
        for partition in partitions[:MOST_PLANNED]:
            plan = AssetMaterializationPlannedData(context.asset_key, partition)
            event = dg.DagsterEvent.build_asset_materialization_planned_event(context.job_name, step, plan)
            context.instance.report_dagster_event(event, context.run.run_id, logging.DEBUG)


def recorded_partitions(context: dg.AssetExecutionContext) -> set[str]:
    """Return the partitions that show as materialised, and not as running or failed since."""
    found: set[str] = context.instance.get_materialized_partitions(context.asset_key)
    with or_else("a partition that failed after it was materialised stays red"):
        storage = context.instance.event_log_storage
        announced = storage.get_latest_asset_partition_materialization_attempts_without_materializations
        found -= announced(context.asset_key).keys()
    return found


def record_partitions(context: dg.AssetExecutionContext, by_partition: Mapping[str, Metadata]) -> None:
    """Log a materialisation for each, the latest last. The workspace's own storage copies those that are alike."""

    def log(keys: Sequence[str]) -> None:
        for key in keys:
            context.log_event(dg.AssetMaterialization(context.asset_key, None, by_partition[key], key))

    ordered, alike = sorted(by_partition), defaultdict(list)
    for key in ordered[:-1]:
        alike[tuple((label, type(value)) for label, value in by_partition[key].items())].append(key)
    copy = getattr(context.instance.event_log_storage, "copy_event", None)
    for kinds, (model, *others) in alike.items():
        log([model])
        if copy and len(others) > _FEW_EVENTS and {kind for _, kind in kinds} <= {int, float, str}:
            with or_else("partitions are recorded one by one, which is slow"):
                copy(context.run.run_id, context.asset_key, model, others, by_partition)
                continue
        log(others)
    log(ordered[-1:])
