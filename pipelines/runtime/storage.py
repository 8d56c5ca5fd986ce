"""Dagster's storage in the workspace's PostgreSQL, under the names that a workspace's `dagster.yaml` gives.

It reaches below Dagster's public interface for speed, and no result depends on it.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg
from dagster_postgres import PostgresEventLogStorage, PostgresRunStorage
from sqlalchemy import create_engine, text

import sse_indices.store.pooling  # noqa: F401  Lets Dagster's own processes connect through a pooler.
from assets.internals import MOST_PLANNED, Metadata, or_else

LOCATION = "sse-indices"
REPOSITORY = "__repository__"
# Without this tag the UI leaves a run of the command line out of its job's page.
LOCATION_TAG = {".dagster/repository": f"{REPOSITORY}@{LOCATION}"}


class _Pooled:
    """Gives a storage a pool of connections. By default each statement opens its own."""

    postgres_url: str

    def _pool_connections(self) -> None:
        self._engine = create_engine(
            self.postgres_url, isolation_level="AUTOCOMMIT", pool_size=1, max_overflow=-1, pool_pre_ping=True
        )


class RunStorage(_Pooled, PostgresRunStorage):
    """Dagster's storage of runs, made faster. An override that Dagster no longer calls does no harm."""

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> RunStorage:
        storage = cls(config_value["postgres_url"], inst_data=inst_data)
        storage._pool_connections()
        return storage

    def has_run_stats_index_cols(self) -> bool:
        """Say yes without looking: only a schema from long before our first release lacks these columns."""
        return True

    def add_run(self, dagster_run: dg.DagsterRun) -> dg.DagsterRun:
        """Store a run with its code location, without which the UI cannot re-execute it."""
        with or_else("the UI cannot re-execute this run"):
            from dagster._core import remote_origin as origins

            if dagster_run.remote_job_origin is None and LOCATION_TAG.items() <= dagster_run.tags.items():
                place = origins.RemoteRepositoryOrigin(
                    origins.RegisteredCodeLocationOrigin(LOCATION), REPOSITORY
                )
                dagster_run = dagster_run.with_job_origin(
                    origins.RemoteJobOrigin(place, dagster_run.job_name)
                )
        return super().add_run(dagster_run)

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


class EventLog(_Pooled, PostgresEventLogStorage):
    """Dagster's storage of events, made faster. An override that Dagster no longer calls does no harm."""

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> EventLog:
        log = cls(config_value["postgres_url"], inst_data=inst_data)
        log._pool_connections()
        return log

    def has_table(self, table_name: str) -> bool:
        """Whether the table exists. A yes is remembered, since Dagster asks at each event."""
        found: set[str] = vars(self).setdefault("_tables_found", set())
        if table_name not in found and super().has_table(table_name):
            found.add(table_name)
        return table_name in found

    def _has_asset_key_col_on_connection(self, conn: Any, column_name: str) -> bool:
        return True

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        return True

    def store_event(self, event: dg.EventLogEntry) -> None:
        events = [event]
        with or_else("a backfill plans each partition by itself"):
            if (happened := event.dagster_event) and (plans := _plans(happened)):
                events = [
                    event._replace(dagster_event=happened._replace(event_specific_data=p)) for p in plans
                ]
        for each in events:
            super().store_event(each)

    def copy_event(
        self,
        run_id: str,
        asset: dg.AssetKey,
        model: str,
        keys: Sequence[str],
        metadata: Mapping[str, Metadata],
    ) -> None:
        """Store the materialisation of the partition `model` again for each of `keys`, with that key's values."""
        finding = text(
            "SELECT id, event FROM event_logs WHERE run_id = :run AND asset_key = :asset AND partition = :model "
            "AND dagster_event_type = 'ASSET_MATERIALIZATION' ORDER BY id DESC LIMIT 1"
        )
        with self._engine.connect() as connection:
            row = connection.execute(
                finding, {"run": run_id, "asset": asset.to_string(), "model": model}
            ).one()
            event, labels = json.loads(row.event), list(metadata[model])
            materialisation = event["dagster_event"]["event_specific_data"]["materialization"]
            # A control character marks where PostgreSQL's format() puts a value.
            materialisation["partition"] = "\x011$s\x01"
            for entry in materialisation["metadata_entries"]:
                field = "text" if "text" in entry["entry_data"] else "value"
                entry["entry_data"][field] = f"\x01{labels.index(entry['label']) + 2}$s\x01"
            template = json.dumps(event, separators=(",", ":")).replace("%", "%%")
            template = template.replace('"\\u0001', "%").replace('\\u0001"', "")
            columns = {
                f"c{n}": [json.dumps(metadata[k][label]) for k in keys] for n, label in enumerate(labels)
            }
            copying = text(
                "INSERT INTO event_logs (run_id, event, dagster_event_type, timestamp, step_key, asset_key, "
                f"partition) SELECT run_id, format(:template, {', '.join(['to_json(key)', *columns])}), "
                "dagster_event_type, timestamp, step_key, asset_key, key FROM event_logs, "
                f"unnest({', '.join(f'CAST(:{name} AS text[])' for name in ['key', *columns])}) "
                f"AS given({', '.join(['key', *columns])}) WHERE id = :id"
            )
            connection.execute(copying, {"template": template, "id": row.id, "key": list(keys), **columns})

    def has_partition_events(self, run_id: str) -> bool:
        statement = text(
            "SELECT EXISTS (SELECT FROM event_logs WHERE run_id = :run AND partition IS NOT NULL "
            "AND dagster_event_type = 'ASSET_MATERIALIZATION')"
        )
        with self._engine.connect() as connection:
            return bool(connection.scalar(statement, {"run": run_id}))

    def drop_step_logs(self, run_id: str) -> None:
        """Keep of a run only its start and end, its materialisations, failures and check results."""
        statement = text(
            "DELETE FROM event_logs WHERE run_id = :run AND coalesce(dagster_event_type, '') !~ "
            "'^(PIPELINE_.*|STEP_FAILURE|ASSET_MATERIALIZATION|ASSET_CHECK_EVALUATION)$'"
        )
        with self._engine.connect() as connection:
            connection.execute(statement, {"run": run_id})

    def dispose(self) -> None:
        super().dispose()
        self._engine.dispose()


def _plans(happened: dg.DagsterEvent) -> list[Any]:
    """What to store in place of a plan that Dagster has made for a backfill."""
    if happened.event_type is dg.DagsterEventType.ASSET_CHECK_EVALUATION_PLANNED:
        # Our checks give one result for a whole range. Left alone, Dagster plans one for each partition,
        # each with a copy of every holiday, and those would stay planned for ever.
        check = happened.asset_check_planned_data
        return [type(check)(asset_key=check.asset_key, check_name=check.check_name)]
    if happened.event_type is dg.DagsterEventType.ASSET_MATERIALIZATION_PLANNED:
        asset = happened.asset_materialization_planned_data
        if asset.partitions_subset and len(asset.partitions_subset) <= MOST_PLANNED:
            return [type(asset)(asset.asset_key, key) for key in asset.partitions_subset.get_partition_keys()]
    return []
