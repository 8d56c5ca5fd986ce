"""Nothing published changes unasked or unrecorded, and all of it can be read as it stood."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import NotReadyError
from sse_indices.production.levels import publish_levels
from sse_indices.production.reviews import select_members, weigh_members
from sse_indices.production.session import open_session
from tests.operations import conftest as operations
from tests.pipeline.helpers import bar, folder_of
from tests.workspaces import cli, market_tables, read

EXAMPLE = Path(__file__).parents[2] / "examples/quality_30.py"
webhook = operations.webhook


def exported(home, folder, *arguments):
    cli(home, "export", "--out", folder, "--index", "000010", *arguments)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_restatement_reaches_the_webhook_and_leaves_every_earlier_read_as_it_was(
    workspace, webhook, tmp_path
):
    reads = [
        ("constituents", "--index", "000010", "--date", "2023-12-05"),
        ("constituents", "--index", "000010"),
        ("divisors", "--index", "000010"),
    ]
    before, then = [read(workspace, *each) for each in reads], datetime.now(UTC).isoformat()
    last_day, undelivered = (
        exported(workspace, tmp_path / "a"),
        exported(workspace, tmp_path / "b", "--date", "2023-12-05"),
    )
    code, tables = before[0]["code"][0], market_tables()
    rows = tables["prices"][
        bar(tables, code, "2023-12-05") | bar(tables, code, "2023-12-08") | bar(tables, code, "2023-12-15")
    ]
    names = pd.DataFrame({"code": [code], "start_date": [pd.Timestamp("2023-11-01")], "name": ["新名"]})
    folder = folder_of(tmp_path / "fix", prices=rows.assign(close=rows["close"] + 0.01), names=names)
    cli(workspace, "run", "--index", "000010", "--data", folder, env={"SSE_INDICES_WEBHOOK_URL": webhook.url})
    (notice,) = webhook.messages
    assert notice["event"] == "restatement"
    assert "000010 was restated on" in notice["message"]
    assert f"prices corrected: {code} 2023-12-05" in notice["message"]

    for arguments, table in zip(reads, before, strict=True):
        assert not read(workspace, *arguments).equals(table)
        assert read(workspace, *arguments, "--as-of", then).equals(table)
    assert exported(workspace, tmp_path / "c") != last_day
    assert exported(workspace, tmp_path / "d", "--as-of", then) == last_day
    rebuilt = exported(workspace, tmp_path / "e", "--as-of", then, "--date", "2023-12-05")
    for name in ("levels.csv", "close.csv", "open.csv"):
        ours, theirs = (pd.read_csv(tmp_path / each / name) for each in "eb")
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12)
    assert rebuilt.keys() == undelivered.keys()
    assert "had no close" in cli(workspace, *reads[1], "--as-of", "2001-01-01", expect=1).err


def test_no_stage_publishes_an_edited_index_unasked(before_review, clean_run):
    own = Path(shutil.copy(EXAMPLE, before_review / "own.py"))
    (before_review / "settings.toml").write_text('index_files = ["own.py"]\n')
    cli(before_review, "run", "--index", "QUALITY30")
    before = read(before_review, "levels", "--provenance")
    own.write_text(EXAMPLE.read_text().replace("cap=0.10", "cap=0.05"))
    first, last = pd.Timestamp("2022-06-10"), pd.Timestamp("2023-12-01")
    with open_session(Workspace(before_review)) as session:
        index = session.registry.find("QUALITY30")
        for stage in (
            lambda: list(select_members(session, index, ["2023-06"], "from the UI")),
            lambda: list(weigh_members(session, index, ["2023-06"], "from the UI")),
            lambda: publish_levels(session, index, first, last, "from the UI"),
        ):
            with pytest.raises(NotReadyError, match="--restate"):
                stage()
    assert read(before_review, "levels", "--provenance").equals(before)
    shutil.copy(EXAMPLE, own)
    cli(before_review, "run", "--index", "QUALITY30")
    assert read(before_review, "status")["blocked"].isna().all()
    assert read(before_review, "restatements").empty


@pytest.mark.slow
def test_expired_delivery_files_go_but_can_be_written_again(before_review, clean_run, tmp_path):
    (before_review / "settings.toml").write_text("delivery_retention_days = 5\n")
    folder = before_review / "delivery/2023-12-01/000010"
    delivered, then = (folder / "close.csv").read_bytes(), datetime.now(UTC).isoformat()
    cli(before_review, "run", "--index", "000010", "--data", clean_run.parent / "market")
    assert not folder.exists()
    assert (before_review / "delivery/2023-12-11/000010/close.csv").exists()
    assert exported(before_review, tmp_path / "out", "--as-of", then)["close.csv"] == delivered
