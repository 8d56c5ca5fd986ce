"""Entries between reviews, through the calculator. The index holds the ten largest of stocks 1 to 14.

Review 2020-06 takes effect on 15 June. Review 2020-12 is cut off on 31 October, weighted on 7 December and in
effect from the 14th. Every close is 10.
"""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
from pytest import approx

from sse_indices.calculator import Calculator
from sse_indices.indices import SSE_180
from sse_indices.review.schedule import RuleSet
from sse_indices.steps import ANNUAL, AShares, FastEntry, Index, MembersOf, ReserveList, Rules, Top, Weighted
from sse_indices.steps import figures as f
from tests.rules.helper import Stage, code, numbers, span

RULES = Rules(
    universe=[AShares(size=f.total_cap, unless_top=0)],
    selection=Top(10, by=f.total_cap),
    weighting=Weighted(by=f.index_cap),
    reserves=ReserveList(),
    fast_entry=FastEntry(top=3),
)
TEN = Index("TEN", "Ten", date(2020, 6, 12), 1000, RULES)
EQUAL = replace(TEN, rules=replace(RULES, weighting=Weighted(by=f.equal), reserves=None))
JUNE, DECEMBER = "2020-06", "2020-12"


@pytest.fixture
def stage():
    return Stage(daily=("2020-06-01", "2021-01-29")).stocks(span(1, 14))


class Run:
    def __init__(self, stage, index=TEN, **options):
        self.index, self.calculator = index, Calculator(stage.market(), **options)

    def _period(self, review):
        return self.index, self.calculator.periods.named(self.index, review)

    def changes(self, review=JUNE):
        return [
            (f"{c.day:%m-%d}", *(each and numbers([each])[0] for each in (c.leaver, c.entrant)))
            for c in self.calculator.changes(*self._period(review))
        ]

    def warnings(self, review=JUNE):
        return [f"{day:%m-%d} {text}" for day, text in self.calculator.warnings(*self._period(review))]

    def _rows(self, kind):
        return pd.concat(getattr(result, kind)() for _, result in self.calculator.history(self.index))

    def weights(self, day):
        held = self._rows("constituents").set_index("date").loc[[day]]
        return dict(zip(numbers(held["code"]), held.sort_values("code")["weight"], strict=True))

    def members(self, day):
        return list(self.weights(day))

    def level(self, day):
        return self._rows("levels").set_index("date").loc[day, "level"]

    def causes(self, day):
        return list(self._rows("journal").set_index("date").loc[[day]]["cause"])


def decide(stage, action, number, day, replacement=None, **more):
    stage.add("decisions", number, "TEN", action, day, None, replacement and code(replacement), "why", **more)


def delist(stage, number, day):
    stage.rows["securities"][number - 1]["delist_date"] = day


def merge(stage, target, day, acquirer):
    stage.add("corporate_events", target, day, "merger", 1.0, None, code(acquirer))


@pytest.mark.parametrize(
    ("cap", "changes"), [(997.5e9, [("08-17", 10, 20)]), (996.5e9, [])], ids=["3rd", "4th"]
)
def test_a_large_listing_displaces_the_lowest_member_after_its_tenth_day(stage, cap, changes):
    run = Run(stage.stock(20, cap=cap, listed="2020-08-03"))
    assert run.changes() == changes
    assert run.level("2020-08-17") == approx(1000)


def test_a_fast_entry_is_not_known_before_the_tenth_close(stage):
    stage.stock(20, cap=5e12, listed="2020-08-03")
    assert Run(stage, last_day=pd.Timestamp("2020-08-13")).changes() == []
    assert Run(stage, last_day=pd.Timestamp("2020-08-14")).changes() == [("08-17", 10, 20)]


