"""`sse-indices ui`: the real web server and daemon, and a real browser."""

import shutil
import signal
from datetime import date

import pandas as pd
import pytest
from playwright.sync_api import expect

from pipelines.runtime.runs import LOCATION
from sse_indices.store import locks
from tests.browser import browsing, needs_chromium
from tests.operations.processes import free_port, serving, until
from tests.operations.records import (
    RUNS,
    assert_same_results,
    assert_secret_kept,
    mistyped,
    opened,
    rows,
)
from tests.workspaces import INDEX_CODES, cli, copy_of, market_tables, read

pytestmark = pytest.mark.slow
PARTITIONS = """query($key: [String!]!) {
    assetNodes(assetKeys: [{path: $key}]) { partitionKeys } }"""
BACKFILL = """mutation($assets: [AssetKeyInput!]!, $keys: [String!]!) {
    launchPartitionBackfill(backfillParams: {assetSelection: $assets, partitionNames: $keys}) { __typename } }"""
ENDS = ("SUCCESS", "FAILURE", "CANCELED")
AT_WORK = """SELECT DISTINCT run_id FROM sse_dagster.runs JOIN sse_dagster.event_logs USING (run_id)
    WHERE status = 'STARTED' AND dagster_event_type = 'STEP_START'"""
BACKFILLS = "SELECT status FROM sse_dagster.bulk_actions ORDER BY id"


def last_partition(ui, asset):
    nodes = ui.ask(PARTITIONS, key=[asset])
    return nodes and nodes[0]["partitionKeys"][-1]


def outcome(ui, database, number):
    """Of the `number`th backfill."""

    def ended():
        return [status for (status,) in rows(database, BACKFILLS)[number - 1 :] if status != "REQUESTED"]

    return ui.until(ended, 0.5)[0]


def backfill(ui, assets, keys):
    launched = ui.ask(BACKFILL, assets=[{"path": [asset]} for asset in assets], keys=keys)
    assert launched == {"__typename": "LaunchBackfillSuccess"}


def ended(ui, database, number):
    """The job and the status of the `number`th run."""
    return ui.until(
        lambda: [run for run in rows(database, RUNS)[number - 1 : number] if run[1] in ENDS], 0.5
    )[0]


def add_day(market, day, changed=None):
    prices = market_tables(date.fromisoformat(day))["prices"]
    bars = pd.concat([changed, prices[prices["date"] == day]]).drop_duplicates("code")
    bars.to_csv(market / f"prices/{day}.csv", index=False)


@needs_chromium
def test_an_operators_days(workspace, clean_run, webhook, tmp_path):
    """An ordinary day, a blocked one and its release, a re-execution and a termination."""
    market = shutil.copytree(clean_run.parent / "market", tmp_path / "market")
    cli(workspace, "run", "--data", market)
    by_hand = copy_of(workspace, tmp_path / "by hand")
    (workspace / "settings.toml").write_text("sensor_seconds = 3")
    env = {"SSE_INDICES_WEBHOOK_URL": webhook.url}
    with serving(workspace, env) as ui, opened(workspace) as database, browsing(ui.url) as page:
        assert "Choose another" in cli(workspace, "ui", "--port", ui.url.rpartition(":")[2], expect=2).err
        assert "Another `sse-indices ui`" in cli(workspace, "ui", "--port", free_port(), expect=2).err
        listening = [c.laddr.ip for p in ui.family() for c in p.net_connections() if c.status == "LISTEN"]
        assert set(listening) == {"127.0.0.1"}
        before = len(rows(database, RUNS))
        add_day(market, "2023-12-18")
        assert ended(ui, database, before + 1) == ("production", "SUCCESS")
        ui.until(lambda: last_partition(ui, "prices") == "2023-12-18", 1)
        cli(by_hand, "run")
        assert_same_results(database, by_hand)

        add_day(market, "2023-12-19", bar := mistyped(workspace, "2023-12-19"))
        assert ended(ui, database, before + 2) == ("production", "FAILURE")
        assert ui.until(lambda: webhook.messages)[0]["event"] == "blocked"
        ui.until(lambda: last_partition(ui, "prices") == "2023-12-19", 1)
        page.goto("/assets/status")
        expect(page.get_by_role("row").filter(has_text="HELD.")).to_contain_text(bar["code"].item())
        page.goto("/assets/levels_000015?view=partitions")
        # SSE Dividend starts on 2023-12-08.
        for counted in ("Failed (1)", "Materialized (7)", "Missing (0)"):
            expect(page.get_by_text(counted)).to_be_visible()

        page.goto(f"/locations/{LOCATION}/jobs/release_block/playground")
        expect(page.locator(".CodeMirror")).to_contain_text("reason")
        config = "ops: {release: {config: {reason: Confirmed, user: operator}}}"
        page.evaluate("text => document.querySelector('.CodeMirror').CodeMirror.setValue(text)", config)
        expect(page.locator(".CodeMirror")).to_contain_text("Confirmed")
        page.get_by_role("button", name="Launch Run").click()
        assert ended(ui, database, before + 3) == ("release_block", "SUCCESS")
        assert ended(ui, database, before + 4) == ("production", "SUCCESS")
        assert list(read(workspace, "levels", "--start", "2023-12-19")["index_code"]) == INDEX_CODES

        # The first run was the command line's, on folders that the workspace has since left.
        page.goto(f"/runs/{rows(database, 'SELECT run_id FROM sse_dagster.runs ORDER BY id')[0][0]}")
        page.get_by_role("button", name="Re-execute all").click()
        assert ended(ui, database, before + 5) == ("production", "SUCCESS")
        assert rows(database, "SELECT folders FROM configuration") == [([str(market)],)]
        with locks.holding(database.engine, exclusive=["000015"]):
            page.get_by_role("button", name="Re-execute all").click()
            # A run that is still queued would be cancelled with no dialog.
            ((run_id,),) = ui.until(lambda: rows(database, AT_WORK), 0.5)
            page.goto(f"/runs/{run_id}")
            page.get_by_role("button", name="Terminate").first.click()
            page.get_by_role("dialog").get_by_role("button", name="Terminate").first.click()
            assert ended(ui, database, before + 6) == ("production", "CANCELED")

        ui.signal(signal.SIGINT)
        assert ui.finish() == 0
        assert not ui.family()
        assert len(rows(database, RUNS)) == before + 6
        assert read(workspace, "restatements").empty


