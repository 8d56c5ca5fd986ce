"""Dagster's PostgreSQL event log, with two of its costs taken out. `dagster.yaml` names this class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dagster as dg
from dagster._serdes import ConfigurableClassData
from dagster_postgres.event_log import PostgresEventLogStorage
from dagster_postgres.utils import pg_url_from_config
from sqlalchemy import create_engine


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

    def store_event(self, event: dg.EventLogEntry) -> None:
        """Our checks give one result for a whole range. Left alone, Dagster plans one for each partition,
        each with a copy of every holiday, and those would stay planned for ever."""
        happened = event.dagster_event
        if happened and happened.event_type is dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
            planned = happened.asset_check_planned_data
            whole = type(planned)(asset_key=planned.asset_key, check_name=planned.check_name)
            event = event._replace(dagster_event=happened._replace(event_specific_data=whole))
        super().store_event(event)

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()