def test_the_texts_fast_entry_looks_at_negotiable_shares(stage):
    stage.stock(20, cap=5e12, listed="2020-08-03", negotiable=0.1, free=0.1).stocks(span(21, 24))
    stage.stock(25, cap=2e12, listed="2020-09-01")
    index = replace(TEN, rules=replace(RULES, fast_entry=SSE_180.rules.fast_entry))
    assert Run(stage, index).changes() == [("09-15", 10, 25)]


def test_a_fast_entrant_from_after_the_cut_off_keeps_its_seat(stage):
    run = Run(stage.stock(20, cap=5e12, listed="2020-11-02"))
    assert (run.changes(), run.changes(DECEMBER)) == ([("11-16", 10, 20)], [])
    assert run.members("2020-12-14") == [*span(1, 9), 20]
    assert "after the cut-off" in run.calculator.selection(TEN, DECEMBER).loc[code(20), "reason"]


def test_a_member_needs_no_three_months_of_listing(stage):
    run = Run(stage.stock(20, cap=5e12, listed="2020-09-01"))
    assert run.members("2020-12-14") == [*span(1, 9), 20]


def test_a_listing_under_twenty_days_before_a_review_waits_for_it(stage):
    run = Run(stage.stock(20, cap=5e12, listed="2020-11-17"))
    assert (run.changes(), run.changes(DECEMBER)) == ([], [("12-14", 10, 20)])


@pytest.mark.parametrize(("day", "kept"), [("2020-10-30", False), ("2020-11-02", True), ("2020-12-09", True)])
def test_a_stock_that_the_committee_brought_in_after_the_cut_off_stays(stage, day, kept):
    decide(stage, "replace", 1, day, 14)
    expected = [*span(2, 10), 14] if kept else span(1, 10)
    assert Run(stage).members("2020-12-14") == expected


def test_a_late_replacement_enters_even_if_the_review_dropped_its_target(stage):
    stage.add("shares", 10, "2020-01-02", *[1e9] * 4).add("shares", 11, "2020-05-06", *[1e9] * 4)
    stage.add("shares", 9, "2020-05-06", *[1e9] * 4)
    decide(stage, "replace", 9, "2020-12-09", 10)
    assert Run(stage).members("2020-12-14") == [*span(1, 8), 10, 12]


def test_an_added_stock_is_one_more_and_takes_the_next_vacant_seat(stage):
    decide(stage, "add", 14, "2020-08-03")
    delist(stage, 1, "2020-09-01")
    run = Run(stage)
    assert run.changes() == [("08-03", None, 14), ("09-01", 1, None)]
    assert run.causes("2020-08-03") == ["committee decision"] and run.level("2020-09-01") == approx(1000)


def test_an_addition_ends_after_its_end_date(stage):
    decide(stage, "add", 14, "2020-08-03", end_date="2020-08-07")
    assert Run(stage).changes() == [("08-03", None, 14), ("08-10", 14, None)]


def test_where_weights_are_not_caps_an_added_stock_weighs_as_the_mean_member(stage):
    decide(stage.stock(20, cap=1e9), "add", 20, "2020-08-03")
    assert list(Run(stage, EQUAL).weights("2020-08-03").values()) == approx([1 / 11] * 11)


def test_an_exit_price_costs_the_index_and_those_drawn_from_it(stage):
    decide(stage, "remove", 1, "2020-08-03", exit_price=2.5)
    five = replace(EQUAL.rules, universe=[MembersOf(EQUAL)], selection=Top(5, by=f.total_cap))
    child = replace(EQUAL, code="FIVE", rules=five)
    assert Run(stage, EQUAL).level("2020-08-03") == approx(1000 * (1 - 0.75 / 10))
    assert Run(stage, child).level("2020-08-03") == approx(1000 * (1 - 0.75 / 5))


