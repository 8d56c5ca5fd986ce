"""The delivery files, as `export` and the daily asset write them."""

import hashlib
import json
from datetime import date

import openpyxl
import pandas as pd
import pytest

from tests.pipeline.helpers import bar, folder_of
from tests.reports.checks import assert_files_give_the_levels, files_in
from tests.workspaces import cli, market_tables, read

KINDS = ["levels", "close", "open", "proforma", "actions", "review", "notices"]


def exported(home, day, folder, *more):
    cli(home, "export", "--date", day, "--out", folder, *more)
    return files_in(folder)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("day", ["2023-07-03", "2023-12-08"], ids=["plain", "eve of a review"])
def test_the_files_give_the_level_and_the_next(computed, tmp_path, day):
    exported(computed, day, tmp_path)
    assert_files_give_the_levels(computed, tmp_path, market_tables()["prices"])


def test_the_open_file_of_the_last_day_gives_the_level_that_follows(before_review, clean_run, computed):
    cli(before_review, "run", "--data", clean_run.parent / "market", "--end", "2023-12-08")
    for code in ("000010", "000043"):
        folder = before_review / "delivery/2023-12-08" / code
        assert_files_give_the_levels(computed, folder, market_tables()["prices"])


@pytest.mark.parametrize(
    ("day", "announced"), [("12-01", False), ("12-04", True), ("12-11", True), ("12-12", False)]
)
def test_the_pro_forma_runs_from_the_weight_date_to_the_effective_day(computed, tmp_path, day, announced):
    files = exported(computed, f"2023-{day}", tmp_path, "--index", "000043")
    assert list(files["proforma"].columns) == list(files["close"].columns) == list(files["open"].columns)
    review = read(computed, "review", "--index", "000043").dropna(subset="target_weight")
    assert set(files["proforma"]["code"]) == (set(review["code"]) if announced else set())
    if day == "12-04":
        assert list(files["proforma"]["weight"]) == pytest.approx([0.05] * 20)
        assert list(files["review"]["decision"]).count("reserve") == 2


def test_coming_actions_are_those_announced_for_the_members(computed, tmp_path):
    files, actions = (
        exported(computed, "2023-06-15", tmp_path, "--index", "000010"),
        market_tables()["actions"],
    )
    known = actions[(actions["announce_date"] <= "2023-06-15") & (actions["ex_date"] > "2023-06-15")]
    expected = set(known["code"]) & set(files["close"]["code"])
    assert len(expected) > 10 and expected <= set(files["actions"]["code"])
    assert not (pd.to_datetime(files["actions"]["announce_date"]) > "2023-06-15").any()


def test_the_manifest_vouches_for_files_that_come_out_the_same_each_time(computed, tmp_path):
    exported(computed, "2023-12-08", tmp_path)
    first, manifest = contents(tmp_path), json.loads((tmp_path / "manifest.json").read_text())
    sums = {
        name: hashlib.sha256(content).hexdigest()
        for name, content in first.items()
        if name != "manifest.json"
    }
    assert {file["name"]: file["sha256"] for file in manifest["files"]} == sums
    assert all(first[f"{kind}.csv"].startswith(b"\xef\xbb\xbf") for kind in KINDS)
    assert openpyxl.load_workbook(tmp_path / "indices.xlsx").sheetnames == KINDS
    exported(computed, "2023-12-08", tmp_path)
    assert contents(tmp_path) == first


def test_other_files_and_days_are_refused(computed, tmp_path):
    (tmp_path / "levels.csv").write_text("mine")
    assert "Nothing was written" in cli(computed, "export", "--out", tmp_path, expect=2).err
    assert (
        "not a trading day"
        in cli(computed, "export", "--date", "2023-10-02", "--out", tmp_path, expect=1).err
    )
    assert "no level on" in cli(computed, "export", "--date", "2021-07-01", "--out", tmp_path, expect=1).err
    assert contents(tmp_path) == {"levels.csv": b"mine"}


def test_a_name_stays_text_everywhere(workspace, tmp_path):
    code, name = read(workspace, "constituents", "--index", "000043")["code"][0], "=1+1<script>"
    names = pd.DataFrame({"code": [code], "start_date": [date(2023, 12, 14)], "name": [name]})
    cli(workspace, "run", "--data", folder_of(tmp_path / "names", names=names))
    folder = workspace / "delivery/2023-12-15/000043"
    assert files_in(folder)["close"]["name"][0] == f"'{name}"
    cell = openpyxl.load_workbook(folder / "indices.xlsx")["close"]["E2"]
    assert (cell.value, cell.data_type) == (name, "s")
    cli(workspace, "report", "--out", tmp_path / "sheet.html")
    page = (tmp_path / "sheet.html").read_text()
    assert "=1+1&lt;script&gt;" in page and "<script" not in page


def test_an_issue_that_arrives_in_the_evening_reaches_the_open_file(workspace, tmp_path):
    folder = workspace / "delivery/2023-12-15/000043"
    before = files_in(folder)["open"].iloc[0]
    issue = pd.DataFrame(
        {"code": [before["code"]], "ex_date": [date(2023, 12, 18)], "cash": 0.0, "bonus": 1.0}
    )
    cli(workspace, "run", "--data", folder_of(tmp_path / "issue", actions=issue))
    after = files_in(folder)["open"].set_index("code").loc[before["code"]]
    assert (after["index_shares"], after["close"]) == (before["index_shares"] * 2, before["close"] / 2)


@pytest.mark.slow
def test_a_restatement_writes_delivered_days_again(before_review, clean_run, tmp_path):
    tables, only = market_tables(), ("--index", "000010")
    cli(before_review, "run", "--data", clean_run.parent / "market", *only)
    folder = before_review / "delivery/2023-12-01/000010"
    before = files_in(folder)["close"].iloc[0]
    row = tables["prices"][bar(tables, before["code"], "2023-12-01")]
    corrected = folder_of(tmp_path / "close", prices=row.assign(close=round(before["close"] * 1.01, 2)))
    cli(before_review, "run", "--data", corrected, *only)
    assert files_in(folder)["close"]["close"][0] == round(before["close"] * 1.01, 2)
