"""Dagster's record of what `sse-indices run` did: its runs, partitions and checks, and how long they are kept."""

from datetime import date
from unittest import mock

import dagster as dg
import pytest

from assets.resources import SESSION
from pipelines import jobs
from pipelines.definitions import definitions
from pipelines.jobs import Jobs
from pipelines.planner import run_due
from pipelines.runtime.launcher import Launcher
from pipelines.runtime.retention import apply_retention
from pipelines.runtime.runs import span_tags
from pipelines.runtime.storage import EventLog
from sse_indices.production.request import Request
from tests.operations.records import FILLED, RUNS, mistyped, rows, with_dagster
from tests.pipeline.helpers import folder_of, sql
from tests.workspaces import INDEX_CODES, cli, read


def failing_checks(instance, name, assets):
    keys = [dg.AssetCheckKey(dg.AssetKey(asset), name) for asset in assets]
    latest = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys)
    assert len(latest) == len(keys)
    return sorted(
        key.asset_key.path[0] for key, record in latest.items() if record.status.name != "SUCCEEDED"
    )


def held_in_the_ui(instance):
    return failing_checks(instance, "not_held", [f"levels_{code}" for code in INDEX_CODES])


def test_an_index_has_a_partition_for_each_level_and_for_no_other_day(computed):
    with with_dagster(computed) as (_, instance):
        defs = definitions()
        universes = defs.resolve_assets_def("universe").partitions_def.get_partition_keys()
        assert universes == ["2022-06", "2022-12", "2023-06", "2023-12"]
        assert instance.get_materialized_partitions(dg.AssetKey("universe")) == set(universes)
        for code in INDEX_CODES:
            levels = read(computed, "levels", "--index", code).set_index("date")
            for stage, keys in (("levels", list(levels.index)), ("weights", None)):
                asset = dg.AssetKey(f"{stage}_{code}")
                partitions = defs.resolve_assets_def(asset).partitions_def.get_partition_keys()
                assert (
                    partitions == sorted(instance.get_materialized_partitions(asset)) == (keys or partitions)
                )
            found = instance.fetch_materializations(dg.AssetKey(f"levels_{code}"), limit=1000).records
            shown = {each.partition_key: each.asset_materialization.metadata["level"].value for each in found}
            assert shown == levels["level"].to_dict()
            assert {each.asset_materialization.partition for each in found} == set(levels.index)


@pytest.mark.slow
def test_a_block_stays_red_on_its_index_until_it_is_released(before_review, clean_run, computed, tmp_path):
    bad = folder_of(tmp_path / "bad", prices=mistyped(computed, "2023-12-15"))
    cli(before_review, "run", "--data", clean_run.parent / "market", "--data", bad, expect=1)
    with with_dagster(before_review) as (session, instance):

        def statuses(asset):
            days = definitions().resolve_assets_def(asset).partitions_def
            found = instance.get_status_by_partition(dg.AssetKey(asset), ["2023-12-14", "2023-12-15"], days)
            return [status and status.name for status in found.values()]

        assert rows(session.database, RUNS)[-1] == ("production", "FAILURE")
        assert statuses("levels_000015") == ["MATERIALIZED", "FAILED"]
        assert statuses("levels_000010") == ["MATERIALIZED"] * 2
        assert statuses("delivery_000015") == ["MATERIALIZED", None]
        launcher = Launcher(session, instance)
        assert launcher.run(jobs.LOAD_PRICES, span=["2023-11-01", "2023-11-03"])
        assert launcher.run(jobs.CALCULATE, span=["2023-12-07", "2023-12-11"]), launcher.failures
        assert held_in_the_ui(instance) == ["levels_000015"]
        assert failing_checks(instance, "quality", ["prices", "shares"]) == ["prices"]

        release = definitions().resolve_job_def("release_block")

        def released(reason):
            config = {"ops": {"release": {"config": {"reason": reason, "user": "operator"}}}}
            return release.execute_in_process(config, instance, raise_on_error=False).success

        assert not released(" ")
        assert released("Confirmed with the exchange")
        cli(before_review, "run")
        assert statuses("levels_000015") == statuses("prices") == ["MATERIALIZED"] * 2
        assert held_in_the_ui(instance) == failing_checks(instance, "quality", ["prices"]) == []


