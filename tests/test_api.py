"""The Python API: from a workspace, and in memory with no server."""

import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import sse_indices
from sse_indices.sources.generated import write_tables
from sse_indices.steps import Top, figures
from tests.pipeline.helpers import bar, folder_of
from tests.workspaces import cli, market_tables, read

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def clean_market(computed):
    return sse_indices.load_market(workspace=computed)


@pytest.fixture(scope="module")
def in_memory(clean_run):
    return sse_indices.calculate(clean_run.parent / "market")


@pytest.fixture(scope="module")
def published(computed):
    """It keeps the server up, which each call would otherwise start and stop."""
    with sse_indices.read_workspace(computed) as results:
        yield results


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
        ("membership", ("000010",)),
        ("attribution", ("000010", "2022-09-01", "2023-12-15", "sector")),
        ("valuation", ((), "2023-12-01")),
        ("basket", ("000043", 3e6)),
        ("basket", ("000010", 3e6, "2023-12-08", {"600000": 150})),
    ],
)
def test_memory_and_workspace_give_the_same_table(in_memory, published, method, arguments):
    stored = getattr(published, method)(*arguments)
    assert len(stored) > 1
    pd.testing.assert_frame_equal(getattr(in_memory, method)(*arguments), stored, rtol=1e-12, atol=0)


def test_a_range_of_weights_has_the_rows_of_its_days(in_memory, published, computed):
    days = [published.constituents("000010", day) for day in ("2023-12-08", "2023-12-11")]
    for results in (published, in_memory):
        rows = results.constituents("000010", start="2023-12-08", end="2023-12-11")
        pd.testing.assert_frame_equal(rows, pd.concat(days, ignore_index=True), rtol=1e-12, atol=0)
    shown = read(computed, "constituents", "--index", "10", "--start", "2023-12-08", "--end", "2023-12-11")
    assert shown["code"].tolist() == rows["code"].tolist()


def test_the_funds_commands_print_the_methods_tables(published, computed, tmp_path):
    level = published.levels("000043")["level"]
    parts = read(computed, "attribution", "--index", "43", "--by", "sector")["contribution_bp"]
    assert parts.sum() == pytest.approx((level.iloc[-1] / level.iloc[0] - 1) * 1e4, abs=1e-6)
    assert read(computed, "valuation", "--index", "43", "--start", "2023-12-15")["pe"][0] > 0
    assert cli(computed, "membership", "--index", "43", "--format", "qlib").out == published.qlib_instruments(
        "43"
    )
    cli(computed, "basket", "--index", "43", "--value", "3e6", "--out", tmp_path / "fund.xlsx")
    orders = read(computed, "basket", "--index", "43", "--value", "3e6", "--holdings", tmp_path / "fund.xlsx")
    assert not orders["shares_to_trade"].any()


def test_the_basket_of_an_evening_is_for_the_members_that_then_open(clean_market, published):
    evening = clean_market.calculate("000043", end="2023-12-08").basket("000043", 3e6)
    pd.testing.assert_frame_equal(evening, published.basket("000043", 3e6, "2023-12-08"), rtol=1e-9)
    assert set(evening["code"]) == set(published.constituents("000043", "2023-12-11")["code"])


def test_the_columns_are_those_of_the_commands(published, computed):
    levels = published.levels("000043")
    assert published.levels(end="2001-01-01").dtypes.equals(levels.dtypes)
    shown = read(computed, "levels", "--index", "000043")
    pd.testing.assert_frame_equal(levels.drop(columns="date"), shown.drop(columns="date"))


def test_data_that_would_block_a_run_raises(in_memory, tmp_path):
    tables, member = market_tables(), in_memory.constituents("000043", "2023-03-01")["code"][0]
    tables["prices"].loc[bar(tables, member, "2023-03-01"), "close"] *= 100
    market = sse_indices.load_market(folder_of(tmp_path, **tables))
    with pytest.raises(sse_indices.SseIndicesError, match="Blocked: 2023-03-01"):
        market.calculate("000043")
    assert market.calculate("000043", end="2023-02-28").levels()["date"].max().month == 2


def test_a_folder_that_is_no_workspace_is_not_made_one(tmp_path):
    with pytest.raises(sse_indices.SseIndicesError, match="has no database"):
        sse_indices.read_workspace(tmp_path)


def test_reading_commands_import_neither_dagster_nor_great_expectations(computed, tmp_path):
    commands = [["--help"], ["status"], ["levels"], ["restatements"], ["findings"], ["compare"]]
    commands += [
        [name, "--index", "43"] for name in ("constituents", "review", "divisors", "preview", "membership")
    ]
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


def test_a_market_that_is_loaded_once_serves_variants_under_one_code(clean_market, published):
    example = runpy.run_path(str(EXAMPLES / "quality_30.py"))["QUALITY_30"]
    smaller = replace(example, rules=replace(example.rules, selection=Top(12, by=figures.roe)))
    market = clean_market
    counts = [len(market.calculate(index).constituents(index.code)) for index in (example, smaller, example)]
    assert counts == [30, 12, 30]
    pd.testing.assert_frame_equal(
        market.calculate(example).levels("000010"), published.levels("000010"), rtol=1e-12
    )


@pytest.mark.slow
def test_the_sweep_example_draws_its_plot(clean_run, tmp_path):
    command = [sys.executable, EXAMPLES / "sweep.py", clean_run.parent / "market", tmp_path / "sweep.png"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [line.split("  ")[0] for line in done.stdout.splitlines()] == [
        "15 members",
        "30 members",
        "60 members",
        "SSE 180",
    ]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_an_end_hides_the_official_lists_that_are_dated_after_it(computed, clean_run, tmp_path):
    members = sse_indices.read_workspace(computed).constituents("000010", "2023-12-08")["code"]
    lists = pd.DataFrame({"index_code": "000010", "date": pd.Timestamp("2023-12-14"), "code": members})
    write_tables({"official_members": lists}, tmp_path)
    market = sse_indices.load_market([clean_run.parent / "market", tmp_path])

    def on_the_list(end):
        results = market.calculate("000010", official_members=True, end=end)
        return set(results.constituents("000010", "2023-12-11")["code"]) == set(members)

    assert on_the_list("2023-12-14")
    assert not on_the_list("2023-12-13")
