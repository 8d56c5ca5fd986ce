"""Keep the page `status` and each index's checks true between runs, without starting any."""

import hashlib
from datetime import datetime

import dagster as dg

from assets.inputs import quality_of
from assets.levels import levels_key, not_held_result, on_time_result, plotted
from assets.metadata import evaluation
from assets.resources import SESSION, asset_key, session_of
from assets.status import STATUS, all_out_result, headline, status_page, undelivered_alerts
from pipelines.automation import busy
from pipelines.runtime.runs import last_production, step_failures
from sse_indices.environment.suites import data_docs_url
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.model.tables import TABLES
from sse_indices.production.session import Session
from sse_indices.production.watching import monitoring
from sse_indices.production.watching.monitoring import IndexStatus
from sse_indices.store.levels import read_levels

Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation


def _last_failure(instance: dg.DagsterInstance, statuses: list[IndexStatus]) -> str | None:
    """Of the last production run, unless all that it had to say is that an index is held."""
    if not (run := last_production(instance)) or run.status is not dg.DagsterRunStatus.FAILURE:
        return None
    failures, held = step_failures(instance, run), any(status.holds for status in statuses)
    said = [
        text or f"Step {step} failed."
        for step, text in failures.items()
        if not (held and step.endswith(STATUS))
    ]
    return " ".join(said) if failures else "It ended before its steps did. See the run's page."


def _closed_weekday(session: Session, now: datetime) -> bool:
    closed = not session.market().calendar.is_trading_day(now.date())
    return closed and now.weekday() < 5 and now.time() >= monitoring.DATA_EXPECTED


def _still_standing(session: Session, prefix: str, status: IndexStatus) -> list[Event]:
    """A freshness policy knows weekdays and no holidays. On a holiday the last level is confirmed, to meet it."""
    if status.state != "out" or status.last_day is None:
        return []
    with session.database.transaction() as connection:
        levels = plotted(read_levels(connection, status.index.code, status.last_day, status.last_day))
    key, note = levels_key(prefix, status.index), "The exchange is closed today, and this level stands."
    return [dg.AssetMaterialization(key, note, metadata, day) for day, metadata in levels.items()]


def status_events(
    session: Session, instance: dg.DagsterInstance, now: datetime, cursor: str | None
) -> dg.SensorResult:
    settings = session.workspace.settings
    prefix, indices = settings.asset_key_prefix, session.registry.chosen(settings.indices)
    statuses, key = monitoring.statuses(session, indices, now), asset_key(prefix, STATUS)
    page, holiday = status_page(statuses, _last_failure(instance, statuses)), _closed_weekday(session, now)
    page |= undelivered_alerts(session.workspace)
    # A run that fails or is terminated leaves the checks that it did not reach without a result.
    stopped = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED])
    state = page, [s.holds for s in statuses], holiday and now.date(), instance.get_run_ids(stopped, limit=1)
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
        events += _still_standing(session, prefix, status) if holiday else []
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
        if not session.folders():
            return dg.SkipReason("No data source yet.")
        if busy(session, context.instance):
            return dg.SkipReason("A run is under way.")
        return status_events(session, context.instance, now_in_shanghai(), context.cursor)

    return current_status
