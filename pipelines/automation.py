"""Unattended production: the schedules and sensors that request runs, and the one that reports failures."""

import hashlib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg

from assets.partitions import UNIVERSE, key_of
from assets.resources import asset_key
from pipelines.jobs import JOB_TAG, LATENESS, PRODUCTION, STAGE_OF
from pipelines.planner import request_for
from pipelines.runtime.runs import (
    ALIVE,
    backfills_under_way,
    of_command_line,
    step_failures,
    to_take_up,
    was_cut_off,
)
from sse_indices.environment.suites import suite_digests
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import UsageError
from sse_indices.model.calendar import TIMEZONE
from sse_indices.production.request import Request, sources_of
from sse_indices.production.session import Session
from sse_indices.production.watching import monitoring
from sse_indices.production.watching.alerts import alert
from sse_indices.sources.catalog import folders_signature
from sse_indices.sources.vendors import VENDORS
from sse_indices.store import locks
from sse_indices.store.holds import holds
from sse_indices.store.partitions import rulings

DEADLINE_CRON = f"{monitoring.LEVELS_EXPECTED.minute} {monitoring.LEVELS_EXPECTED.hour} * * 1-5"
CUT_OFF = "The run was cut off, as when Dagster is stopped. What it published stands, and the next run does the rest."
_ATTEMPT_TAG = "sse-indices/attempt-at"
# The same files are tried this often in a day. A vendor is asked until about midnight, then each hour.
_FILE_ATTEMPTS, _VENDOR_ATTEMPTS = 3, 34
# A run that still seems alive after this long has lost its process, and must not stop the next for good.
_LONGEST_RUN = timedelta(hours=4)
# A parameter of this type is named by the resource's key, `assets.resources.SESSION`.
_Resource = dg.ResourceParam[Session]
NO_SOURCE = "No data source yet: name one under `data` or `sources` in settings.toml."


def folders_of(session: Session) -> list[Path]:
    """Return the folders that the workspace remembers and those that its settings name. No file is opened."""
    settings = session.workspace.settings
    fetched = [session.workspace.folder(name) for name in settings.sources if name in VENDORS]
    return list(dict.fromkeys([*session.folders(), *fetched, *settings.data]))


def busy(session: Session, instance: dg.DagsterInstance) -> bool:
    """Whether the command line, a run of ours or a backfill of our assets is at work."""
    with session.database.transaction() as connection:
        # A look at what is due would wait for a step's lock, for longer than a tick may take.
        written = locks.INPUTS, locks.UNIVERSE, *(index.code for index in session.registry)
        if locks.is_held(connection, locks.RUN) or not all(
            locks.is_free(connection, name) for name in written
        ):
            return True
    recent = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.QUEUED, *ALIVE], created_after=datetime.now(UTC) - _LONGEST_RUN
    )
    prefix = session.workspace.settings.asset_key_prefix
    names = ["prices", UNIVERSE, *(key_of(stage, i) for stage in STAGE_OF.values() for i in session.registry)]
    ours = {asset_key(prefix, name) for name in names}
    return any(not ours.isdisjoint(assets) for assets in backfills_under_way(instance)) or any(
        JOB_TAG.items() <= run.tags.items() or not ours.isdisjoint(run.asset_selection or ())
        for run in instance.get_runs(recent)
        if not of_command_line(run)
    )


def _statuses(session: Session, now: datetime) -> list[monitoring.IndexStatus]:
    return monitoring.statuses(session, session.registry.chosen(session.workspace.settings.indices), now)


def _tick(context: dg.ScheduleEvaluationContext) -> datetime:
    return context.scheduled_execution_time.astimezone(ZoneInfo(TIMEZONE))


def _inputs_digest(session: Session) -> str:
    """Return a digest of the files, the settings, the indices, their holds and the operator's rulings."""
    settings = session.workspace.settings
    try:
        files = folders_signature(folders_of(session), settings.mappings)
        files += repr(suite_digests(session.workspace.home / "suites"))
    except UsageError as error:
        # A folder that has gone is a change too, and the run will say so.
        files = str(error)
    with session.database.transaction() as connection:
        held = holds(connection), rulings(connection).values[:1]
    state = files, session.registry.definitions, settings, held
    return hashlib.sha256(repr(state).encode(errors="replace")).hexdigest()[:12]


