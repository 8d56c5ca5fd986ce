"""The delivery files, as `export` and the daily asset write them."""

import hashlib
import json
from datetime import date
from unittest import mock

import openpyxl
import pandas as pd
import pytest

from sse_indices import read_workspace
from sse_indices.errors import DataError, UsageError
from sse_indices.model.sectors import SECTOR_NAMES
from sse_indices.reports.delivery import write_delivery
from tests.pipeline.helpers import bar, folder_of
from tests.reports.checks import assert_files_give_the_levels, files_in
from tests.workspaces import cli, market_tables, read

KINDS = ["levels", "close", "open", "proforma", "actions", "review", "notices"]
MEGA_CAP = ("--index", "000043")


def exported(home, day, folder, *more):
    cli(home, "export", "--date", day, "--out", folder, *more)
    return files_in(folder)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("day", ["2023-07-03", "2023-12-08"], ids=["plain", "eve of a review"])
def test_the_files_give_the_level_and_the_next(computed, tmp_path, day):
    exported(computed, day, tmp_path)
    assert_files_give_the_levels(computed, tmp_path, market_tables()["prices"])


@pytest.mark.parametrize(
    ("day", "announced"), [("12-01", False), ("12-04", True), ("12-11", True), ("12-12", False)]
)
def test_the_pro_forma_runs_from_the_weight_date_to_the_effective_day(computed, tmp_path, day, announced):
    files = exported(computed, f"2023-{day}", tmp_path, "--index", "000043")
    assert list(files["proforma"].columns) == list(files["close"].columns) == list(files["open"].columns)
    status = "provisional" if day == "12-01" else "final"
    assert set(zip(files["review"]["review"], files["review"]["status"], strict=True)) == {
        ("2023-12", status)
    }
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
    paying = files["actions"].query("ex_date == '2023-06-16' and bonus == 0").set_index("code")["cash"]
    opening = files["open"].set_index("code").loc[paying.index]
    assert len(paying) and list(opening["reference_price"]) == pytest.approx(
        opening["close"] - paying, abs=0.0051
    )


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
    book = openpyxl.load_workbook(tmp_path / "indices.xlsx")
    assert book.sheetnames == KINDS
    member = {heading.value: cell for heading, cell in zip(book["close"][1], book["close"][2], strict=True)}
    assert member["weight"].number_format.endswith("%") and member["sector"].value in SECTOR_NAMES.values()
    exported(computed, "2023-12-08", tmp_path)
    assert contents(tmp_path) == first


def test_a_users_own_notices_beside_an_export_of_an_earlier_release_are_spared(tmp_path):
    manifest = {"producer": "sse-indices", "files": [{"name": "levels.csv"}]}
    for name, text in {
        "manifest.json": json.dumps(manifest),
        "levels.csv": "",
        "notices.csv": "mine",
    }.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(UsageError, match=r"has notices\.csv, which"):
        write_delivery(tmp_path, date(2023, 12, 15), [], generated=False)
    assert (tmp_path / "notices.csv").read_text() == "mine"


def test_notices_that_cannot_be_worked_out_say_so_and_stop_no_other_file(computed, tmp_path):
    with mock.patch("sse_indices.reports.day_tables.notices", side_effect=DataError("It has no price.")):
        result = cli(computed, "export", "--date", "2023-07-04", "--out", tmp_path, *MEGA_CAP)
    files = files_in(tmp_path)
    assert files["notices"][["event", "reason"]].to_numpy().tolist() == [["unavailable", "It has no price."]]
    assert "notices.csv lacks the rows of 000043" in result.err and len(files["open"]) == 20


def test_other_files_and_days_are_refused(computed, tmp_path):
    (tmp_path / "levels.csv").write_text("mine")
    assert "Nothing was written" in cli(computed, "export", "--out", tmp_path, expect=2).err
    assert (
        "not a trading day"
        in cli(computed, "export", "--date", "2023-10-02", "--out", tmp_path, expect=1).err
    )
    assert "no level on" in cli(computed, "export", "--date", "2021-07-01", "--out", tmp_path, expect=1).err
    assert contents(tmp_path) == {"levels.csv": b"mine"}


