"""How long the workspace's own Dagster instance keeps its runs. A company's instance is never pruned."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

import dagster as dg

from pipelines.runtime.runs import FINISHED
from pipelines.runtime.storage import EventLog
from sse_indices.production.session import Session
from sse_indices.store.provenance import runs_behind_figures

TRIMMED_TAG = "sse-indices/logs-removed"


def apply_retention(session: Session, instance: dg.DagsterInstance) -> None:
    """Delete old runs. One that a figure or a partition rests on loses only its step logs."""
    days, storage = session.workspace.settings.run_retention_days, instance.event_log_storage
    if days <= 0 or not isinstance(storage, EventLog):
        return
    before = datetime.now(UTC) - timedelta(days=days)
    old = instance.get_runs(dg.RunsFilter(statuses=FINISHED, created_before=before))
    if not (old := [run for run in old if TRIMMED_TAG not in run.tags]):
        return
    with session.database.transaction() as connection:
        needed = runs_behind_figures(connection)
    latest = (record.asset_entry.last_materialization for record in instance.get_asset_records())
    needed |= {event.run_id for event in latest if event}
    for run in old:
        if run.run_id in needed or storage.has_partition_events(run.run_id):
            storage.drop_step_logs(run.run_id)
            instance.add_run_tags(run.run_id, {TRIMMED_TAG: "true"})
        else:
            instance.delete_run(run.run_id)
