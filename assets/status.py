"""The asset `status`: one page that says whether today's levels are out, and if not, why."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from assets.checks import ERROR, WARN, evaluation, quality_of
from assets.internals import Metadata, recorded
from assets.metadata import restatement, rulings_shown
from assets.partitions import key_of
from assets.resources import ERROR_CLASS, SESSION, asset_key, attempt, begin
from assets.sources import request_of
from assets.stages import BACKFILL_TAG, STOPPED
from sse_indices.errors import DataError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.model.tables import TABLES
from sse_indices.production import pending
from sse_indices.production.session import Session
from sse_indices.production.watching import monitoring, outbox
from sse_indices.production.watching.alerts import clear_alerts
from sse_indices.production.watching.evening import announce_levels
from sse_indices.production.watching.monitoring import IndexStatus
from sse_indices.quality.findings import Hold
from sse_indices.review.definition import Index
from sse_indices.store.partitions import restatement_summaries, rulings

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
    """Return a line for each index, as text and never as Markdown. `failure` is why the last run failed."""
    lines: Metadata = {"Today": headline(statuses)}
    for status in statuses:
        level = f"Last level {status.level:,.2f} on {status.last_day}." if status.level else ""
        line = " ".join(filter(None, [f"{status.state.upper()}.", status.why, level]))
        lines[f"{status.index.code} {status.index.name}"] = line
    if holds := [hold for status in statuses for hold in status.holds if hold.fault]:
        lines["What to do"] = _what_to_do(min(holds, key=lambda hold: hold.first_day))
    return lines | ({"Last run failed": failure} if failure else {})


def _what_to_do(hold: Hold) -> str:
    ways, fault = ["Correct the data; the job dry_run shows what that would change."], hold.fault
    if fault and fault.table == "prices" and fault.code:
        ways.append(
            f"To do without the bar, launch the job set_bar_aside with code {fault.code} and day {fault.day}."
        )
    if hold.releasable:
        ways.append("If the data is true, launch the job release_block with your reason.")
    return " ".join(ways)


def record_page(session: Session) -> Metadata:
    """Return the foot of the page: alerts that wait, each index's last restatement, and the rulings."""
    with session.database.snapshot() as connection:
        restated, ruled = restatement_summaries(connection), rulings(connection)
    page = {
        f"{row['index_code']} restated": f"Days: {row['days']:,}. Most changed: {row['date']}. {restatement(row)}"
        for row in restated.records()
    } | rulings_shown(ruled.records())
    return ({"Alerts": line} if (line := outbox.undelivered(session.workspace)) else {}) | page


def all_out_result(key: dg.AssetKey, statuses: Sequence[IndexStatus]) -> dg.AssetCheckResult:
    held = any(status.holds for status in statuses)
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=ALL_OUT,
        passed=not held and not any(status.late for status in statuses),
        severity=ERROR if held else WARN,
        description=headline(statuses),
    )


def _stops(context: dg.AssetExecutionContext, held: bool) -> list[str]:
    """Return why this run's steps stopped short, leaving out those that only wait for another."""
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
        # A backfill runs this step beside its first ones, when nothing can be out yet.
        found = [] if BACKFILL_TAG in context.run.tags else outcome.problems
        problems = list(dict.fromkeys([*found, *_stops(context, bool(found))]))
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
        context.log_event(dg.AssetMaterialization(key, headline(statuses), page | record_page(session)))
        if context.selected_asset_check_keys:
            yield all_out_result(key, statuses)
        if problems:
            raise dg.Failure("\n".join(problems), {ERROR_CLASS: DataError.__name__}, allow_retries=False)
        clear_alerts(session.workspace, session.report)
        attempt(session, lambda: announce_levels(session, context.run.run_id))
        yield recorded(key)

    return status
