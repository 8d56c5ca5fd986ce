"""Dagster's PostgreSQL event log, with three of its costs taken out. `dagster.yaml` names this class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dagster as dg
from dagster._serdes import ConfigurableClassData
from dagster_postgres.event_log import PostgresEventLogStorage
from dagster_postgres.utils import pg_url_from_config
from sqlalchemy import create_engine

_MOST_PLANNED = 31


class EventLog(PostgresEventLogStorage):
    @classmethod
    def from_config_value(
        cls, inst_data: ConfigurableClassData | None, config_value: Mapping[str, Any]
    ) -> EventLog:
        log = cls(pg_url_from_config(config_value), inst_data=inst_data)
        # By default every event opens a connection of its own.
        log._engine = create_engine(
            log.postgres_url, isolation_level="AUTOCOMMIT", pool_size=1, max_overflow=-1, pool_pre_ping=True
        )
        return log

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        return True

    def store_event(self, event: dg.EventLogEntry) -> None:
        happened = event.dagster_event
        if happened is None or not (plans := _plans(happened)):
            return super().store_event(event)
        for plan in plans:
            super().store_event(event._replace(dagster_event=happened._replace(event_specific_data=plan)))

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


def _plans(happened: dg.DagsterEvent) -> list[Any]:
    """What to store in place of a plan that Dagster has made."""
    if happened.event_type is dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
        # Our checks give one result for a whole range. Left alone, Dagster plans one for each partition,
        # each with a copy of every holiday, and those would stay planned for ever.
        check = happened.asset_check_planned_data
        return [type(check)(asset_key=check.asset_key, check_name=check.check_name)]
    if happened.event_type is dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED:
        # Only a partition planned by itself shows as running or failed, and over years that takes minutes.
        asset = happened.asset_materialization_planned_data
        if asset.partitions_subset and len(asset.partitions_subset) <= _MOST_PLANNED:
            return [type(asset)(asset.asset_key, key) for key in asset.partitions_subset.get_partition_keys()]
    return []
