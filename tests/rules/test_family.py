"""The family's steps, through the calculator. TEN has the ten largest of stocks 1 to 14, and every close is 10.

Review 2020-06 takes effect on 15 June, and review 2020-12 on 14 December.
"""

from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from sse_indices import steps as s
from sse_indices.errors import UsageError
from sse_indices.indices import BUILT_IN, FAMILY
from sse_indices.model.published import PUBLISHED
from sse_indices.production.registry import Registry
from sse_indices.review.schedule import RuleSet
from sse_indices.steps import figures as f
from tests.rules.helper import Stage, code, span
from tests.rules.test_between_reviews import JUNE, RULES, TEN, Run, decide, delist

FOLLOWING = s.AllThatPass(between_reviews=True)
THREE = replace(
    TEN,
    code="THREE",
    name="Three",
    rules=replace(RULES, universe=[s.MembersOf(TEN)], selection=s.Top(3, by=f.total_cap)),
)


@pytest.fixture
def stage():
    return Stage(daily=("2020-06-01", "2020-12-31")).stocks(span(1, 14))


def index(*steps, selection=FOLLOWING, by=f.index_cap, **more):
    return s.Index(
        "OWN", "Own", date(2020, 6, 12), 1000, s.Rules(steps, selection, s.Weighted(by=by)), **more
    )


def rename(stage, number, **names):
    stage.add("names", number, "2005-01-04", "Plain")
    for name, day in names.items():
        stage.add("names", number, day, name)


class TestFollowingAParent:
    def test_all_that_pass_has_no_count_to_warn_of_and_waits_for_its_review(self, stage):
        delist(stage, 2, "2020-08-03")
        run = Run(stage, index(s.MembersOf(TEN), selection=s.AllThatPass()))
        assert run.calculator.select(run.index, JUNE).warnings == []
        assert run.changes() == [("08-03", 2, None)]

    def test_the_parents_entrant_takes_the_leavers_equal_weight(self, stage):
        delist(stage, 2, "2020-08-03")
        run = Run(stage, index(s.MembersOf(TEN), by=f.equal))
        assert run.weights("2020-08-03") == approx(dict.fromkeys([1, *span(3, 11)], 0.1))

    def test_the_larger_entrant_takes_the_seat_of_the_larger_leaver(self, stage):
        stage.stock(20, cap=3e12, delisted="2020-08-03")
        delist(stage, 2, "2020-08-03")
        assert Run(stage, index(s.MembersOf(TEN), by=f.equal)).changes() == [
            ("08-03", 2, 11),
            ("08-03", 20, 10),
        ]

    def test_an_entrant_must_pass_the_other_steps_on_its_own_day(self, stage):
        stage.stock(20, cap=5e12, listed="2020-08-03", industry="40").stock(21, cap=6e12, listed="2020-09-01")
        stage.stock(22, cap=2e12, industry="40")
        run = Run(stage, index(s.MembersOf(TEN), s.OneOf(f.sector, ["40"])))
        assert run.weights("2020-10-09") == approx({20: 5 / 7, 22: 2 / 7})

    def test_a_parent_less_another_index_follows_both(self, stage):
        delist(stage, 2, "2020-08-03")
        run = Run(stage, index(s.MembersOf(TEN), s.NotMembersOf(THREE)))
        assert (run.members("2020-07-31"), run.members("2020-08-03")) == (span(4, 10), span(5, 11))

    def test_a_stock_that_leaves_the_other_index_comes_back(self, stage):
        stage.add("decisions", 1, "THREE", "remove", "2020-08-03", None, None, "why")
        assert Run(stage, index(s.MembersOf(TEN), s.NotMembersOf(THREE))).changes() == [("08-03", 4, 1)]

    def test_it_follows_a_review_of_the_parent_that_it_does_not_share(self, stage):
        decide(stage, "exclude", 1, "2020-12-01")
        assert Run(stage, index(s.MembersOf(TEN), reviews=(6,))).changes() == [("12-14", 1, 11)]

    def test_the_universe_of_a_child_is_its_parents_members(self, stage):
        assert Run(stage, index(s.UniverseOf(THREE))).members("2020-06-15") == span(1, 10)


