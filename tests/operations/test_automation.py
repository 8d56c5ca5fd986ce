"""What the schedules decide at a given hour, and what the webhook is told."""

import shutil
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from assets.resources import SESSION
from pipelines import automation, watching
from pipelines.jobs import JOB_TAG, PRODUCTION
from pipelines.runtime.instance import DAGSTER_SCHEMA
from sse_indices.environment.workspace import WEBHOOK_VARIABLE
from sse_indices.sources.catalog import Catalog, folders_signature
from sse_indices.store import locks
from sse_indices.store.configuration import remember
from tests.operations.records import mistyped, opened, with_dagster
from tests.pipeline.helpers import folder_of
from tests.workspaces import cli


def in_shanghai(moment):
    return datetime.fromisoformat(moment).replace(tzinfo=ZoneInfo("Asia/Shanghai"))


@contextmanager
def deciding(home):
    with with_dagster(home) as (session, instance):

        def decide(schedule, moment):
            now = in_shanghai(moment)
            with dg.build_schedule_context(
                instance, scheduled_execution_time=now, resources={SESSION: session}
            ) as context:
                decision = schedule(context)
            return decision.skip_message if isinstance(decision, dg.SkipReason) else "run"

        yield decide


@pytest.fixture
def market(workspace, clean_run, tmp_path):
    """The workspace's folder, as a copy that the test may change."""
    market = shutil.copytree(clean_run.parent / "market", tmp_path / "market")
    with opened(workspace) as database, database.transaction() as connection:
        remember(connection, folders=[str(market)], signature=folders_signature([market]))
    return market


@pytest.fixture
def only_looking(monkeypatch):
    """Fails if a data file is parsed or an exclusive lock is taken on the inputs or an index."""
    monkeypatch.setattr(Catalog, "__init__", lambda *arguments: pytest.fail("A tick has parsed the files."))
    holding = locks.holding

    def shared_only(engine, *, exclusive=(), **options):
        assert set(exclusive) <= {DAGSTER_SCHEMA}
        return holding(engine, exclusive=exclusive, **options)

    monkeypatch.setattr(locks, "holding", shared_only)


def test_the_schedule_skips_closed_days_waits_for_data_and_catches_up(workspace, market, only_looking):
    with deciding(workspace) as decide:
        assert "closed today" in decide(automation.after_the_close, "2023-12-16 16:00")
        assert "2023-12-15 are out" in decide(automation.after_the_close, "2023-12-18 15:15")
        assert "Waiting for the data of 2023-12-18" in decide(automation.after_the_close, "2023-12-18 15:30")
        (market / "holidays-2024.csv").write_text("date\n2024-01-01\n")
        assert decide(automation.after_the_close, "2023-12-18 15:45") == "run"
        assert decide(automation.after_the_close, "2024-01-01 09:00") == "run"


def test_a_tick_does_not_wait_for_a_step(computed):
    with (
        deciding(computed) as decide,
        opened(computed) as database,
        locks.holding(database.engine, exclusive=["000043"]),
    ):
        assert decide(automation.after_the_close, "2023-12-18 15:30") == "A run is under way."


def test_lateness_is_told_once_and_not_on_a_holiday(workspace, webhook, monkeypatch):
    monkeypatch.setenv(WEBHOOK_VARIABLE, webhook.url)
    with deciding(workspace) as decide:
        assert "closed today" in decide(automation.at_the_deadline, "2024-01-01 20:00")
        assert "2023-12-15 are out" in decide(automation.at_the_deadline, "2023-12-15 20:00")
        for _ in range(2):
            assert decide(automation.at_the_deadline, "2023-12-18 20:00") == "run"
    assert [(told["event"], told["message"][:23]) for told in webhook.messages] == [
        ("late", "No level for 2023-12-18")
    ]


@pytest.mark.slow
def test_a_block_goes_to_the_webhook_once(workspace, webhook, tmp_path):
    folder, env = (
        folder_of(tmp_path / "bad", prices=mistyped(workspace, "2023-12-15")),
        {WEBHOOK_VARIABLE: webhook.url},
    )
    said = [cli(workspace, "run", "--data", folder, env=env, expect=1).err for _ in range(2)]
    assert [told["event"] for told in webhook.messages] == ["blocked"]
    assert "2023-12-15" in webhook.messages[0]["text"]
    assert webhook.secret not in "".join(said)


def test_the_sensor_requests_one_run_for_new_rows_and_takes_up_a_run_that_was_cut_off(
    workspace, market, only_looking
):
    with with_dagster(workspace) as (session, instance):
        sensor = automation.new_files_sensor(1)
        context = dg.build_sensor_context(instance, resources={SESSION: session})

        def requests():
            return [isinstance(sensor(context), dg.RunRequest) for _ in range(3)]

        assert requests() == [False, False, False]
        (market / "prices/2023-12-18.csv").write_text("code,date,close,volume,amount\n")
        assert requests() == [False, True, False]
        (market / "prices/2023-12-18.csv").unlink()
        for again in (True, True, False, False):
            instance.report_run_failed(instance.add_run(dg.DagsterRun(PRODUCTION, tags=JOB_TAG)))
            assert requests() == [False, again, False]


def test_the_status_page_follows_the_clock_and_invents_no_level(computed):
    with with_dagster(computed) as (session, instance):

        def seen(moment, cursor=None):
            return watching.status_events(session, instance, in_shanghai(moment), cursor)

        friday = seen("2023-12-15 21:00")
        assert friday.asset_events[0].description == "Levels of 2023-12-15: 5 of 5 out."
        assert not seen("2023-12-16 09:00", friday.cursor).asset_events
        holiday = seen("2024-01-01 16:00").asset_events
        assert [e.asset_key.path for e in holiday if isinstance(e, dg.AssetMaterialization)] == [["status"]]
        waiting, late = seen("2023-12-18 16:00"), seen("2023-12-18 20:00")
        assert waiting.asset_events[0].description == "Levels of 2023-12-18: 0 of 5 out, 5 waiting."
        assert "LATE" in (line := late.asset_events[0].metadata["000010 SSE 180"].value)
        assert "No prices have been loaded for the days after 2023-12-15" in line
        for result, passed in ((waiting, True), (late, False)):
            checks = [event for event in result.asset_events if getattr(event, "check_name", "") == "on_time"]
            assert [check.passed for check in checks] == [passed] * 5
