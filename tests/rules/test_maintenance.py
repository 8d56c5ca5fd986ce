"""Who leaves between reviews, when, and who takes the seat. Members are 1 to 20, and reserves 21 and 22."""

import pandas as pd
import pytest

from sse_indices.calc.holdings import Change
from sse_indices.indices import DIVIDEND, MEGA_CAP
from sse_indices.review.between.following import Parent
from sse_indices.review.between.maintenance import Maintenance
from sse_indices.review.schedule import Review
from tests.rules.helper import REVIEW, SECTORS, Stage, code, numbers, span


@pytest.fixture
def stage():
    stage = Stage()
    for number in span(1, 25):
        stage.stock(number, industry=SECTORS[number % len(SECTORS)])
    return stage


@pytest.fixture
def changes(stage):
    selection = stage.select(MEGA_CAP).selection

    def of(rules=MEGA_CAP.rules, parents=()):
        market = stage.market()
        review, end = Review.named(REVIEW, market.calendar), pd.Timestamp("2021-06-11")
        found = Maintenance(market, "000043", rules, review, end, selection, parents).changes()
        return [
            (f"{c.day:%m-%d}", *numbers([c.leaver]), c.entrant and numbers([c.entrant])[0]) for c in found
        ]

    return of


def delist(stage, number, day):
    stage.rows["securities"][number - 1]["delist_date"] = day


def decide(stage, number, day, replacement=None):
    action, entrant = ("replace", code(replacement)) if replacement else ("remove", None)
    stage.add("decisions", number, "000043", action, day, None, entrant, "merger")


def test_each_kind_of_exit_takes_the_next_reserve_and_then_the_next_in_rank(stage, changes):
    delist(stage, 1, "2021-01-05")
    stage.add("names", 2, "2021-01-04", "ST乙").add("listing_suspensions", 3, "2021-03-01")
    decide(stage, 4, "2021-04-03")
    # Friday 12 February was a holiday, like the days up to the 17th, and so was 5 April.
    assert changes() == [("01-05", 1, 21), ("02-18", 2, 22), ("03-01", 3, 23), ("04-06", 4, 24)]


def test_an_index_with_no_reserves_runs_short(stage, changes):
    delist(stage, 1, "2021-01-05")
    assert changes(DIVIDEND.rules) == [("01-05", 1, None)]


def test_a_reserve_that_has_turned_st_is_passed_over(stage, changes):
    delist(stage, 1, "2021-01-05")
    stage.add("names", 21, "2021-01-04", "ST甲")
    assert changes() == [("01-05", 1, 22)]


def test_an_st_spell_that_ends_before_the_removal_day_removes_nobody(stage, changes):
    stage.add("names", 1, "2021-03-01", "ST甲").add("names", 1, "2021-04-01", "甲")
    assert changes() == []


def test_an_exit_after_the_weight_date_applies_on_the_effective_day(stage, changes):
    delist(stage, 1, "2020-12-09")
    assert changes() == [("12-14", 1, 21)]


def test_a_stock_that_leaves_the_parent_leaves_that_day_for_one_of_the_parents_members(changes):
    left = Change(pd.Timestamp("2021-02-01"), code(5), None, "delisting")
    parent = Parent("SSE 180", [left], lambda day: frozenset(map(code, span(22, 25))))
    assert changes(parents=[parent]) == [("02-01", 5, 22)]


@pytest.mark.parametrize(
    ("named", "entrant"), [(25, 25), (2, 21), (24, 21), (26, 21)], ids=["free", "member", "gone", "to come"]
)
def test_the_committee_names_an_entrant_that_can_enter(stage, changes, named, entrant):
    delist(stage.stock(26, listed="2021-03-01"), 24, "2021-01-04")
    decide(stage, 1, "2021-02-01", named)
    assert changes() == [("02-01", 1, entrant)]


def test_a_stock_that_would_enter_and_leave_on_one_day_is_never_held(stage, changes):
    decide(stage, 1, "2021-02-01", 25)
    decide(stage, 25, "2021-02-01", 24)
    decide(stage, 24, "2021-02-01")
    assert changes() == [("02-01", 1, 21)]
