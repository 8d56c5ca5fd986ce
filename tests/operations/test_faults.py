"""Whatever ends a run, the next plain `run` ends as a clean one does, and no reader sees half a day."""

import signal
from contextlib import ExitStack, contextmanager

import pytest

from pipelines.runtime.runs import close_abandoned, to_take_up
from pipelines.watching import status_events
from sse_indices.model.calendar import now_in_shanghai
from tests.operations.processes import forked
from tests.operations.records import (
    FILLED,
    RUNS,
    UNFINISHED_RUNS,
    assert_same_results,
    held_up,
    opened,
    rows,
    watched,
    with_dagster,
)
from tests.store import holders
from tests.workspaces import cli, copy_of, read

pytestmark = pytest.mark.slow
EVENTS = "sse_dagster.event_logs"


@contextmanager
def recovering(home, clean_home, *arguments):
    """A run for the block to disturb, and then the plain one."""
    with opened(home) as database:
        with watched(database, clean_home) as look:
            with forked(home, "run", *arguments) as run:
                yield run, database, look
            look()
            cli(home, "run")
        assert_recovered(database, clean_home)


def assert_recovered(database, clean_home):
    assert_same_results(database, clean_home)
    assert not rows(database, UNFINISHED_RUNS)
    with opened(clean_home) as clean:
        assert rows(database, FILLED) == rows(clean, FILLED)


@pytest.fixture
def across_a_review(before_review, clean_run, computed):
    return recovering(before_review, computed, "--data", clean_run.parent / "market")


@pytest.fixture
def restated(clean_run, correction, tmp_path):
    cli(home := copy_of(clean_run, tmp_path / "restated"), "run", "--data", correction)
    assert len(read(home, "restatements")) > 10
    return home


def test_kill_9_at_each_stage_in_turn(before_review, clean_run, computed):
    """Only the first run is told of the folder, and each goes on from what the one before has left."""
    arguments = ["--data", clean_run.parent / "market"]
    stages = (
        ["sse_dagster.run_tags"],
        ["shares"],
        ["prices", "findings"],
        ["verdicts"],
        ["weights"],
        ["constituents"],
    )
    with opened(before_review) as database:
        with watched(database, computed) as look:
            # The last two are between a commit and Dagster's record of it, and while delivering.
            for tables in (*stages, ["constituents", EVENTS], ["deliveries"]):
                with forked(before_review, "run", *arguments) as run, held_up(run, database, tables):
                    look()
                    run.signal(signal.SIGKILL)
                    assert run.finish() == -signal.SIGKILL
                arguments = []
            cli(before_review, "run")
        assert_recovered(database, computed)


def test_kill_9_in_a_restatement(workspace, correction, restated):
    with (
        recovering(workspace, restated, "--data", correction) as (run, database, look),
        held_up(run, database, ["level_history"]),
    ):
        look()
        run.signal(signal.SIGKILL)
        assert run.finish() == -signal.SIGKILL


def test_kill_9_three_times_in_a_first_run(clean_run, computed, tmp_path):
    home, arguments = tmp_path / "home", ("run", "--data", clean_run.parent / "market")
    with forked(home, *arguments) as run:
        run.until((home / "database/data.new").exists, 0.005)
        run.signal(signal.SIGKILL)
    with opened(home) as database:
        for progress in ("SELECT 1 FROM pg_tables WHERE schemaname = 'sse_dagster'", "TABLE price_days"):
            with forked(home, *arguments) as run:
                run.until(lambda progress=progress: rows(database, progress), 0.01)
                run.signal(signal.SIGKILL)
                assert run.finish() == -signal.SIGKILL
        cli(home, "run")
        assert_recovered(database, computed)


def test_an_interrupted_run_stops_there_and_is_to_be_taken_up(before_review, clean_run):
    with with_dagster(before_review) as (session, instance):
        for number, tables in ((signal.SIGINT, ["verdicts"]), (signal.SIGTERM, ["weights", EVENTS])):
            with forked(before_review, "run", "--data", clean_run.parent / "market") as run:
                with held_up(run, session.database, tables):
                    run.signal(number)
                assert run.finish() in (128 + signal.SIGINT, 128 + signal.SIGTERM), run.said
                assert "Delivering" not in run.said
        close_abandoned(instance, planned=True)
        page = status_events(session, instance, now_in_shanghai(), None).asset_events[0].metadata
        assert page["Last run failed"].value.startswith("The run was cut off")
        assert to_take_up(instance) == instance.get_runs(limit=1)[0].run_id


@pytest.mark.parametrize(
    "tables",
    [["constituents"], pytest.param(["weights", EVENTS], marks=pytest.mark.exhaustive)],
    ids=["in a step", "between steps"],
)
def test_a_run_outlives_its_database(across_a_review, before_review, computed, tables):
    with across_a_review as (run, database, _):
        with held_up(run, database, tables):
            server = holders.postmaster(before_review)
            holders.kill([server, *server.children()])
        assert run.finish() == 0, run.said
        assert "Lost the connection" in run.said
        assert_recovered(database, computed)


def test_two_runs_at_once_are_one_run(across_a_review, before_review):
    with across_a_review as (first, database, _), ExitStack() as stack:
        with held_up(first, database, ["weights"]):
            second = stack.enter_context(forked(before_review, "run"))
            second.until_said("Another run is under way")
        assert (first.finish(), second.finish()) == (0, 0)
        assert rows(database, RUNS) == [("production", "SUCCESS")] * 2