class TestTheWholeMarket:
    def test_a_listing_enters_after_its_days(self, stage):
        stage.stock(20, listed="2020-08-03").stock(21, listed="2020-11-27")
        run = Run(stage, index(s.Listed(days=10)))
        assert run.changes() == [("08-17", None, 20), ("12-11", None, 21)]
        assert run.members("2020-12-14") == [*span(1, 14), 20, 21]

    def test_a_listing_with_no_close_or_no_share_count_stays_out(self, stage):
        stage.stock(20, listed="2020-08-03", halt=("2020-08-03", "2021-01-01")).stock(21, listed="2020-08-03")
        stage.rows["shares"].pop()
        run = Run(stage, index(s.Listed(days=10)))
        assert run.changes() == [] and run.members("2020-12-14") == span(1, 14)

    def test_an_st_stock_leaves_and_returns_in_the_month_after(self, stage):
        rename(stage, 3, ST="2020-06-22", Cleared="2020-09-01")
        assert Run(stage, index(s.Listed(), s.NotST())).changes() == [("07-13", 3, None), ("10-12", None, 3)]

    @pytest.mark.parametrize("universe", [s.Listed(), s.AShares(f.total_cap, keep_st=True)])
    def test_a_universe_may_keep_st_stocks(self, stage, universe):
        rename(stage, 3, ST="2020-06-22")
        run = Run(stage, index(universe))
        assert run.changes() == [] and 3 in run.members("2020-12-14")

    def test_a_board(self, stage):
        stage.stock(688001).stock(688002, listed="2020-08-03").stock(20, listed="2020-08-03")
        assert Run(stage, index(s.Board("STAR"), s.Listed())).members("2020-09-01") == [688001, 688002]

    def test_an_off_cycle_review_may_have_its_own_window_and_closes(self, stage):
        stage.stock(20, listed="2020-07-01")
        run = Run(
            stage, index(s.Listed(), off_cycle=(s.OffCycle(date(2020, 9, 22)),)), rule_set=RuleSet.PRACTICE
        )
        period = run.calculator.periods.named(run.index, "2020-09")
        assert (f"{period.review.cut_off:%F}", f"{period.priced_on:%F}") == ("2020-07-31", "2020-09-15")
        assert 20 in run.members("2020-09-22")


@pytest.mark.parametrize(
    ("rule_set", "changes"), [(RuleSet.DOCUMENT, [("09-16", 3, 11)]), (RuleSet.PRACTICE, [])]
)
def test_in_practice_an_st_member_stayed_until_the_review_before_december_2019(stage, rule_set, changes):
    rename(stage, 3, ST="2019-08-01")
    assert (
        Run(stage, replace(TEN, base_date=date(2019, 7, 1)), rule_set=rule_set).changes("2019-06") == changes
    )


def test_the_next_official_list_says_who_took_a_vacant_seat(stage):
    delist(stage, 2, "2020-08-03")
    for day, members in (("2020-06-15", span(1, 10)), ("2020-08-31", [1, *span(3, 10), 13])):
        for number in members:
            stage.add("official_members", number, "TEN", day)
    assert Run(stage, official_members=True).changes() == [("08-03", 2, 13)]
    assert Run(stage).changes() == [("08-03", 2, 11)]


def test_a_stock_that_is_halted_at_the_meeting_or_made_a_loss_cannot_enter(stage):
    stage.stock(20, halt=("2020-11-23", "2020-11-24")).stock(21, halt=("2020-11-24", "2020-12-31"))
    stage.years(1, [], profit=[5, -1]).years(2, [], profit=[-1, 5])
    own = index(s.Listed(), s.NotHalted(), s.NoLoss(), selection=s.AllThatPass())
    assert Run(stage, own).members("2020-12-14") == [*span(2, 14), 21]


@pytest.mark.parametrize(("overall_rank", "members"), [(0.0, [1, 2, 13]), (0.5, [1, 2, 3])])
def test_the_overall_rank_may_outweigh_a_quota(overall_rank, members):
    """Two seats to one. At 0.5, stock 3 has (2.5 / 2 x 3) ** 0.5 = 1.94, and stock 13 (0.5 x 9) ** 0.5 = 2.12."""
    stage = Stage().stocks(span(1, 8)).stocks(span(13, 16), industry="40")
    quotas = s.Quotas(3, by=f.total_cap, groups=f.sector, share=f.equal, overall_rank=overall_rank)
    assert stage.select(index(s.AShares(f.total_cap), selection=quotas)).members == members


def test_star_50_starts_with_stocks_that_listed_after_the_cut_off_and_keeps_them_until_its_launch():
    stage = (
        Stage(daily=("2019-11-01", "2019-12-31")).stock(1).stocks(span(688001, 688055), listed="2019-11-05")
    )
    stage.stock(688060, cap=2e12, value=2e9, listed="2019-12-02")
    calculator = Run(stage).calculator
    for review in ("2019-12", JUNE):
        assert list(calculator.weights(s.STAR_50, review).index) == list(map(code, span(688001, 688050)))
    assert code(688060) in calculator.weights(s.STAR_50, "2020-09").index


class TestTheRegistry:
    def test_each_definition_agrees_with_what_is_published(self):
        assert {each.code for each in (*BUILT_IN, *FAMILY)} == set(PUBLISHED)
        for each in (*BUILT_IN, *FAMILY):
            assert each.rules.selection.count in (None, PUBLISHED[each.code].members)

    def test_the_family_runs_only_when_named(self):
        registry = Registry(named=["SSE Mid-cap", "no such index"])
        assert [each.code for each in registry][5:] == ["000016", "000044"]
        assert registry.chosen([]) == list(BUILT_IN) == list(Registry())
        assert [each.code for each in Registry().chosen(["50"])] == ["000010", "000016", "000050"]

    def test_an_own_index_may_keep_a_code_of_the_family(self, tmp_path):
        path = tmp_path / "own.py"
        path.write_text(
            "from dataclasses import replace\nfrom sse_indices.steps import MEGA_CAP\n"
            "OWN = replace(MEGA_CAP, code='000016', name='Mine')\n"
        )
        registry = Registry([path])
        assert registry.find("000016").name == "Mine" and registry.definitions["000016"] != "built in"
        with pytest.raises(UsageError, match="No index '000044'"):
            registry.find("000044")