@needs_chromium
@pytest.mark.exhaustive
def test_backfills(clean_run, computed, webhook, tmp_path):
    home, market = tmp_path / "home", clean_run.parent / "market"
    cli(home, "run", "--data", market, "--end", "2021-04-01")
    with (
        opened(home) as database,
        # Or else the sensor and the schedule would do the backfill's work first.
        locks.holding(database.engine, exclusive=[locks.RUN]),
        serving(home, {"SSE_INDICES_WEBHOOK_URL": webhook.url}) as ui,
    ):
        with browsing(ui.url) as page:
            launch_all_but_deliveries(page)
        assert outcome(ui, database, 1) == "COMPLETED_SUCCESS"
        assert_same_results(database, computed, delivered=False)
        # Whole ranges, not a run for each partition.
        assert len(rows(database, "TABLE sse_dagster.runs")) < 25
        with browsing(ui.url) as page:
            look_around(page)

        stages = ["selection_000043", "weights_000043", "levels_000043", "delivery_000043"]
        backfill(ui, stages, ["2023-12"])
        assert outcome(ui, database, 2) == "COMPLETED_SUCCESS"
        assert_same_results(database, computed, delivered=False)

        with database.transaction() as connection:
            connection.exec_driver_sql(
                "DELETE FROM reviews WHERE index_code = '950083' AND review >= '2023-06'"
            )
        backfill(ui, ["selection_950083"], ["2023-12"])
        assert outcome(ui, database, 3) == "COMPLETED_FAILED"
        (told,) = ui.until(lambda: webhook.messages)
        assert "builds on the selection of 950083 at review 2023-06, which is missing" in told["message"]

        configuration = ui.ask("{ instance { info } }")["info"]
        ui.signal(signal.SIGKILL)
        until(lambda: not ui.family())
        assert_secret_kept(webhook.secret, database, ui.said, configuration)


def launch_all_but_deliveries(page):
    page.goto('/asset-groups~not key:"delivery*" and not key:"status"/')
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("Launch backfill")
    dialog.get_by_role("button", name="Launch backfill").click()
    expect(dialog).to_be_hidden()


def look_around(page):
    page.goto(f"/locations/{LOCATION}/asset-groups/index_000043")
    for stage in ("selection", "weights", "levels", "delivery"):
        expect(page.get_by_text(f"{stage}_000043").last).to_be_visible()
    page.goto("/assets/prices?view=partitions")
    expect(page.get_by_text("Materialized (659)")).to_be_visible()
    page.goto("/assets/prices?view=checks")
    expect(page.get_by_text("Succeeded").first).to_be_visible()
    page.goto("/assets/selection_000043?view=partitions&partition=2023-12")
    expect(page.get_by_role("cell", name="removed", exact=True).first).to_be_visible()
    page.goto("/assets/levels_000043")
    expect(page.get_by_text("With cash dividends reinvested")).to_be_visible()
    page.get_by_role("button", name="Plots").click()
    expect(page.locator("canvas")).to_have_count(3)
