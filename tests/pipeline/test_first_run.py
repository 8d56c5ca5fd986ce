"""One clean run on the generated market, seen through the reading commands."""

import csv
import io

import pytest

from tests.workspaces import INDEX_CODES, LAST_DAY, cli, read


def test_all_five_reach_the_last_day(computed):
    status = read(computed, "status")
    assert list(status["index_code"]) == INDEX_CODES
    assert set(status["date"]) == {LAST_DAY.isoformat()}
    assert status["blocked"].isna().all()
    assert list(status["next_review"]) == ["2024-06", "2024-12", "2024-06", "2024-06", "2024-06"]


def test_an_index_starts_rebased_on_the_eve_of_its_first_review(computed):
    first = read(computed, "levels").groupby("index_code").first()
    assert list(first["date"]) == ["2022-06-10", "2023-12-08", "2022-06-10", "2022-06-10", "2022-06-10"]
    assert list(first["level"]) == [3299.06, 1000, 1000, 1000, 1000]
    assert set(read(computed, "status")["start"]) == {"rebased"}


@pytest.mark.parametrize(("code", "base_value"), [("000010", 3299.06), ("000043", 1000), ("950083", 1000)])
def test_constituents_and_divisor_give_the_level(computed, code, base_value):
    level = read(computed, "levels", "--index", code, "--start", "2023-07-03", "--end", "2023-07-03").iloc[0]
    members = read(computed, "constituents", "--index", code, "--date", "2023-07-03")
    total = (members["close"] * members["index_shares"] * members["weight_factor"]).sum()
    assert total / level["divisor"] * base_value == pytest.approx(level["level"], rel=1e-13)
    assert members["weight"].sum() == pytest.approx(1)
    assert len(members) == level["constituents"]
    assert members["industry_code"].str.fullmatch(r"\d{8}").all()


@pytest.mark.parametrize("code", INDEX_CODES)
def test_the_journal_accounts_for_every_move_of_the_divisor(computed, code):
    divisors = read(computed, "levels", "--index", code).set_index("date")["divisor"]
    journal = read(computed, "divisors", "--index", code)
    moved = set(divisors.index[divisors.diff().fillna(0) != 0])
    assert moved <= set(journal["date"]) if moved else len(divisors) < 10
    if moved:
        last = journal.groupby("date")["divisor_after"].last()
        assert list(last) == pytest.approx(list(divisors[last.index]), rel=1e-13)
        before = journal["market_cap_before"] / journal["divisor_before"]
        assert list(journal["market_cap_after"] / journal["divisor_after"]) == pytest.approx(
            list(before), rel=1e-13
        )


@pytest.mark.parametrize(
    ("code", "members", "reserves"), [("000010", 180, 9), ("000043", 20, 2), ("000015", 50, 0)]
)
def test_review_lists_members_and_reserves(computed, code, members, reserves):
    review = read(computed, "review", "--index", code, "--review", "2023-12")
    assert list(review.columns) == ["code", "name", "decision", "rank", "reason", "target_weight"]
    assert review["decision"].isin(["added", "kept"]).sum() == members
    assert (review["decision"] == "reserve").sum() == reserves
    assert review["target_weight"].sum() == pytest.approx(1)


def test_csv_keeps_full_precision(computed):
    rows = list(csv.DictReader(io.StringIO(cli(computed, "levels", "--index", "43", "--format", "csv").out)))
    assert list(rows[0]) == [
        "index_code",
        "date",
        "level",
        "total_return",
        "net_return",
        "divisor",
        "market_cap",
        "constituents",
    ]
    assert [float(row["level"]) for row in rows] == list(
        read(computed, "levels", "--index", "000043")["level"]
    )


def test_each_level_names_its_run_rules_and_code(computed):
    levels = read(computed, "levels", "--provenance")
    assert set(levels["rule_set"]) == {"document"}
    assert levels["run_id"].str.fullmatch(r"[0-9a-f-]{36}").all()
    assert levels["code_version"].str.fullmatch(r"\d+\.\d+\.\d+\+[0-9a-f]{10}").all()


def test_a_second_run_changes_nothing(workspace):
    before = read(workspace, "levels", "--provenance")
    assert cli(workspace, "run").err == ""
    assert read(workspace, "levels", "--provenance").equals(before)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("levels", "--index", "999999"), 2, "There are: 000010"),
        (("levels", "--index", "x'; DROP TABLE levels; --"), 2, "No index"),
        (("levels", "--start", "15/06/2020"), 2, "not a date"),
        (("levels", "--start", "2023-02-01", "--end", "2023-01-01"), 2, "after the end"),
        (("levels", "--as-of", "yesterday"), 2, "not a time"),
        (("review", "--index", "000010", "--review", "2023-13"), 2, "named like"),
        (("review", "--index", "000015", "--review", "2023-06"), 1, "Its reviews: 2023-12"),
        (("constituents", "--index", "000010", "--date", "2023-10-02"), 1, "from 2022-06-10 to 2023-12-15"),
        (("run", "--data", "no-such-folder"), 2, "does not exist"),
        (("run", "--index", "nope"), 2, "No index"),
        (("release", "--reason", "why not"), 1, "Nothing is blocked"),
    ],
)
def test_a_mistake_gets_a_message_and_its_exit_code(computed, arguments, code, words):
    result = cli(computed, *arguments, expect=code)
    assert words in result.err
    assert result.out == ""
