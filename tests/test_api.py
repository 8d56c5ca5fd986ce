"""The Python API: from a workspace, and in memory with no server."""

import subprocess
import sys

import pandas as pd
import pytest

import sse_indices
from tests.pipeline.helpers import bar, folder_of
from tests.workspaces import market_tables, read


@pytest.fixture(scope="module")
def in_memory(clean_run):
    return sse_indices.calculate(clean_run.parent / "market")


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("levels", ()),
        ("levels", ("SSE Mega-cap", "2023-01-01", "2023-03-31")),
        ("constituents", ("000010", "2023-07-03")),
        ("review", ("000015",)),
        ("review", ("950182", "2023-06")),
        ("explain", ("600000.SH", "000043")),
        ("divisors", ("000010",)),
    ],
)
def test_memory_and_workspace_give_the_same_table(in_memory, computed, method, arguments):
    stored = getattr(sse_indices.read_workspace(computed), method)(*arguments)
    assert len(stored) > 1
    pd.testing.assert_frame_equal(getattr(in_memory, method)(*arguments), stored, rtol=1e-12, atol=0)


def test_the_columns_are_those_of_the_commands(computed):
    with sse_indices.read_workspace(computed) as results:
        levels = results.levels("000043")
        assert results.levels(end="2001-01-01").dtypes.equals(levels.dtypes)
    shown = read(computed, "levels", "--index", "000043")
    pd.testing.assert_frame_equal(levels.drop(columns="date"), shown.drop(columns="date"))


def test_data_that_would_block_a_run_raises(tmp_path):
    tables = market_tables()
    tables["prices"].loc[bar(tables, "600000.SH", "2023-03-01"), "close"] *= 100
    folder = folder_of(tmp_path, **tables)
    with pytest.raises(sse_indices.SseIndicesError, match="Blocked: 2023-03-01"):
        sse_indices.calculate(folder, "000043")
    assert sse_indices.calculate(folder, "000043", end="2023-02-28").levels()["date"].max().month == 2


def test_a_folder_that_is_no_workspace_is_not_made_one(tmp_path):
    with pytest.raises(sse_indices.SseIndicesError, match="holds no database"):
        sse_indices.read_workspace(tmp_path)


def test_reading_commands_import_neither_dagster_nor_great_expectations(computed, tmp_path):
    commands = [["--help"], ["status"], ["levels"], ["restatements"], ["findings"], ["compare"]]
    commands += [[name, "--index", "43"] for name in ("constituents", "review", "divisors", "preview")]
    commands += [
        ["explain", "600000", "--index", "43"],
        *([name, "--out", name] for name in ("export", "report")),
    ]
    script = f"""
import os, sys
from pipelines.cli import main
os.environ.update(SSE_INDICES_HOME={str(computed)!r}, SSE_INDICES_DATABASE_URL="")
os.chdir({str(tmp_path)!r})
for sys.argv[1:] in {commands!r}:
    try:
        main()
    except SystemExit as ended:
        assert ended.code == (sys.argv[1] == "compare"), sys.argv
sys.exit(bool({{"dagster", "great_expectations"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
