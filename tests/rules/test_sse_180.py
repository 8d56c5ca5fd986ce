"""SSE 180 in each edition. Some cases have fewer seats, so that they can be worked by hand."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from sse_indices.indices import SSE_180
from sse_indices.review.steps.seats import largest_remainder
from tests.rules.helper import Stage, span

_, TWO_RANKS, WITH_STAR, ELEVEN_SECTORS, SINCE_2024 = SSE_180.practice.values()


def seats(count, rules=SSE_180.rules):
    return replace(rules, selection=replace(rules.selection, count=count))


def test_who_is_outside_the_universe():
    stage = Stage().stocks(span(1, 24)).stock(30, delisted="2020-12-07").stock(31, industry=None)
    stage.stock(32, listed="2020-08-03").stock(33, listed="2020-07-31").stock(
        34, listed="2020-09-01", cap=5e12
    )
    stage.add("names", 1, "2020-05-01", "*ST甲").add("names", 2, "2020-12-07", "乙退")
    stage.add("names", 3, "2020-12-08", "ST丙").add("listing_suspensions", 4, "2020-06-01")
    stage.add("listing_suspensions", 5, "2019-06-01", "2020-06-01")
    stage.add("decisions", 6, "000010", "exclude", "2020-01-01", reason="manipulated")
    stage.add("decisions", 7, "000015", "exclude", "2020-01-01", reason="another index")
    result = stage.select(SSE_180)
    assert result.members == [3, 5, *span(7, 24), 33, 34]
    assert {number: result.failed(number) for number in (1, 2, 4, 6, 30, 31, 32)} == {
        1: "not ST",
        2: "not ST",
        4: "not suspended from listing",
        6: "not excluded by the committee",
        30: "listed",
        31: "has an industry",
        32: "listed for 3 months",
    }
    assert "until the committee gives one: 600031.SH" in result.warnings


def test_four_ranks_are_summed_and_practice_sums_two():
    # Ranks of total cap, negotiable cap, value and turnover: 1+3+2+2, 2+1+3+3 and 3+2+1+1.
    stage = Stage().stock(1, 9000, 200, negotiable=0.5).stock(2, 8000, 100).stock(3, 5000, 900)
    assert list(stage.select(SSE_180, seats(1)).selection["score"]) == [8, 9, 7]
    assert stage.select(SSE_180, seats(1)).members == [3]
    assert stage.select(SSE_180, seats(1, TWO_RANKS)).members == [1]


def test_seats_go_by_largest_remainder():
    assert largest_remainder(pd.Series({"a": 46, "b": 37, "c": 17}), 10).to_dict() == {"a": 4, "b": 4, "c": 2}


def test_quotas_follow_negotiable_cap_and_in_practice_free_float():
    stage = (
        Stage().stocks(span(1, 6), cap=3000, industry="40", free=0.1).stocks(span(7, 12), cap=1000, free=0.9)
    )
    assert stage.select(SSE_180, seats(4)).members == [1, 2, 3, 7]
    assert stage.select(SSE_180, seats(4, TWO_RANKS)).members == [1, 7, 8, 9]


def graded(count):
    """Best first by all four ranks."""
    stage = Stage()
    for number in span(1, count):
        stage.stock(number, value=1e9 - number * 3e6)
    return stage


def test_at_most_18_enter_and_they_replace_the_worst():
    result = graded(220).select(SSE_180, incumbents=span(31, 210))
    assert (result.decided("added"), result.decided("removed")) == (span(1, 18), span(193, 210))
    assert result.decided("reserve") == span(19, 27)
    assert "turnover limit" in result.reason(19)


@pytest.mark.parametrize(("forced", "entrants", "last_kept"), [(5, 18, 197), (20, 20, 210)])
def test_forced_exits_use_up_the_limit_and_past_it_the_count_wins(forced, entrants, last_kept):
    stage = graded(220)
    for number in span(41, 40 + forced):
        stage.add("names", number, "2020-05-01", "ST")
    result = stage.select(SSE_180, incumbents=span(31, 210))
    assert (len(result.members), result.decided("added")) == (180, span(1, entrants))
    assert max(result.members) == last_kept
    assert ("over the turnover limit" in result.warnings) == (forced > 18)


def test_star_stocks_in_each_edition():
    stage = Stage().stock(1).stock(688001, listed="2019-10-31").stock(688002, listed="2019-11-01")
    members = [stage.select(SSE_180, rules).members for rules in (SSE_180.rules, TWO_RANKS, WITH_STAR)]
    assert members == [[1, 688001, 688002], [1], [1, 688001]]


def test_the_sectors_of_each_edition():
    stage = Stage().stock(1, industry="503020").stock(2, industry="503030").stock(3, industry="60")
    editions = (SSE_180.rules, TWO_RANKS, ELEVEN_SECTORS)
    sectors = [" ".join(stage.figure(rules.selection.groups).values()) for rules in editions]
    assert sectors == ["25 45 40", "25 45 40", "50 50 60"]


def test_a_buffer_inside_the_quotas_can_be_asked_for():
    buffered = replace(SSE_180.rules.selection, count=10, buffer=(0.8, 1.2))
    result = graded(20).select(
        SSE_180, replace(SSE_180.rules, selection=buffered), incumbents=[*span(1, 9), 12]
    )
    assert result.members == [*span(1, 9), 12]


def test_weights_are_tiered_negotiable_caps_and_in_practice_free_float():
    stage = (
        Stage().stock(1, 1000, negotiable=0.35, free=0.12, total=2).stock(2, 1000, negotiable=0.07, free=0.07)
    )
    table = stage.weigh(SSE_180, [1, 2])
    assert list(table["target_weight"]) == approx([40 / 47, 7 / 47])
    assert list(table["weight_factor"]) == [1, 1]
    assert list(stage.weigh(SSE_180, [1, 2], TWO_RANKS)["index_shares"]) == [12, 7]


def test_since_2024_the_liquidity_line_is_drawn_before_the_exclusions():
    stage = Stage().stocks(span(1, 10)).add("decisions", 1, "000010", "exclude", "2020-01-01", reason="ESG")
    assert stage.select(SSE_180, SINCE_2024).members == span(2, 9)


def test_since_2024_sectors_weigh_what_they_do_in_the_universe():
    stage = Stage().stocks(span(1, 20), cap=1000, industry="40").stocks(span(21, 80), cap=500)
    table = stage.weigh(SSE_180, span(1, 40), SINCE_2024)
    assert list(table["target_weight"]) == approx([0.4 / 20] * 20 + [0.6 / 20] * 20)


def test_since_2024_one_stock_holds_at_most_10_percent_and_five_40():
    one = Stage().stock(1, cap=30_000).stocks(span(2, 31), cap=1000).weigh(SSE_180, span(1, 31), SINCE_2024)
    assert list(one["target_weight"]) == approx([0.1] + [0.03] * 30)
    five = Stage().stocks(span(1, 5), cap=9000).stocks(span(6, 35), cap=1000)
    assert list(five.weigh(SSE_180, span(1, 35), SINCE_2024)["target_weight"]) == approx(
        [0.08] * 5 + [0.02] * 30
    )


def test_in_practice_stocks_with_no_industry_have_a_quota_of_their_own():
    stage = Stage().stocks(span(1, 4)).stocks([5, 6], industry=None)
    result = stage.select(SSE_180, replace(TWO_RANKS, selection=replace(TWO_RANKS.selection, count=3)))
    assert result.members == [1, 2, 5] and "600005.SH, 600006.SH" in result.warnings
