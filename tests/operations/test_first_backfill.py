"""Plain `dagster dev` on an empty workspace, and one backfill of all partitions."""

from datetime import date

import pytest

from sse_indices.sources.generated import write_tables
from sse_indices.store import locks
from tests.operations.processes import dagster_dev
from tests.operations.records import assert_same_results, opened
from tests.workspaces import cli, market_tables

pytestmark = pytest.mark.slow
ASSETS = "{ assetNodes { assetKey { path } partitionStats { numPartitions numMaterialized } } }"
LAUNCH = """mutation($assets: [AssetKeyInput!]!) {
    launchPartitionBackfill(backfillParams: {assetSelection: $assets, allPartitions: true}) {
        ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }"""
STATUS = "query($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"


def partitions(ui):
    """For each partitioned asset, how many partitions it has and how many of them are materialised."""
    stats = {node["assetKey"]["path"][0]: node["partitionStats"] for node in ui.ask(ASSETS)}
    return {name: (each["numPartitions"], each["numMaterialized"]) for name, each in stats.items() if each}


@pytest.mark.parametrize("named", ["before", pytest.param("after", marks=pytest.mark.exhaustive)])
def test_one_backfill_gives_the_levels_of_run(tmp_path, named):
    """The folder is named before or after Dagster starts. Four indices have three days, and SSE Dividend none."""
    home, market = tmp_path / "home", tmp_path / "market"
    write_tables(market_tables(date(2022, 6, 14)), market)

    def name_the_folder():
        (home / "settings.toml").write_text(f'data = ["{market}"]\nsensor_seconds = 10')

    # With the lock, the sensor and the schedule do not do the backfill's work first.
    with opened(home) as database, locks.holding(database.engine, exclusive=[locks.RUN]) as lock:
        if named == "before":
            name_the_folder()
        with dagster_dev(home, tmp_path / "dagster") as ui:
            name_the_folder()
            launched = ui.ask(LAUNCH, assets=[node["assetKey"] for node in ui.ask(ASSETS)])
            cli(tmp_path / "by hand", "run", "--data", market)
            ended = ui.until(lambda: {ui.ask(STATUS, id=launched["backfillId"])["status"]} - {"REQUESTED"}, 2)
            assert ended == {"COMPLETED_SUCCESS"}, ui.said
            assert_same_results(database, tmp_path / "by hand")
            lock.exec_driver_sql("SELECT pg_advisory_unlock_all()")
            ui.until(lambda: partitions(ui)["levels_000010"] == (3, 3), 2)
            shown = partitions(ui)
            # From here on the sensor carries on, and the new day shows without a reload.
            write_tables(market_tables(date(2022, 6, 15)), market)
            ui.until(lambda: partitions(ui)["levels_000010"] == (4, 4), 2)
    assert (shown["universe"], shown["levels_000015"]) == ((1, 1), (1, 1))
    assert [name for name, (count, materialised) in shown.items() if count != materialised] == []
