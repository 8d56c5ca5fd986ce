"""Holds by index in a workspace, and the operator's rulings on them."""

import json

import pandas as pd
import pytest

import sse_indices
from tests.pipeline.helpers import bar, folder_of, sql
from tests.workspaces import cli, market_tables, read

DAY, EVE, LAST = "2023-12-06", "2023-12-05", "2023-12-15"


def last_day_of(home):
    return dict(read(home, "status")[["index_code", "date"]].fillna("").to_numpy())


@pytest.fixture(scope="module")
def stocks(computed):
    """A member of Yangtze River Delta alone, and twelve stocks that are in no index. All trade that week."""
    prices = market_tables()["prices"].query("date >= '2023-12-01' and volume > 0")
    trading = set(prices["code"].value_counts().loc[lambda days: days == days.max()].index)
    held = pd.DataFrame(
        sql(computed, "SELECT DISTINCT index_code, code FROM constituents WHERE date >= '2023-12-01'")
    )
    on_day = set(read(computed, "constituents", "--index", "950083", "--date", DAY)["code"])
    alone = (on_day & trading) - set(held.loc[held[0] != "950083", 1])
    return min(alone), sorted(trading - set(held[1]))[:12]


def with_closes(codes, factor, day=DAY):
    tables = market_tables()
    for code in codes:
        tables["prices"].loc[bar(tables, code, day), "close"] *= factor
    return tables


@pytest.mark.slow
def test_a_bad_bar_holds_one_index_until_it_is_set_aside_and_then_corrected(
    before_review, clean_run, computed, stocks, tmp_path
):
    member, outsiders = stocks
    folder = folder_of(tmp_path / "market", **with_closes([member, outsiders[0]], 10))
    error = cli(before_review, "run", "--data", folder, expect=1).err
    assert f"Blocked: {DAY}, prices: {member}" in error
    assert f"Held: 950083 from {DAY}." in error
    assert last_day_of(before_review) == dict.fromkeys(last_day_of(computed), LAST) | {"950083": EVE}
    assert "Blocked: 950083" in cli(before_review, "status", "--exit-code", expect=1).err
    cli(before_review, "report", "--out", tmp_path / "sheet.html", "--index", "950083")
    top = (tmp_path / "sheet.html").read_text().partition("<main>")[0]
    assert "Held, with no new level" in top and member in top
    effects = read(before_review, "findings", "--start", DAY, "--end", DAY).query("severity == 'block'")
    assert set(zip(effects["code"], effects["effect"], strict=True)) == {
        (member, "holds an index"),
        (outsiders[0], "set aside"),
    }

    lines = json.loads(cli(tmp_path / "none", "check", "--data", folder, "--format", "json", expect=1).out)
    assert [line["subject"] for line in lines if line["status"] == "held"] == ["950083"]
    in_memory = sse_indices.calculate(folder, allow_holds=True).levels()
    pd.testing.assert_frame_equal(in_memory, sse_indices.read_workspace(before_review).levels(), rtol=1e-12)

    cli(before_review, "set-aside", member, "--date", "2023-12-09", "--reason", "none", expect=1)
    cli(before_review, "set-aside", member, "--date", DAY, "--reason", "the vendor confirms a typo")
    cli(before_review, "run")
    ours, clean = (
        read(home, "levels", "--index", "950083").set_index("date") for home in (before_review, computed)
    )
    # The stock stands still for a day and then catches up, so only that day differs.
    assert ours.loc[DAY, "level"] != pytest.approx(clean.loc[DAY, "level"], rel=1e-9)
    assert ours.loc["2023-12-07", "level"] == pytest.approx(clean.loc["2023-12-07", "level"], rel=1e-12)

    cli(before_review, "run", "--data", clean_run.parent / "market")
    assert sql(before_review, "SELECT reason, in_force FROM sse.bars_set_aside") == [
        ("the vendor confirms a typo", False)
    ]
    pd.testing.assert_frame_equal(read(before_review, "levels"), read(computed, "levels"), rtol=1e-12)


@pytest.mark.slow
def test_a_release_of_twelve_bars_lets_no_other_twelve_through(before_review, computed, stocks, tmp_path):
    _, outsiders = stocks
    (before_review / "settings.toml").write_text("strict_blocks = true\n")
    run = ("run", "--index", "000043", "--end", DAY, "--data")
    cli(before_review, *run, folder_of(tmp_path / "small", **with_closes(outsiders, 1.5)), expect=1)
    assert last_day_of(before_review)["000043"] == EVE
    shown = ("findings", "--check", "price_limit", "--start", DAY)
    assert read(before_review, *shown)["message"].str.contains("first of 12").tolist() == [True]
    assert list(read(before_review, *shown, "--rows")["code"]) == outsiders
    assert (
        len(
            read(
                before_review,
                "release",
                "--start",
                EVE,
                "--end",
                LAST,
                "--check",
                "price_limit",
                "--reason",
                "true",
            )
        )
        == 12
    )
    cli(before_review, "release", "--check", "price_limit", "--reason", "again", expect=1)

    # The first row and the count are the same, so the group's message is too.
    members = read(computed, "constituents", "--index", "000043", "--date", DAY)["code"]
    large = [code for code in members if code > outsiders[0]][:11]
    folder = folder_of(tmp_path / "large", **with_closes([outsiders[0], *large], 1.5))
    (before_review / "settings.toml").unlink()
    cli(before_review, *run, folder, expect=1)
    assert last_day_of(before_review)["000043"] == EVE
    rows = read(before_review, *shown, "--rows").set_index("code")["effect"]
    assert rows.to_dict() == {outsiders[0]: "released"} | dict.fromkeys(large, "holds an index")


def test_an_entrants_bad_close_on_the_weight_date_stops_the_pro_forma_files(
    before_review, computed, tmp_path
):
    entrant = read(computed, "review", "--index", "000010").query("decision == 'added'")["code"].min()
    prices = with_closes([entrant], 10, "2023-12-04")["prices"].query("'2023-12-04' <= date <= '2023-12-05'")
    run = ("run", "--index", "000010", "--data", folder_of(tmp_path / "evenings", prices=prices))
    assert "Held: 000010 from 2023-12-11" in cli(before_review, *run, expect=1).err
    assert last_day_of(before_review)["000010"] == EVE
    assert max(path.name for path in (before_review / "delivery").iterdir()) == "2023-12-01"
