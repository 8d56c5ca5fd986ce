"""Keep the page `status`, the checks and the partitions true between runs, without starting any."""

import hashlib
from collections.abc import Mapping
from datetime import datetime

import dagster as dg

from assets.checks import evaluation, levels_key, not_held_result, on_time_result, quality_of
from assets.partitions import partitions_of, workspace_spans
from assets.resources import SESSION, asset_key, session_of
from assets.status import STATUS, all_out_result, headline, record_page, status_page
from pipelines.automation import CUT_OFF, NO_SOURCE, busy, folders_of
from pipelines.runtime.runs import last_production, step_failures, was_cut_off
from pipelines.runtime.tuning import reload_location
from sse_indices.environment.suites import data_docs_url
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.model.tables import TABLES
from sse_indices.production.session import Session
from sse_indices.production.watching import monitoring
from sse_indices.production.watching.monitoring import IndexStatus

Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation


def _last_failure(instance: dg.DagsterInstance, statuses: list[IndexStatus]) -> str | None:
    """Say why the last production run failed, unless all that it had to say is that an index is held."""
    if not (run := last_production(instance)) or run.status is not dg.DagsterRunStatus.FAILURE:
        return None
    if was_cut_off(instance, run):
        return CUT_OFF
    failures, held = step_failures(instance, run), any(status.holds for status in statuses)
    said = [
        text or f"Step {step} failed."
        for step, text in failures.items()
        if not (held and step.endswith(STATUS))
    ]
    return " ".join(said)


def status_events(
    session: Session, instance: dg.DagsterInstance, now: datetime, cursor: str | None
) -> dg.SensorResult:
    settings = session.workspace.settings
    prefix, indices = settings.asset_key_prefix, session.registry.chosen(settings.indices)
    statuses, key = monitoring.statuses(session, indices, now), asset_key(prefix, STATUS)
    page = status_page(statuses, _last_failure(instance, statuses)) | record_page(session)
    # A run that fails or is terminated leaves the checks that it did not reach without a result.
    stopped = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED])
    state = page, [s.holds for s in statuses], instance.get_run_ids(stopped, limit=1)
    # The checks link to the Data Docs, whose address follows the port.
    digest = hashlib.sha256(
        repr((state, data_docs_url(session.workspace))).encode(errors="replace")
    ).hexdigest()[:12]
    if digest == cursor:
        return dg.SensorResult(skip_reason=headline(statuses), cursor=cursor)
    results = [
        all_out_result(key, statuses),
        *(quality_of(session, asset_key(prefix, name)) for name in TABLES),
    ]
    events: list[Event] = [dg.AssetMaterialization(key, headline(statuses), page)]
    for status in statuses:
        levels = levels_key(prefix, status.index)
        results += [not_held_result(levels, status), on_time_result(levels, status)]
    return dg.SensorResult(asset_events=[*events, *map(evaluation, results)], cursor=digest)


def status_sensor(seconds: int) -> dg.SensorDefinition:
    @dg.sensor(
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Updates the asset `status` and the checks when a level, a hold or the deadline changes them.",
        required_resource_keys={SESSION},
    )
    def current_status(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        session = session_of(context)
        if not folders_of(session):
            return dg.SkipReason(NO_SOURCE)
        if busy(session, context.instance):
            return dg.SkipReason("A run is under way.")
        return status_events(session, context.instance, now_in_shanghai(), context.cursor)

    return current_status


def partitions_sensor(
    seconds: int, loaded: Mapping[str, dg.TimeWindowPartitionsDefinition]
) -> dg.SensorDefinition:
    """Return the sensor that reloads the definitions when the workspace's partitions differ from `loaded`."""

    @dg.sensor(
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Reloads the definitions when the workspace has other partitions than the UI shows.",
        required_resource_keys={SESSION},
    )
    def current_partitions(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        session = session_of(context)
        wanted = partitions_of(session, workspace_spans(session))
        if not wanted or wanted == loaded:
            context.update_cursor(None)
            return dg.SkipReason("The partitions are up to date.")
        if busy(session, context.instance):
            return dg.SkipReason(
                "The partitions have changed; waiting until no run or backfill is under way."
            )
        if context.cursor != (digest := hashlib.sha256(repr(wanted).encode()).hexdigest()[:12]):
            context.update_cursor(digest)
            reload_location(context)
        return dg.SkipReason("The partitions have changed, and a reload was asked for.")

    return current_partitions
