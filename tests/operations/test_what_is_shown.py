"""What the Dagster UI says of restatements, rulings, reviews and faults that are not decided yet."""

from datetime import date

import dagster as dg
import pandas as pd
import pytest

from assets.internals import record_partitions
from assets.metadata import table
from assets.partitions import Span
from assets.resources import SESSION
from pipelines import automation, jobs, releasing
from pipelines.dry_run import dry_run
from pipelines.runtime.launcher import Launcher
from sse_indices.model.calendar import TradingCalendar
from sse_indices.store.rows import Rows
from tests.operations.records import mistyped, with_dagster
from tests.pipeline.helpers import folder_of
from tests.workspaces import cli, read

SUITE = """
import great_expectations as gx

rule = gx.expectations.ExpectColumnValuesToNotBeInSet(column="amount", value_set=[{amount!r}])
suite = gx.ExpectationSuite(name="desk", meta={{"severity": "block"}}, expectations=[rule])
"""


def shown(instance, asset, partition=None):
    """The metadata of the latest materialisation, with each table as a list of rows."""
    chosen = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=partition and [partition])
    (record,) = instance.fetch_materializations(chosen, limit=1).records
    return {label: plain(value) for label, value in record.asset_materialization.metadata.items()}


def plain(value):
    return [row.data for row in value.records] if isinstance(value, dg.TableMetadataValue) else value.value


def launch(job, op, session, instance, **config):
    run_config = {"ops": {op: {"config": config}}}
    return job.execute_in_process(run_config, instance, resources={SESSION: session}, raise_on_error=False)


def test_a_long_table_says_how_many_rows_it_leaves_out():
    rows = Rows(("code", "rank"), [("600000.SH", rank) for rank in range(43)])
    assert plain(table(rows, command="findings"))[-2:] == [
        {"code": "600000.SH", "rank": 39},
        {"code": "and 3 more; `sse-indices findings` lists them", "rank": ""},
    ]


def test_live_partitions_reach_today_and_the_review_whose_window_has_closed():
    calendar, now = TradingCalendar(), pd.Timestamp("2023-11-20 09:00", tz="Asia/Shanghai")
    spans = Span("2023-11-16", "2023-11-17", live=True), Span("2023-06", "2023-12", (6, 12), live=True)
    keys = [span.partitions(calendar, date(2023, 11, 20)).get_partition_keys(now) for span in spans]
    assert keys == [["2023-11-16", "2023-11-17", "2023-11-20"], ["2023-06", "2023-12"]]


def test_a_review_shows_its_dates_and_every_change(computed):
    with with_dagster(computed) as (_, instance):
        first, last = (shown(instance, "selection_000010", name) for name in ("2022-06", "2023-12"))
    assert (len(first["changes"]), last["effective"], last["final"]) == (180, "2023-12-11", True)
    review = read(computed, "review", "--index", "000010", "--review", "2023-12")
    leavers = set(review["code"][review["decision"] == "removed"])
    assert {row["code"] for row in last["changes"][: len(leavers)]} == leavers != set()


def test_any_text_survives_being_copied_by_the_database(workspace):
    texts = {f"2023-12-{day:02}": {"level": day / 7, "why": f'{day}% "浦发" \\ %s'} for day in range(1, 11)}

    @dg.asset
    def noted(context):
        record_partitions(context, texts)

    with with_dagster(workspace) as (_, instance):
        dg.materialize([noted], instance=instance)
        assert {day: shown(instance, "noted", day) for day in texts} == texts


def test_the_audit_check_has_the_last_days_figures(computed):
    key = dg.AssetCheckKey(dg.AssetKey("levels_000043"), "audit")
    with with_dagster(computed) as (_, instance):
        check = instance.event_log_storage.get_latest_asset_check_execution_by_key([key])[key].evaluation
    assert (check.passed, check.description) == (True, "The levels up to 2023-12-15 have passed.")
    assert check.metadata["weight_without_bar"].value == 0


