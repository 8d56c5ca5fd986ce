"""Changes to Dagster's own processes that its public interface does not offer. No result depends on one."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import dagster as dg

from assets.internals import or_else


def as_launched(key: str, read: Callable[[], str]) -> str:
    """Return `read()`. A run gets the value that the code server which launched it had read."""
    with or_else("a run reads the workspace anew, and fails if its partitions have moved"):
        from dagster._core.definitions.definitions_load_context import (
            DefinitionsLoadContext,
            DefinitionsLoadType,
        )

        load = DefinitionsLoadContext.get()
        launched = (
            load.reconstruction_metadata if load.load_type is DefinitionsLoadType.RECONSTRUCTION else {}
        )
        load.add_to_pending_reconstruction_metadata(key, state := launched.get(key) or read())
        return state
    return read()


def reload_location(context: dg.SensorEvaluationContext) -> None:
    """Ask the sensor's own code server to load the definitions again. The tick does not wait for that."""

    def reload() -> None:
        with or_else("reload the definitions in the UI to see the new partitions", Exception):
            origin: Any = context.code_location_origin
            origin.create_client().reload_code(timeout=300)

    threading.Thread(target=reload, daemon=True).start()


def tune_daemon() -> None:
    """Make the daemon look every 2 s, not 30: a backfill waits for it before each stage."""
    with or_else("backfills are slower"):
        from dagster._daemon import controller

        controller.DEFAULT_DAEMON_INTERVAL_SECONDS = min(controller.DEFAULT_DAEMON_INTERVAL_SECONDS, 2)


def tune_web_server() -> None:
    """Page partitions back from their end, not from today, which would leave the plots of old data empty."""
    with or_else("plots of old data are empty"):
        page = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

        def from_the_end(
            self: dg.TimeWindowPartitionsDefinition, context: Any, *more: Any, **named: Any
        ) -> Any:
            with or_else("plots of old data are empty"):
                context = context.updated(self.end, None)
            return page(self, context, *more, **named)

        dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = from_the_end  # type: ignore[method-assign]
