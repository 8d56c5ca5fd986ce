"""Corrected and late inputs: the result of a clean run, with the old values kept."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from sse_indices.sources.generated import write_tables
from tests.pipeline.helpers import assert_same_levels, bar, folder_of, sql
from tests.workspaces import cli, market_tables, read


def heaviest(home, day):
    return read(home, "constituents", "--index", "000010", "--date", day)["code"].iloc[0]


@pytest.mark.slow
def test_a_corrected_close(before_review, clean_run, computed, tmp_path):
    tables, day = market_tables(), "2023-12-04"
    code = heaviest(computed, day)
    right = tables["prices"].loc[bar(tables, code, day), "close"].item()
    wrong = tables["prices"][bar(tables, code, day)].assign(close=round(right * 1.01, 2))
    cli(
        before_review,
        "run",
        "--data",
        clean_run.parent / "market",
        "--data",
        folder_of(tmp_path / "bad", prices=wrong),
    )
    published, then = read(before_review, "levels"), datetime.now(UTC)
    assert not published.equals(read(computed, "levels"))

    assert "published days changed" in cli(before_review, "run", "--data", clean_run.parent / "market").err
    assert_same_levels(before_review, computed)
    assert read(before_review, "levels", "--as-of", then.isoformat()).equals(published)
    assert read(before_review, "levels", "--as-of", "2001-01-01").empty
    notices = read(before_review, "restatements", "--index", "000010")
    first = notices.iloc[0]
    assert first["date"] == day
    assert f"prices corrected: {code} {day} close {wrong['close'].item():g} -> {right:g}" in first["cause"]
    assert first["impact_bp"] == pytest.approx((first["new_level"] / first["old_level"] - 1) * 1e4)
    assert first["impact_bp"] < 0
    kept = sql(before_review, "SELECT old_row FROM sse.input_corrections WHERE table_name = 'prices'")
    assert [(row["code"], row["close"]) for (row,) in kept] == [(code, wrong["close"].item())]


@pytest.mark.slow
def test_a_change_of_rule_set_is_an_explicit_restatement(workspace):
    before, then = read(workspace, "levels"), datetime.now(UTC)
    assert "--restate" in cli(workspace, "run", "--rules", "practice", expect=2).err
    assert cli(workspace, "run").err == ""

    cli(workspace, "run", "--rules", "practice", "--restate")
    after = read(workspace, "levels", "--provenance")
    assert set(after["rule_set"]) == {"practice"}
    assert not after["level"].equals(before["level"])
    assert read(workspace, "levels", "--as-of", then.isoformat()).equals(before)
    assert read(workspace, "restatements")["cause"].str.contains("rules changed").all()


def test_an_official_starting_level_rescales_the_index(workspace, computed, tmp_path):
    moved = read(computed, "levels", "--index", "000043")["level"][1] / 1000
    official = pd.DataFrame(
        {
            "index_code": "000043",
            "date": pd.to_datetime(["2022-06-10", "2022-06-13"]),
            "level": [2500.0, 2500.0 * 1.01 * moved],
        }
    )
    cli(workspace, "run", "--data", folder_of(tmp_path / "official", official_levels=official))
    ours, rebased = (read(home, "levels", "--index", "000043")["level"] for home in (workspace, computed))
    assert list(ours) == pytest.approx(list(rebased * 2.5), rel=1e-12)
    assert read(workspace, "status").set_index("index_code").loc["000043", "start"] == "official"
    off = read(workspace, "findings").query("check_name == 'official'")
    assert list(off["date"]) == ["2022-06-13"]


def test_one_row_corrects_a_day_whose_file_is_archived_and_a_deleted_table_is_mentioned(workspace, tmp_path):
    tables = market_tables()
    row = tables["prices"][bar(tables, heaviest(workspace, "2023-12-14"), "2023-12-14")]
    count = sql(workspace, "SELECT count(*) FROM prices")
    del tables["decisions"]
    write_tables(tables | {"prices": row.assign(close=row["close"] + 0.01)}, tmp_path / "market")
    result = cli(workspace, "run", "--index", "000010", "--data", tmp_path / "market")
    assert "No file supplies decisions any more" in result.err
    assert sql(workspace, "SELECT count(*) FROM prices") == count
    assert read(workspace, "restatements")["date"][0] == "2023-12-14"


@pytest.mark.slow
def test_a_released_official_list_gives_the_members(workspace, tmp_path):
    members = read(workspace, "constituents", "--index", "000010")["code"][:170]
    short = pd.DataFrame({"index_code": "000010", "date": pd.Timestamp("2023-12-12"), "code": members})
    arguments = ("run", "--index", "000010", "--data", folder_of(tmp_path / "list", official_members=short))
    cli(workspace, *arguments, "--official-members", "--restate")
    assert len(read(workspace, "constituents", "--index", "000010")) == 180
    cli(workspace, "release", "--table", "official_members", "--reason", "ten have merged")
    cli(workspace, *arguments)
    assert set(read(workspace, "constituents", "--index", "000010")["code"]) == set(members)


@pytest.mark.slow
def test_a_corrected_industry_changes_which_reserve_took_a_seat(workspace, tmp_path):
    def members_after(name, rows):
        cli(
            workspace,
            "run",
            "--index",
            "000043",
            "--data",
            folder_of(tmp_path / name, **{name: pd.DataFrame(rows)}),
        )
        return set(read(workspace, "constituents", "--index", "000043")["code"])

    leaver, *others = read(workspace, "constituents", "--index", "000043")["code"]
    removal = {"index_code": "000043", "action": "remove", "start_date": "2023-12-13", "reason": "merger"}
    (entrant,) = members_after("decisions", {"code": [leaver], **removal}) - set(others)
    full_sector = {"code": [entrant, *others[:6]], "start_date": "2023-10-09", "industry_code": "55101010"}
    (instead,) = members_after("industries", full_sector) - set(others)
    assert instead != entrant