def test_a_dry_run_foretells_a_restatement_that_the_partition_and_status_then_show(workspace, correction):
    before = read(workspace, "levels", "--index", "000043").set_index("date")["level"]["2023-11-20"]
    with with_dagster(workspace) as (session, instance):
        result = launch(dry_run, "foretell", session, instance, folders=[str(correction)])
        (output,) = [
            event.step_output_data.metadata for event in result.all_events if event.is_successful_output
        ]
        assert read(workspace, "restatements").empty
        cli(workspace, "run", "--data", correction)
        after = read(workspace, "levels", "--index", "000043").set_index("date")["level"]["2023-11-20"]
        said, status = shown(instance, "levels_000043", "2023-11-20")["Restated"], shown(instance, "status")
    assert said.startswith(f"From {before:,.4f} to {after:,.4f}, by {(after / before - 1) * 1e4:+.2f} bp")
    assert status["000043 restated"].endswith(f"Most changed: 2023-11-20. {said}")
    row = next(row for row in plain(output["changes"]) if row["index_code"] == "000043")
    assert row["date"] == "2023-11-20" and list(row)[-1] == "cause"
    assert (row["old_level"], row["new_level"]) == (round(before, 2), round(after, 2))
    assert "close" in row["cause"] and "close" in said


@pytest.mark.slow
def test_a_negative_close_from_its_hold_to_its_correction(workspace, tmp_path):
    good = mistyped(workspace, "2023-12-15").eval("close = close / 10")
    code, fixes = good["code"].item(), folder_of(tmp_path / "fixes", prices=good.assign(close=-1.0))
    cli(workspace, "run", "--data", fixes, expect=1)
    with with_dagster(workspace) as (session, instance):
        advice = shown(instance, "status")["What to do"]
        assert f"set_bar_aside with code {code} and day 2023-12-15" in advice
        assert "release_block" not in advice
        # Earlier days of the held index can be materialised again.
        assert Launcher(session, instance).run(jobs.CALCULATE, ["levels_000015"], ["2023-12-12"])

        sensor, context = (
            automation.new_files_sensor(1),
            dg.build_sensor_context(instance, resources={SESSION: session}),
        )
        assert not any(isinstance(sensor(context), dg.RunRequest) for _ in range(2))
        signed = {"code": code, "reason": "A <b>stale</b> quote", "user": "operator"}
        # The 16th is a Saturday.
        for day, success in (("", False), ("2023-12-16", False), ("2023-12-15", True)):
            assert (
                launch(releasing.set_bar_aside, "set_aside", session, instance, day=day, **signed).success
                == success
            )
        assert [isinstance(sensor(context), dg.RunRequest) for _ in range(2)] == [False, True]

        folder_of(fixes, prices=good.round({"close": 2}))
        cli(workspace, "run")
        for page in (("status",), ("prices", "2023-12-15"), ("levels_000015", "2023-12-15")):
            line = shown(instance, *page)["Ruling 1"]
            assert line.startswith(
                f"2023-12-15, {code}: bar set aside, and corrected since. By operator (Dagster UI)"
            )
            assert line.endswith(signed["reason"])


@pytest.mark.slow
def test_prices_are_not_green_for_a_fault_that_the_next_run_finds_to_hold_an_index(workspace):
    amount = mistyped(workspace, "2023-12-12")["amount"].item()
    (workspace / "suites/prices").mkdir(parents=True)
    (workspace / "suites/prices/desk.py").write_text(SUITE.format(amount=amount))
    key = dg.AssetCheckKey(dg.AssetKey("prices"), "quality")
    with with_dagster(workspace) as (session, instance):

        def check():
            return instance.event_log_storage.get_latest_asset_check_execution_by_key([key])[key].evaluation

        assert Launcher(session, instance).run(jobs.LOAD_PRICES, span=["2023-12-12"])
        assert not check().passed
        assert "Nothing is held" not in check().description
        cli(workspace, "run", expect=1)
        assert (check().passed, check().severity.name) == (False, "ERROR")