def test_partitions_are_recorded_in_one_statement_or_else_the_log_says_so(workspace, monkeypatch):
    def gone(*arguments):
        raise KeyError("metadata_entries")

    with with_dagster(workspace) as (session, instance):

        def recorded():
            """How many events were stored one by one, and the warnings of a fallback."""
            instance.wipe_assets([asset := dg.AssetKey("levels_000043")])
            with mock.patch.object(
                EventLog, "store_event", autospec=True, side_effect=EventLog.store_event
            ) as store:
                assert Launcher(session, instance).run(
                    jobs.CALCULATE, ["levels_000043"], ["2023-11-20", "2023-12-15"]
                )
            # The last nine trading days of November 2023, and December 11 up to the 15th.
            assert len(instance.fetch_materializations(asset, limit=99).records) == 20
            events = [call.args[1] for call in store.call_args_list]
            said = [event.user_message for event in events if "This Dagster lacks" in event.user_message]
            return sum(bool(event.asset_materialization) for event in events), said

        assert recorded() == (2, [])
        monkeypatch.setattr(EventLog, "copy_event", gone)
        monkeypatch.delattr(dg.DagsterEvent, "build_asset_materialization_planned_event")
        count, (planning, copying) = recorded()
        assert (count, "show as missing" in planning, "one by one" in copying) == (20, True, True)


def test_a_range_of_the_implicit_job_is_recorded_once_and_with_its_figures(workspace):
    with with_dagster(workspace) as (session, instance):
        instance.wipe_assets([asset := dg.AssetKey("levels_000015")])
        levels = Jobs(session, session, dg.in_process_executor).assets
        # SSE Dividend starts on 2023-12-08.
        tags = span_tags(["2023-12-07", "2023-12-11"])
        dg.materialize(levels, selection=[asset], instance=instance, resources={SESSION: session}, tags=tags)
        found = instance.fetch_materializations(asset, limit=9, ascending=True).records
        assert [(each.partition_key, next(iter(each.asset_materialization.metadata))) for each in found] == [
            ("2023-12-07", "note"),
            ("2023-12-08", "level"),
            ("2023-12-11", "level"),
        ]


def test_old_runs_go_but_no_partition_and_no_run_behind_a_level(workspace):
    age = "UPDATE sse_dagster.runs SET create_timestamp = create_timestamp - interval '{} days'"
    logs = "SELECT 1 FROM sse_dagster.event_logs WHERE dagster_event_type = 'STEP_START'"
    with with_dagster(workspace) as (session, instance):
        database, filled = session.database, rows(session.database, FILLED)
        for _ in range(2):
            Launcher(session, instance).run(jobs.LATENESS)
        sql(workspace, age.format(399))
        apply_retention(session, instance)
        assert len(rows(database, RUNS)) == 3
        assert rows(database, logs)
        sql(workspace, age.format(2))
        apply_retention(session, instance)
        # The second check of lateness is the latest word on `status`.
        assert rows(database, RUNS) == [("production", "SUCCESS"), ("check_lateness", "FAILURE")]
        assert rows(database, FILLED) == filled
        assert not rows(database, logs)
        assert all(map(instance.has_run, set(read(workspace, "levels", "--provenance")["run_id"])))


@pytest.mark.parametrize("option", ["--official-weights", "--official-float"])
def test_an_official_option_is_refused_after_publication_and_makes_no_run(workspace, option):
    assert "add --restate" in cli(workspace, "run", option, expect=2).err
    assert len(sql(workspace, RUNS)) == 1


def test_a_run_of_the_command_line_stops_at_its_next_step_when_terminated(workspace):
    with with_dagster(workspace) as (session, instance):
        said = []

        def terminate(message):
            said.append(message)
            instance.run_launcher.terminate(instance.get_runs(limit=1)[0].run_id)

        session.report = terminate
        with pytest.raises(KeyboardInterrupt):
            run_due(session, instance, Request(start=date(2023, 12, 15)))
        assert len(said) == 1
        assert rows(session.database, RUNS)[-1] == ("production", "CANCELED")
