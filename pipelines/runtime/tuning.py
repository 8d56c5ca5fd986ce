"""Changes to Dagster's own processes that its public interface does not offer. No result depends on one."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import dagster as dg

from assets.internals import or_else


def as_launched(key: str, read: Callable[[], str]) -> str:
    """Return `read()` in a code server, and in each run that it launches what it returned in that server."""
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
    """A backfill waits for the daemon before each of its stages, by default for 30 s."""
    with or_else("backfills are slower"):
        from dagster._daemon import controller

        controller.DEFAULT_DAEMON_INTERVAL_SECONDS = min(controller.DEFAULT_DAEMON_INTERVAL_SECONDS, 2)


def tune_web_server() -> None:
    """Dagster pages back from today even where partitions ended years ago, which leaves their plots empty."""
    with or_else("plots of old data are empty"):
        page = dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys

        def from_the_end(
            self: dg.TimeWindowPartitionsDefinition, context: Any, *more: Any, **named: Any
        ) -> Any:
            with or_else("plots of old data are empty"):
                context = context.updated(self.end, None)
            return page(self, context, *more, **named)

        dg.TimeWindowPartitionsDefinition.get_paginated_partition_keys = from_the_end  # type: ignore[method-assign]