@dg.schedule(
    job_name=PRODUCTION,
    cron_schedule="*/15 * * * *",
    execution_timezone=TIMEZONE,
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="From 15:30 on a trading day, every 15 minutes until its levels are out. Catches up missed days.",
)
def after_the_close(context: dg.ScheduleEvaluationContext, desk: _Resource) -> dg.RunRequest | dg.SkipReason:
    session, now = desk, _tick(context)
    if not folders_of(session):
        return dg.SkipReason(NO_SOURCE)
    if busy(session, context.instance):
        return dg.SkipReason("A run is under way.")
    statuses = _statuses(session, now)
    day, behind = statuses[0].awaited, any(status.lacks(status.awaited) for status in statuses)
    sources = {*sources_of(session.configuration()), *session.workspace.settings.sources} & VENDORS.keys()
    fetching = behind and any(not VENDORS[name].optional for name in sources)
    if not (wanted := request_for(session, Request(), fetching=fetching)):
        if held := [status for status in statuses if status.holds]:
            return dg.SkipReason(f"Nothing can be done while {held[0].index.name} is held. {held[0].why}")
        if behind:
            return dg.SkipReason(f"Waiting for the data of {day}: no file has changed.")
        closed = (
            "" if session.market().calendar.is_trading_day(now.date()) else "The exchange is closed today. "
        )
        return dg.SkipReason(f"{closed}The levels of {day} are out.")
    tags = {_ATTEMPT_TAG: str(day) if fetching else f"{day} {_inputs_digest(session)}"}
    attempts = context.instance.get_runs_count(dg.RunsFilter(tags=tags))
    if fetching and attempts >= _VENDOR_ATTEMPTS and now.minute:
        return dg.SkipReason(f"The vendor is late with {day}; asking once an hour.")
    if not fetching and attempts >= _FILE_ATTEMPTS:
        return dg.SkipReason(
            f"{attempts} runs have failed on these files. Waiting for a change, or the next day."
        )
    return dg.RunRequest(run_key=f"{now:%Y-%m-%dT%H:%M}", run_config=wanted.run_config, tags=tags)


@dg.schedule(
    job_name=LATENESS,
    cron_schedule=DEADLINE_CRON,
    execution_timezone=TIMEZONE,
    default_status=dg.DefaultScheduleStatus.RUNNING,
    description="If a trading day's levels are not out by their deadline, tells the webhook and records a failed run.",
)
def at_the_deadline(context: dg.ScheduleEvaluationContext, desk: _Resource) -> dg.RunRequest | dg.SkipReason:
    session, now = desk, _tick(context)
    if not session.market().calendar.is_trading_day(now.date()):
        return dg.SkipReason("The exchange is closed today.")
    if not folders_of(session):
        return dg.SkipReason(NO_SOURCE)
    if not (late := [status.index.code for status in _statuses(session, now) if status.late]):
        return dg.SkipReason(f"The levels of {now:%Y-%m-%d} are out.")
    alert(session.workspace, "late", f"No level for {now:%Y-%m-%d} yet: {', '.join(late)}.", session.report)
    return dg.RunRequest(run_key=f"{now:%Y-%m-%d}")


def new_files_sensor(seconds: int) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=PRODUCTION,
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Requests production once changed files stand still, after a ruling, or after a run was cut off.",
    )
    def new_files(context: dg.SensorEvaluationContext, desk: _Resource) -> dg.RunRequest | dg.SkipReason:
        session = desk
        if not folders_of(session):
            return dg.SkipReason(NO_SOURCE)
        cut_off = to_take_up(context.instance)
        digest = f"{_inputs_digest(session)}{cut_off or ''}"
        if context.cursor == f"handled {digest}":
            return dg.SkipReason("No new files.")
        if context.cursor != f"seen {digest}" or busy(session, context.instance):
            context.update_cursor(f"seen {digest}")
            return dg.SkipReason(
                "Something has changed; waiting until it stands still and no run is under way."
            )
        wanted = request_for(session, Request(), fetching=bool(cut_off))
        context.update_cursor(f"handled {digest}")
        return wanted or dg.SkipReason("Nothing is due.")

    return new_files


@dg.run_failure_sensor(
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Tells the webhook of a run that failed or found an index held.",
)
def failed_runs(context: dg.RunFailureSensorContext) -> None:
    run = context.dagster_run
    failures = step_failures(context.instance, run)
    # The command line reports its own failures unless it died, and the deadline's schedule has told of lateness.
    if (of_command_line(run) and failures) or run.job_name == LATENESS:
        return
    said = "\n".join(dict.fromkeys(filter(None, failures.values())))
    if was_cut_off(context.instance, run) and run.job_name == PRODUCTION:
        said = CUT_OFF
    elif not (said and run.job_name == PRODUCTION):
        said = f"{', '.join(sorted(failures)) or run.job_name} failed. {said or 'The Dagster UI has the details.'}"
    alert(Workspace.from_environment(), "run failed", said, context.log.warning, run.run_id)
