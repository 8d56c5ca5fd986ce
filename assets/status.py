"""The asset `status`: one page that says whether today's levels are out, and if not, why."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from assets.inputs import quality_of
from assets.metadata import evaluation
from assets.resources import ERROR_CLASS, SESSION, STOPPED, Metadata, asset_key, attempt, begin, steps_record
from assets.reviews import key_of
from assets.sources import request_of
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.model.tables import TABLES
from sse_indices.production import pending
from sse_indices.production.watching import monitoring, outbox
from sse_indices.production.watching.alerts import clear_alerts
from sse_indices.production.watching.evening import announce_levels
from sse_indices.production.watching.monitoring import IndexStatus
from sse_indices.review.definition import Index

STATUS = "status"
ALL_OUT = "levels_are_out"
# On a run that is to fail if a level is late, and not only if one is held.
DEADLINE_TAG = "sse-indices/deadline"
# Shows in the list of runs how far the levels had come when a run ended.
_THROUGH_TAG = "levels"
# It comes after the deliveries and reads none. With any partition, the UI would call it out of date each morning.
_NO_PARTITION = dg.SpecificPartitionsPartitionMapping([])


def headline(statuses: Sequence[IndexStatus]) -> str:
    day = max(max(status.awaited, status.last_day or status.awaited) for status in statuses)
    states = [status.state for status in statuses if status.state != "not started"]
    others = [f"{states.count(state)} {state}" for state in ("held", "late", "waiting") if state in states]
    return f"Levels of {day}: " + ", ".join([f"{states.count('out')} of {len(states)} out", *others]) + "."


def status_page(statuses: Sequence[IndexStatus], failure: str | None = None) -> Metadata:
    """A line for each index, as text and never as Markdown. `failure` is why the last run failed."""
    lines: Metadata = {"Today": headline(statuses)}
    for status in statuses:
        level = f"Last level {status.level:,.2f} on {status.last_day}." if status.level else ""
        line = " ".join(filter(None, [f"{status.state.upper()}.", status.why, level]))
        lines[f"{status.index.code} {status.index.name}"] = line
    if any(hold.releasable for status in statuses for hold in status.holds):
        lines["What to do"] = (
            "Correct the data. If it is true, launch the job release_block with your reason."
        )
    return lines | ({"Last run failed": failure} if failure else {})


def undelivered_alerts(workspace: Workspace) -> Metadata:
    return {"Alerts": line} if (line := outbox.undelivered(workspace)) else {}


def all_out_result(key: dg.AssetKey, statuses: Sequence[IndexStatus]) -> dg.AssetCheckResult:
    held = any(status.holds for status in statuses)
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=ALL_OUT,
        passed=not held and not any(status.late for status in statuses),
        severity=dg.AssetCheckSeverity.ERROR if held else dg.AssetCheckSeverity.WARN,
        description=headline(statuses),
    )


def _stops(context: dg.AssetExecutionContext, held: bool) -> list[str]:
    """Why this run's steps stopped short. One that only waits for another says nothing new."""
    entries = context.instance.all_logs(context.run.run_id, dg.DagsterEventType.ASSET_OBSERVATION)
    said = [entry.asset_observation.metadata for entry in entries if entry.asset_observation]
    stops = [
        (str(m[STOPPED].value), m[ERROR_CLASS].value == DataError.__name__) for m in said if STOPPED in m
    ]
    causes = [message for message, is_cause in stops if is_cause]
    return causes if causes or held else [message for message, _ in stops]


def status_asset(indices: Sequence[Index], prefix: str = "") -> dg.AssetsDefinition:
    key = asset_key(prefix, STATUS)

    @dg.asset(
        key=key,
        description="Are today's levels out, and if not, why? This step fails while an index is held.",
        group_name="today",
        deps=[
            dg.AssetDep(asset_key(prefix, key_of("delivery", index)), partition_mapping=_NO_PARTITION)
            for index in indices
        ],
        check_specs=[dg.AssetCheckSpec(ALL_OUT, asset=key, description="No index is held or late.")],
        required_resource_keys={SESSION},
    )
    def status(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session, request = begin(context), request_of(context)
        outcome = attempt(session, lambda: pending.outcome(session, request))
        watched = session.registry.chosen(session.workspace.settings.indices)
        statuses = attempt(session, lambda: monitoring.statuses(session, watched, now_in_shanghai()))
        if outcome.notes:
            context.log.debug("%s", "\n".join(outcome.notes))
        problems = list(dict.fromkeys([*outcome.problems, *_stops(context, bool(outcome.problems))]))
        failure = " ".join(problems)
        if DEADLINE_TAG in context.run.tags:
            problems += [f"{s.index.name} is late. {s.why}" for s in statuses if s.late and not s.holds]
        # Whether a fault holds an index is known only now that the members are.
        for quality in (quality_of(session, asset_key(prefix, name)) for name in TABLES):
            if not quality.passed or quality.metadata["set aside"].value:
                yield evaluation(quality)
        if last := max(filter(None, (each.last_day for each in statuses)), default=None):
            context.instance.add_run_tags(context.run.run_id, {_THROUGH_TAG: str(last)})
        page = status_page(statuses, None if any(each.holds for each in statuses) else failure)
        page |= undelivered_alerts(session.workspace)
        if problems or steps_record(context):
            context.log_event(dg.AssetMaterialization(key, headline(statuses), page))
        if context.selected_asset_check_keys:
            yield all_out_result(key, statuses)
        if problems:
            raise dg.Failure("\n".join(problems), {ERROR_CLASS: DataError.__name__}, allow_retries=False)
        clear_alerts(session.workspace, session.report)
        attempt(session, lambda: announce_levels(session, context.run.run_id))
        yield dg.MaterializeResult(metadata=page)

    return status