@pytest.mark.parametrize(
    "decided", ["2020-08-03", "2020-09-02"], ids=["at the delisting", "after the listing"]
)
def test_an_acquirer_that_lists_after_its_target_is_gone_takes_the_seat_from_the_reserve(stage, decided):
    delist(stage.stock(20, cap=1e9, listed="2020-09-01"), 1, "2020-08-03")
    decide(stage, "replace", 1, decided, 20)
    run = Run(stage)
    assert run.changes() == [("08-03", 1, 11), ("09-02", 11, 20)]
    assert len(run.warnings()) == (decided == "2020-08-03")
    assert Run(stage, EQUAL).changes() == [("08-03", 1, None), ("09-02", None, 20)]


def test_it_does_so_across_a_review_too(stage):
    delist(stage.stock(20, cap=1e9, listed="2021-01-04"), 1, "2020-11-16")
    decide(stage, "replace", 1, "2021-01-05", 20)
    assert Run(stage).changes(DECEMBER) == [("01-05", 11, 20)]


@pytest.mark.parametrize(
    ("action", "number", "more", "said"),
    [
        ("remove", 14, {}, "remove 600014.SH changes no member, as 600014.SH is not one"),
        ("replace", 14, {"replacement": 13}, "replace 600014.SH with 600013.SH changes no member"),
        ("add", 2, {}, "600002.SH cannot enter, as it is a member already"),
        ("add", 99, {}, "600099.SH cannot enter, as it has no close or no share count"),
        ("exclude", 2, {}, "does not take it out before the next review"),
        ("exclude", 14, {"end_date": "2020-09-30"}, "ends before the next review"),
    ],
)
def test_a_decision_that_does_nothing_warns_from_its_day(stage, action, number, more, said):
    decide(stage, action, number, "2020-08-01", **more)
    run = Run(stage)
    (warning,) = run.warnings()
    assert warning.startswith("08-03") and said in warning
    assert run.changes() == [] and run.warnings(DECEMBER) == []
    assert Run(stage, last_day=pd.Timestamp("2020-07-31")).warnings() == []


@pytest.mark.parametrize(
    ("acquirer", "cap", "listed", "changes"),
    [
        (2, None, None, [("08-03", 1, 11)]),
        (14, None, None, [("08-03", 1, 11)]),
        (20, 990e9, "2020-07-01", [("08-03", 1, 20)]),
        (20, 990e9, "2020-09-01", [("08-03", 1, 11), ("09-02", 11, 20)]),
        (20, 900e9, "2020-09-01", [("08-03", 1, 11)]),
    ],
    ids=["a member", "below the reserve", "above the reserve", "lists later", "lists later and is small"],
)
def test_a_merged_member_gives_its_seat_to_the_acquirer_or_the_reserve(stage, acquirer, cap, listed, changes):
    if cap:
        stage.stock(acquirer, cap=cap, listed=listed)
    merge(stage, 1, "2020-08-03", acquirer)
    run = Run(stage)
    assert (run.changes(), run.warnings()) == (changes, [])
    assert Run(stage, EQUAL).changes() == [("08-03", 1, None)]


def test_an_acquirer_counts_with_its_target(stage):
    merge(stage, 1, "2020-08-03", 14)
    stage.add("shares", 14, "2020-08-03", *[198.5e9] * 4)
    assert Run(stage).changes() == [("08-03", 1, 14)]


def test_a_merger_of_two_outsiders_changes_nothing(stage):
    merge(stage, 13, "2020-08-03", 14)
    assert Run(stage).changes() == []


@pytest.mark.parametrize(
    ("origin", "cap", "changes"), [(1, 991e9, [("08-04", 10, 20)]), (1, 900e9, []), (14, 991e9, [])]
)
def test_a_members_spin_off_enters_if_it_is_larger_than_the_lowest_member(stage, origin, cap, changes):
    stage.stock(20, cap=cap, listed="2020-08-03")
    stage.add("corporate_events", origin, "2020-08-03", "spin_off", 0.1, 10.0, code(20))
    assert Run(stage).changes() == changes


