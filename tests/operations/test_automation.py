"""What the schedules decide at a given hour, and what the webhook is told."""

import shutil
from contextlib import contextmanager
from datetime import date, datetime
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from assets.resources import SESSION
from pipelines import automation, watching
from sse_indices.environment.workspace import WEBHOOK_VARIABLE
from tests.operations.records import mistyped, with_dagster
from tests.pipeline.helpers import folder_of
from tests.workspaces import cli, market_tables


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


def test_the_schedule_skips_closed_days_waits_for_data_and_catches_up(workspace, clean_run, tmp_path):
    market = shutil.copytree(clean_run.parent / "market", tmp_path / "market")
    cli(workspace, "run", "--data", market)
    with deciding(workspace) as decide:
        assert "closed today" in decide(automation.after_the_close, "2023-12-16 16:00")
        assert "2023-12-15 are out" in decide(automation.after_the_close, "2023-12-18 15:15")
        assert "Waiting for the data of 2023-12-18" in decide(automation.after_the_close, "2023-12-18 15:30")
        (market / "holidays-2024.csv").write_text("date\n2024-01-01\n")
        assert decide(automation.after_the_close, "2023-12-18 15:45") == "run"
        assert decide(automation.after_the_close, "2024-01-01 09:00") == "run"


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


@pytest.mark.parametrize("status", [200, 500])
@pytest.mark.slow
def test_a_block_goes_to_the_webhook_until_it_is_taken(workspace, webhook, tmp_path, status):
    webhook.status, env = status, {WEBHOOK_VARIABLE: webhook.url}
    folder = folder_of(tmp_path / "bad", prices=mistyped(workspace, "2023-12-15"))
    said = [cli(workspace, "run", "--data", folder, env=env, expect=1).err for _ in range(2)]
    assert len({told["message"] for told in webhook.messages}) == 1, webhook.messages
    assert [told["event"] for told in webhook.messages] == ["blocked"] * (1 if status == 200 else 2)
    assert "2023-12-15" in webhook.messages[0]["text"]
    assert webhook.secret not in "".join(said)


def test_the_sensor_requests_one_run_for_new_rows_and_none_for_a_touched_file(workspace, clean_run, tmp_path):
    market = shutil.copytree(clean_run.parent / "market", tmp_path / "market")
    cli(workspace, "run", "--data", market)
    with with_dagster(workspace) as (session, instance):
        sensor = automation.new_files_sensor(1)
        context = dg.build_sensor_context(instance, resources={SESSION: session})

        def requests():
            return [isinstance(sensor(context), dg.RunRequest) for _ in range(3)]

        (market / "shares.csv").touch()
        assert requests() == [False, False, False]
        prices = market_tables(date(2023, 12, 18))["prices"]
        prices[prices["date"] == "2023-12-18"].to_csv(market / "prices/2023-12-18.csv", index=False)
        assert requests() == [False, True, False]


def test_the_status_page_follows_the_clock_and_invents_no_level(computed):
    with with_dagster(computed) as (session, instance):

        def seen(moment, cursor=None):
            return watching.status_events(session, instance, in_shanghai(moment), cursor)

        friday = seen("2023-12-15 21:00")
        assert friday.asset_events[0].description == "Levels of 2023-12-15: 5 of 5 out."
        assert not seen("2023-12-16 09:00", friday.cursor).asset_events
        holiday = seen("2024-01-01 16:00").asset_events
        assert [e.asset_key.path for e in holiday if isinstance(e, dg.AssetMaterialization)] == [["status"]]
        waiting, late = seen("2023-12-19 16:00"), seen("2023-12-19 20:00")
        assert waiting.asset_events[0].description == "Levels of 2023-12-19: 0 of 5 out, 5 waiting."
        assert "LATE" in (line := late.asset_events[0].metadata["000010 SSE 180"].value)
        assert "No prices have been loaded for the days after 2023-12-15" in line
        for result, passed in ((waiting, True), (late, False)):
            checks = [event for event in result.asset_events if getattr(event, "check_name", "") == "on_time"]
            assert [check.passed for check in checks] == [passed] * 5