def test_what_arrives_in_the_evening_is_delivered_as_a_revision_in_which_names_stay_text(workspace, tmp_path):
    folder, name = workspace / "delivery/2023-12-15/000043", "=1+1<script>"
    before = files_in(folder)["open"]
    issuer, leaver = before["code"][:2]
    removal = {"index_code": "000043", "action": "remove", "code": leaver, "start_date": date(2023, 12, 22)}
    tables = {
        "names": [{"code": issuer, "start_date": date(2023, 12, 14), "name": name}],
        "actions": [{"code": issuer, "ex_date": date(2023, 12, 18), "cash": 0.0, "bonus": 1.0}],
        "decisions": [removal | {"reason": "fraud"}],
    }
    evening = folder_of(tmp_path / "evening", **{table: pd.DataFrame(rows) for table, rows in tables.items()})
    cli(workspace, "run", "--data", evening, "--index", "000043")

    files = files_in(folder)
    old, new = (held.set_index("code").loc[issuer] for held in (before, files["open"]))
    assert (new["index_shares"], new["close"]) == (old["index_shares"] * 2, old["close"] / 2)
    assert files["levels"]["revision"].item() == 2
    assert "open.csv" in files["levels"]["revision_cause"].item()
    told, review = (files[kind].set_index("code") for kind in ("notices", "review"))
    assert review["reason"][leaver].endswith("; leaves on 2023-12-22: committee decision")
    assert told["event"][told["replacement"][leaver]] == "addition"
    assert list(read(workspace, "notices", *MEGA_CAP)["code"]) == list(told.index)
    assert list(read_workspace(workspace).notices("000043")["code"]) == list(told.index)

    assert new["name"] == told["name"][issuer] == f"'{name}"
    book = openpyxl.load_workbook(folder / "indices.xlsx")
    for sheet in ("close", "notices"):
        assert {cell.data_type for cell in book[sheet]["E"] if cell.value == name} == {"s"}
    cli(workspace, "report", "--out", tmp_path / "sheet.html", "--index", "000043")
    page = (tmp_path / "sheet.html").read_text()
    assert "=1+1&lt;script&gt;" in page and "<script" not in page


def test_days_are_delivered_in_turn_and_again_after_a_restatement(
    before_review, clean_run, computed, tmp_path
):
    delivered, tables = before_review / "delivery", market_tables()
    last = delivered / "2023-12-01/000043"
    code = files_in(last)["close"]["code"][0]
    rows = tables["prices"][bar(tables, code, "2023-11-29") | bar(tables, code, "2023-12-01")]
    fixes = folder_of(tmp_path / "fixes", prices=rows.assign(close=(rows["close"] + 0.01).round(2)))
    cli(before_review, "run", "--data", fixes, "--index", "000010")

    # Mega-cap awaits its restatement, and exports what stands published.
    assert "awaits a restatement" in cli(before_review, "export", "--out", tmp_path / "last", *MEGA_CAP).err
    assert contents(tmp_path / "last") == contents(last)
    undelivered = exported(before_review, "2023-11-29", tmp_path / "earlier", *MEGA_CAP)
    assert undelivered["close"].set_index("code")["close"][code] == rows["close"].iloc[0]
    assert (len(undelivered["open"]), undelivered["levels"]["revision"].item()) == (20, 1)

    folders = ("--data", clean_run.parent / "market", "--data", fixes)
    cli(before_review, "run", *folders, "--end", "2023-12-08", *MEGA_CAP)
    assert_the_last_files_foretell_what_is_then_published(before_review, computed)
    files = files_in(delivered / "2023-12-01/000043")
    assert files["close"].set_index("code")["close"][code] == round(rows["close"].iloc[1] + 0.01, 2)
    for level in (
        files["levels"],
        exported(before_review, "2023-11-29", tmp_path / "earlier", *MEGA_CAP)["levels"],
    ):
        assert level["revision"].item() == 2
        assert f"prices corrected: {code} 2023-11-29" in level["revision_cause"].item()
    (entry,) = json.loads((tmp_path / "earlier/manifest.json").read_text())["indices"]
    assert (entry["revision"], entry["revision_cause"]) == (2, level["revision_cause"].item())


def assert_the_last_files_foretell_what_is_then_published(home, computed):
    folder = home / "delivery/2023-12-08"
    for code in ("000010", "000043"):
        assert_files_give_the_levels(computed, folder / code, market_tables()["prices"])
    told = files_in(folder / "000010")["notices"].query("effective == '2023-12-11'").set_index("code")
    before, after = (
        read(computed, "constituents", "--index", "000010", "--date", day).set_index("code")["index_shares"]
        for day in ("2023-12-08", "2023-12-11")
    )
    moves = after.sub(before, fill_value=0).loc[lambda moved: moved.abs() >= 1]
    assert (told["index_shares_after"] - told["index_shares_before"]).to_dict() == pytest.approx(
        moves.to_dict()
    )
    assert {"addition", "removal"} <= set(told["event"]) and set(told["status"]) == {"final"}