class TestAnOffCycleReview:
    """From 13 January the index takes five stocks by trading value, in equal weights."""

    NEW = replace(RULES, selection=Top(5, by=f.trading_value), weighting=Weighted(by=f.equal))
    DAY = date(2021, 1, 13)
    INDEX = replace(TEN, reviews=ANNUAL, base_date=date(2020, 12, 11), practice={DAY: NEW}, off_cycle=(DAY,))

    @pytest.fixture
    def stage(self, stage):
        return stage.stock(20, value=5e9)

    def test_it_changes_members_and_weights_in_one_step(self, stage):
        delist(stage, 1, "2021-01-20")
        run = Run(stage, self.INDEX, rule_set=RuleSet.PRACTICE)
        assert run.members("2021-01-12") == span(1, 10)
        assert run.weights("2021-01-13") == approx(dict.fromkeys([*span(1, 4), 20], 0.2))
        assert run.causes("2021-01-13") == ["review"] and run.level("2021-01-29") == approx(1000)
        assert run.changes("2021-01") == [("01-20", 1, 11)]

    def test_it_is_a_review_with_a_name_and_the_window_before_it(self, stage):
        calculator = Calculator(stage.market(), RuleSet.PRACTICE)
        assert calculator.periods.names(self.INDEX, 2021) == [DECEMBER, "2021-01", "2021-12"]
        period = calculator.periods.named(self.INDEX, "2021-01")
        assert (period.review.window, period.priced_on) == (DECEMBER, pd.Timestamp("2020-12-11"))
        assert calculator.periods.due_from(self.INDEX, period) == pd.Timestamp("2021-01-06")
        decisions = calculator.selection(self.INDEX, "2021-01")["decision"]
        assert (decisions[code(20)], decisions[code(5)]) == ("added", "removed")

    def test_it_is_absent_from_the_document(self, stage):
        assert Calculator(stage.market()).periods.names(self.INDEX, 2021) == [DECEMBER, "2021-12"]

    @pytest.mark.parametrize(
        ("day", "names"),
        [(date(2020, 12, 28), [DECEMBER, "2020-12-28"]), (date(2020, 12, 3), ["2020-11", DECEMBER])],
    )
    def test_its_name_keeps_its_place_beside_a_review_of_the_same_month(self, stage, day, names):
        periods = Calculator(stage.market(), RuleSet.PRACTICE).periods
        assert periods.names(replace(TEN, off_cycle=(day,)), 2020) == [JUNE, *names]

    def test_an_official_list_from_after_it_stands_for_it_alone(self, stage):
        for number in span(10, 14):
            stage.add("official_members", number, "TEN", "2021-01-29")
        run = Run(stage, self.INDEX, rule_set=RuleSet.PRACTICE, official_members=True)
        assert (run.members("2021-01-12"), run.members("2021-01-13")) == (span(1, 10), span(10, 14))


def test_a_quarterly_review_has_a_window_of_its_own_and_draws_on_a_half_yearly_parent(stage):
    delist(stage, 1, "2020-08-03")
    rules = Rules([MembersOf(TEN)], Top(3, by=f.total_cap), Weighted(by=f.equal))
    run = Run(stage, Index("THREE", "Three", date(2020, 6, 12), 1000, rules, reviews=(3, 6, 9, 12)))
    review = run.calculator.periods.named(run.index, "2020-09").review
    days = review.window_start, review.cut_off, review.effective
    assert [f"{day:%F}" for day in days] == ["2019-08-01", "2020-07-31", "2020-09-14"]
    assert (run.members("2020-09-11"), run.members("2020-09-14")) == ([2, 3], [2, 3, 4])


def test_one_calculator_tells_variants_under_one_code_apart(stage):
    calculator = Calculator(stage.market())
    five = replace(TEN, base_date=date(2020, 7, 1), rules=replace(RULES, selection=Top(5, by=f.total_cap)))
    assert [len(calculator.weights(index, JUNE)) for index in (TEN, five)] == [10, 5]
    assert calculator.periods.first(five).eve == pd.Timestamp("2020-07-01")
