"""Notices, in memory. The index has the ten largest of stocks 1 to 14, and stock n has (1000 - n) x 1e8 shares."""

import pandas as pd
import pytest

from sse_indices.api.calculation import Calculation
from sse_indices.calculator import Calculator
from sse_indices.errors import DataError, UsageError
from sse_indices.reports.notices import notices
from tests.rules.helper import Stage, code, span
from tests.rules.test_between_reviews import DECEMBER, JUNE, TEN, decide


@pytest.fixture
def stage():
    return Stage(daily=("2020-06-01", "2020-12-18")).stocks(span(1, 14))


def told(stage, day, *, today=None, selected=(JUNE, DECEMBER), days=10):
    calculator = Calculator(stage.market(), last_day=pd.Timestamp(f"2020-{today or day}"))
    return notices(calculator, TEN, pd.Timestamp(f"2020-{day}"), selected, days)


def brief(table):
    """With shares in units of 1e8."""
    return [
        (
            f"{r.effective:%m-%d}",
            r.event,
            int(r.code[3:6]),
            r.index_shares_before / 1e8,
            r.index_shares_after / 1e8,
        )
        for r in table.itertuples()
    ]


def test_a_removal_names_its_replacement_within_the_days_asked_for(stage):
    decide(stage, "remove", 3, "2020-07-08", exit_price=0.01)
    table = told(stage, "07-01")
    assert brief(table) == [("07-08", "removal", 3, 997, 0), ("07-08", "addition", 11, 0, 989)]
    assert table[["replacement", "reference_price", "status", "reason"]].fillna("").to_numpy().tolist() == [
        [code(11), 0.01, "final", "committee decision"],
        ["", 10.0, "final", "replaces 600003.SH: committee decision"],
    ]
    assert told(stage, "07-01", days=4).empty


def test_a_merger_with_the_acquirers_new_shares(stage):
    stage.add("corporate_events", 4, "2020-07-06", "merger", counterparty=code(2))
    stage.add("shares", 2, "2020-07-06", *[1994e8] * 4)
    table = told(stage, "07-01")
    assert [row[1:] for row in brief(table)] == [
        ("removal", 4, 996, 0),
        ("addition", 11, 0, 989),
        ("share change", 2, 998, 1994),
    ]
    assert table["reason"].str.endswith("share-swap merger").all()


def test_an_issue_is_told_from_its_announcement_at_the_exchanges_price(stage):
    stage.add("actions", 5, "2020-07-08", "2020-07-02", "2019-12-31", 0.35, 1.0)
    stage.add("actions", 6, "2020-07-08", "2020-06-01", "2019-12-31", 0.35, 0.0)
    assert told(stage, "07-01").empty
    table = told(stage, "07-02")
    assert brief(table) == [("07-08", "bonus issue", 5, 995, 1990)]
    assert table["reference_price"].item() == 4.83


def test_a_past_day_knows_a_share_count_only_from_its_date(stage):
    stage.add("shares", 7, "2020-07-06", *[1200e8] * 4)
    change = [("07-08", "share change", 7, 993, 1200)]
    assert told(stage, "07-03", today="07-31").empty
    ahead, counted = told(stage, "07-03"), told(stage, "07-06", today="07-31")
    assert brief(ahead) == brief(counted) == change
    assert (ahead["status"].item(), counted["status"].item()) == ("provisional", "final")


def test_a_stock_that_has_yet_to_turn_st_is_not_told_to_leave(stage):
    stage.add("names", 8, "2020-07-31", "ST甲")
    assert told(stage, "07-30", days=15).empty
    assert brief(told(stage, "07-31", days=15))[0] == ("08-17", "removal", 8, 992, 0)


def test_a_review_is_told_from_its_selection_and_is_final_on_its_weight_date(stage):
    stage.stock(15, cap=9955e8, listed="2020-06-01")
    stage.add("names", 9, "2020-11-30", "ST乙")
    assert told(stage, "10-29").empty and told(stage, "10-30", selected=[JUNE]).empty
    first, last = told(stage, "10-30", today="12-18"), told(stage, "12-07")
    assert brief(first) == [("12-14", "removal", 10, 990, 0), ("12-14", "addition", 15, 0, 995.5)]
    assert first["reason"][0] == "review 2020-12; 11th in the ranking, for 10 seats"
    assert brief(last) == [("12-14", "removal", 9, 991, 0), ("12-14", "addition", 15, 0, 995.5)]
    assert (set(first["status"]), set(last["status"])) == ({"provisional"}, {"final"})


def test_a_member_that_leaves_before_the_weight_date_does_not_come_back_with_the_provisional_review(stage):
    decide(stage, "remove", 3, "2020-12-02")
    assert brief(told(stage, "11-30")) == [("12-02", "removal", 3, 997, 0), ("12-02", "addition", 11, 0, 989)]


def test_a_calculation_has_the_notices_of_any_of_its_closes(stage):
    decide(stage, "remove", 3, "2020-07-08")
    results = Calculation(Calculator(stage.market(), last_day=pd.Timestamp("2020-07-10")), [TEN], ())
    assert list(results.notices(date="2020-07-07", language="zh")["reason"]) == [
        "指数委员会决定",
        "替换600003.SH（指数委员会决定）",
    ]
    assert results.notices("Ten").empty
    with pytest.raises(DataError, match="no close on 2020-07-04"):
        results.notices(date="2020-07-04")


@pytest.mark.parametrize("days", [0, 121, 1.5])
def test_days_out_of_range(days):
    with pytest.raises(UsageError, match="1 to 120 trading days"):
        notices(None, TEN, None, (), days)
