"""The definitions as an ordinary code location, and the workspace's own settings and logs for Dagster."""

import io

import dagster as dg

from pipelines.definitions import definitions
from pipelines.runtime import services
from tests.operations.records import with_dagster
from tests.workspaces import cli


def test_the_released_names_are_there_and_a_prefix_reaches_every_key(workspace):
    (workspace / "settings.toml").write_text('asset_key_prefix = "markets/sse"')
    with with_dagster(workspace) as (_, instance):
        defs = definitions()
        dg.Definitions.validate_loadable(defs)
        assert {tuple(spec.key.path[:-1]) for spec in defs.resolve_all_asset_specs()} == {("markets", "sse")}
        assert {"after_the_close", "at_the_deadline"} == {schedule.name for schedule in defs.schedules}
        assert {"new_files", "failed_runs"} < {sensor.name for sensor in defs.sensors}
        stages = "load_tables load_prices select_members weigh_members calculate_levels deliver_files"
        for name in ("production", "check_lateness", *stages.split()):
            assert defs.resolve_job_def(name).is_asset_job
        # Under its new keys Dagster knows nothing, and the next run tells it all.
        cli(workspace, "run", "--start", "2023-12-15")
        assert len(instance.get_materialized_partitions(dg.AssetKey(["markets", "sse", "prices"]))) == 659


def test_edits_to_the_workspaces_dagster_yaml_survive(workspace):
    path = workspace / "dagster/dagster.yaml"
    path.write_text(edited := path.read_text().replace("max_concurrent_runs: -1", "max_concurrent_runs: 7"))
    cli(workspace, "run")
    assert "max_concurrent_runs: 7" in path.read_text() == edited
    path.write_text(edited + "\nno_such_setting: 1\n")
    assert "Mend the file, or delete it" in cli(workspace, "run", expect=2).err
    path.unlink()
    cli(workspace, "run")
    assert "max_concurrent_runs: -1" in path.read_text()


def test_the_log_is_rotated_while_it_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(services, "LONGEST_LOG", 100)
    services.copy_to_log(
        io.BytesIO(b"".join(b"%d is 100%% \xff\n" % n for n in range(200))), tmp_path / "log"
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log", "log.1", "log.2", "log.3"]
    assert (tmp_path / "log").read_text().splitlines()[-1] == "199 is 100% \ufffd"


def test_an_empty_workspace_has_one_partition_that_stands_for_all(tmp_path):
    with with_dagster(tmp_path):
        defs = definitions()
    dg.Definitions.validate_loadable(defs)
    keys = [
        defs.resolve_assets_def(name).partitions_def.get_partition_keys() for name in ("prices", "universe")
    ]
    assert keys == [["1990-12-10"], ["1990-12"]]
