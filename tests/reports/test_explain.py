"""`explain`, on the generated market."""

import pytest

from sse_indices.errors import UsageError
from sse_indices.reports.explanation import find_stock
from tests.reports.checks import assert_verdicts_agree_with_reviews
from tests.workspaces import cli, market_tables, read

NAMES = [("600001.SH", "甲股份"), ("600001.SH", "*ST甲"), ("600002.SH", "乙股份"), ("600003.SH", "乙股份")]


def test_every_stock_has_an_answer_that_agrees_with_its_review(computed):
    assert_verdicts_agree_with_reviews(computed)


def test_a_member_down_to_the_cap_that_cut_its_weight(computed):
    held = read(computed, "constituents", "--index", "000043").nsmallest(1, "weight_factor").iloc[0]
    verdicts = read(computed, "explain", held["name"], "--index", "000043").set_index("rule")
    assert list(verdicts.columns[:3]) == ["passed", "value", "threshold"]
    ranks = verdicts.loc[["average trading value", "average total cap"], "rank"]
    assert verdicts.loc["seat by rank sum", "value"] == ranks.sum()
    assert verdicts.loc["stock cap of 5%", "value"] > 0.05
    assert verdicts.loc["stock cap of 5%", "threshold"] == "cut to 0.05"


def test_a_stock_outside_the_parent_is_told_why_it_is(computed):
    names = market_tables()["names"].query("start_date < '2023-10-31'").groupby("code")["name"].last()
    listed = market_tables()["securities"].set_index("code")["delist_date"].isna()
    code = names.index[names.str.contains("ST") & listed[names.index]][0]
    verdicts = read(computed, "explain", code[:6], "--index", "950182", "--review", "2023-12")
    assert list(verdicts.loc[~verdicts["passed"], "rule"][:2]) == ["member of SSE 180", "SSE 180: not ST"]


@pytest.mark.parametrize("given", ["600001.SH", "sh600001", "甲股份", "*st 甲"])
def test_a_stock_is_found_by_any_code_or_name(given):
    assert find_stock(given, NAMES) == "600001.SH"


@pytest.mark.parametrize(("given", "words"), [("乙股份", "Give the code"), ("甲", "Did you mean 600001.SH")])
def test_a_name_is_never_guessed(given, words):
    with pytest.raises(UsageError, match=words):
        find_stock(given, NAMES)


def test_an_unknown_stock(computed):
    assert "No stock" in cli(computed, "explain", "'; --", "--index", "000010", expect=2).err
