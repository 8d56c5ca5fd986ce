"""A workspace that release 0.1 (commit d09d553) or 0.2 (bb25123) made opens and carries on, and so does its backup."""

import csv
import os
import shutil
import subprocess
import sys
import tarfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from tests.pipeline.helpers import folder_of, last_days
from tests.workspaces import cli, market_tables, read


@pytest.fixture(params=["d09d553", "bb25123"])
def released(request, tmp_path):
    """Runs the released command line, taken from this repository's history."""
    archive, code = tmp_path / "released.tar", tmp_path / "released"
    root = Path(__file__).parents[2]
    if subprocess.run(
        ["git", "archive", "--output", archive, request.param], cwd=root, check=False
    ).returncode:
        pytest.skip(f"commit {request.param} is not in this checkout")
    with tarfile.open(archive) as files:
        files.extractall(code, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))

    def run(home, *arguments, expect=0):
        environment = os.environ | {"PYTHONPATH": str(code), "SSE_INDICES_HOME": str(home)}
        command = [sys.executable, "-m", "pipelines.cli", *map(str, arguments)]
        done = subprocess.run(command, cwd=code, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == expect, done.stderr
        return done.stdout

    return run


def with_falls(end, falls):
    """True falls of 30%, which are beyond the limit."""
    tables = {name: rows for name, rows in market_tables(end).items() if len(rows)}
    tables["decisions"] = tables["decisions"].drop(columns="exit_price", errors="ignore")
    rows = tables["prices"]
    for code, day in falls:
        since, later = ((rows["code"] == code) & days for days in (rows["date"] >= day, rows["date"] > day))
        rows.loc[since, ["close", "amount"]] = (rows.loc[since, ["close", "amount"]] * 0.7).round(2)
        rows.loc[later, "prev_close"] = (rows.loc[later, "prev_close"] * 0.7).round(2)
    return tables


def assert_same_columns(today, released):
    """To the last digit. Columns may have been added at the end."""
    then, now = (list(csv.reader(text.splitlines())) for text in (released, today))
    assert [row[: len(then[0])] for row in now] == then


@pytest.mark.slow
def test_a_workspace_with_a_release_and_a_block_carries_on_unchanged(released, computed, tmp_path):
    first, second = read(computed, "constituents", "--index", "000043", "--date", "2022-11-21")["code"][:2]
    (home := tmp_path / "home").mkdir()
    (home / "settings.toml").write_text('indices = ["000043"]')
    falls = [(first, "2022-11-21"), (second, "2022-11-29")]
    folder = folder_of(tmp_path / "market", **with_falls(date(2022, 12, 2), falls))
    released(home, "run", "--data", folder, expect=1)
    released(home, "release", "--date", "2022-11-21", "--reason", "it did fall")
    released(home, "run", expect=1)
    reads = [
        ("levels", "--provenance"),
        ("constituents", "--index", "10", "--date", "2022-11-28"),
        ("divisors", "--index", "10"),
    ]
    before = [released(home, *each, "--format", "csv") for each in reads]
    delivered = {path: path.read_bytes() for path in (home / "delivery").rglob("*.csv")}

    released(home, "backup", "--out", tmp_path / "released.dump")
    cli(restored := tmp_path / "restored", "restore", tmp_path / "released.dump")

    shutil.copy(home / "settings.toml", restored)
    for opened in (home, restored):
        for arguments, printed in zip(reads, before, strict=True):
            assert_same_columns(cli(opened, *arguments, "--format", "csv").out, printed)
    for arguments in (["status"], ["findings", "--check", "price_limit"]):
        pd.testing.assert_frame_equal(read(restored, *arguments), read(home, *arguments))
    status = read(home, "status").dropna(subset="date")
    assert status["blocked"].str.contains("2022-11-29").all()
    assert status["note"].str.contains("calculation has changed").all()
    cli(home, "export", "--out", tmp_path / "export")
    published = read(home, "levels", "--provenance")

    folder = folder_of(tmp_path / "later", **with_falls(date(2022, 12, 15), falls))
    error = cli(home, "run", "--data", folder, expect=1).err
    assert f"Blocked: 2022-11-29, prices: {second}" in error
    assert "2022-11-21" not in error
    cli(home, "release", "--reason", "so did this one")
    cli(home, "run")
    assert last_days(home) == {"2022-12-15"}
    levels = read(home, "levels", "--provenance")
    pd.testing.assert_frame_equal(levels[levels["date"] <= "2022-11-28"].reset_index(drop=True), published)
    assert_same_columns(cli(home, *reads[1], "--format", "csv").out, before[1])
    assert read(home, "restatements").empty
    assert {path: path.read_bytes() for path in delivered} == delivered
    reasons = read(home, "findings", "--check", "price_limit")["release_reason"]
    assert list(reasons) == ["it did fall", "so did this one"]
