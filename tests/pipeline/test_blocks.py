"""A fault stops its own day and every later one, and nothing before it."""

import pytest

from sse_indices.sources.generated import write_tables
from tests.pipeline.helpers import assert_same_levels, folder_of, last_days, sql
from tests.workspaces import cli, market_tables, read

DAY, EVE = "2023-12-13", "2023-12-12"


@pytest.fixture(scope="module")
def member(computed):
    return read(computed, "constituents", "--index", "000043", "--date", DAY)["code"].iloc[0]


@pytest.mark.exhaustive
def test_a_true_but_extreme_day_goes_through_once_released(before_review, member, tmp_path):
    (before_review / "settings.toml").write_text("strict_blocks = true\n")
    tables = market_tables()
    prices = tables["prices"]
    since = (prices["code"] == member) & (prices["date"] >= DAY)
    prices.loc[since, ["close", "amount"]] = (prices.loc[since, ["close", "amount"]] * 0.4).round(2)
    later = since & (prices["date"] > DAY)
    prices.loc[later, "prev_close"] = (prices.loc[later, "prev_close"] * 0.4).round(2)
    write_tables(tables, tmp_path / "market")

    error = cli(before_review, "run", "--data", tmp_path / "market", expect=1).err
    assert f"Blocked: {DAY}" in error
    assert member in error
    assert "2023.parquet, row" in error
    assert f"release --date {DAY}" in error
    assert last_days(before_review) == {EVE}
    assert read(before_review, "status")["blocked"].str.contains(DAY).all()
    assert f"Blocked: {DAY}" in cli(before_review, "run", expect=1).err

    cli(before_review, "release", "--date", DAY, "--reason", "  ", expect=2)
    cli(before_review, "release", "--date", DAY, "--reason", "=confirmed; with the 'exchange'")
    cli(before_review, "run")
    assert last_days(before_review) == {"2023-12-15"}
    released = read(before_review, "findings").dropna(subset="release_reason")
    assert set(released["release_reason"]) == {"=confirmed; with the 'exchange'"}
    assert "'=confirmed" in cli(before_review, "findings", "--format", "csv").out


@pytest.mark.exhaustive
def test_a_missing_day_blocks_until_it_arrives(before_review, computed, tmp_path):
    tables = market_tables()
    missing = tables["prices"]["date"] == DAY
    write_tables(tables | {"prices": tables["prices"][~missing]}, tmp_path / "market")
    assert f"Blocked: {DAY}" in cli(before_review, "run", "--data", tmp_path / "market", expect=1).err
    assert last_days(before_review) == {EVE}
    assert "list it in holidays" in cli(before_review, "release", "--reason", "closed", expect=1).err
    # Even with no finding to blame, prices that give no level are an error.
    sql(before_review, "DELETE FROM findings WHERE severity <> 'warning'")
    assert f"The prices of {DAY} are not loaded" in cli(before_review, "run", expect=1).err

    cli(before_review, "run", "--data", folder_of(tmp_path / "day", prices=tables["prices"][missing]))
    assert_same_levels(before_review, computed)
    assert read(before_review, "findings", "--start", DAY).equals(read(computed, "findings", "--start", DAY))


def test_an_unreadable_file_names_its_row_and_stores_nothing(workspace, tmp_path):
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "names.csv").write_text(
        "code,start_date,name\n600000.SH,2023-01-03,甲\n600000.SH,soon,乙\n"
    )
    loads = sql(workspace, "SELECT count(*) FROM loads")
    assert "names.csv, row 3" in cli(workspace, "run", "--data", tmp_path / "bad", expect=1).err
    assert sql(workspace, "SELECT count(*) FROM loads") == loads
    assert cli(workspace, "run").err == ""


def test_a_folder_that_is_no_market_says_what_it_lacks(tmp_path):
    folder = folder_of(tmp_path / "market", securities=market_tables()["securities"])
    error = cli(tmp_path / "home", "run", "--data", folder, expect=1).err
    assert "supplies: names, industries, prices, shares, actions, financials" in error
    assert "no data source" in cli(tmp_path / "home", "run", expect=2).err
