"""Each type of event, with and without prev_close. A and B start at 10 with 1,000 shares each.

A halts from day 1 and is back on day 7, unless a test says otherwise. It never gains or loses.
"""

import pandas as pd
import pytest
from pytest import approx

from sse_indices.calc.events.types import TYPES
from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE
from sse_indices.calc.share_history import shares_on
from sse_indices.model.market import MemoryMarket
from sse_indices.model.tables import EVENT_TYPES
from sse_indices.reports.known_market import KnownMarket
from tests.calc.helper import LONG_AGO, action, column, day, held, journal, market, run, shares, statement

BACK, DAYS = 7, 12
either = pytest.mark.parametrize("given", [True, False], ids=["prev_close", "no prev_close"])
HALF_LOCKED = shares("A", LONG_AGO, 1000, 500, 500)


def scene(close, prev_close=None, counts=(), actions=(), stated=(), halt=6, days=DAYS):
    closes = {"A": [10] * (BACK - halt) + [None] * halt + [close] * (days - BACK), "B": [10] * days}
    return market(closes, counts, actions, {("A", BACK): prev_close or None}, stated=stated)


def in_2006(tiny):
    """The same market, from Monday 2006-07-10."""
    back = day(0) - pd.Timestamp("2006-07-10")
    tables = {name: tiny.table(name) for name in ("securities", "shares", "actions")}
    tables["prices"] = tiny.bars(day(0), day(DAYS))
    moved = {
        name: rows.assign(**{each: rows[each] - back for each in rows.select_dtypes("datetime")})
        for name, rows in tables.items()
    }
    return run(MemoryMarket(moved), start=-back.days // 7 * 5)


def causes(result):
    return [(number, cause) for number, cause, *_ in journal(result)]


def impact(result):
    return max((doubt.impact_bp for doubt in result.doubts), default=0)


def stands_still(result):
    return column(result, "level") == approx([1000] * len(result.days))


def test_every_type_can_be_stated():
    assert sorted(EVENT_TYPES) == sorted(kind.word for kind in TYPES)


@either
@pytest.mark.parametrize(("years", "listed"), [(in_2006, 0.25), (in_2006, 1.5), (in_2006, None), (run, 0.25)])
def test_a_share_reform_is_a_bonus_on_price_whatever_prev_close_says(given, years, listed):
    counts = [HALF_LOCKED, shares("A", BACK, 1000, 625, 625)]
    result = years(scene(8, given and 10, counts, [action("A", BACK, bonus=listed)] if listed else []))
    assert stands_still(result) and impact(result) == approx(0)
    # 500 become 625 at once. Two days later the tier of 62.5% applies.
    assert held(result, "A")[BACK - 1 :] == [500, 625, 625, 700, 700, 700]
    assert [cause for _, cause in causes(result)] == ["share reform"] * 2


@either
def test_a_share_reform_on_top_of_a_bonus_that_did_go_ex(given):
    counts = [HALF_LOCKED, shares("A", BACK, 1250, 800, 800)]
    result = in_2006(scene(6.25, given and 8, counts, [action("A", BACK, bonus=0.25)]))
    assert stands_still(result) and held(result, "A")[BACK] == approx(800)


def test_a_listed_reform_that_moves_neither_price_nor_shares_is_left_out_with_a_warning():
    listed = [action("A", BACK, bonus=0.25)]
    result = in_2006(scene(10, 10, actions=listed))
    assert stands_still(result) and len(result.doubts) == 1 and impact(result) == approx(0)
    # With a close that has moved, a late share feed is as likely, and the index is held.
    assert impact(in_2006(scene(9.3, 10, actions=listed))) > 25


def test_a_share_reform_paid_in_cash_is_a_dividend():
    result = in_2006(scene(8, 10, actions=[action("A", BACK, cash=2.0)]))
    assert result.last_close[:2] == approx((900, 1000))
    assert (set(column(result, "divisor")), result.doubts) == ({20_000}, [])


@either
@pytest.mark.parametrize("halt", [0, 1, 6])
def test_a_reorganisation_is_a_share_change_with_its_tier_worked_out_again(given, halt):
    counts = [HALF_LOCKED, shares("A", BACK, 2200, 500, 500)]
    result = run(scene(10, given and 10, counts, [action("A", BACK, bonus=1.2)], halt=halt))
    assert stands_still(result) and impact(result) == 0
    assert held(result, "A") == [500] * 9 + [660] * 3
    assert journal(result)[-1] == (9, "reorganisation", "A", 15_000, 16_600)


def test_a_reorganisation_inside_a_halt_is_undone_on_the_day_that_shows_it():
    counts = [HALF_LOCKED, shares("A", 9, 2000, 500, 500)]
    result = run(scene(9, 9, counts, [action("A", 3, bonus=1.0)]))
    assert stands_still(result)
    assert held(result, "A") == [500] * 3 + [1000] * 4 + [500] * 4 + [600]
    assert journal(result)[0] == (BACK, "reorganisation", "A", 15_000, 14_500)


def test_a_review_after_a_reorganisation_does_not_give_the_holders_its_shares():
    counts = [HALF_LOCKED, shares("A", BACK, 2200, 500, 500)]
    tiny = scene(10, 10, counts, [action("A", BACK, bonus=1.2)])
    assert shares_on(tiny, day(9)).loc["A", "free_float_shares"] == 500
    assert held(run(tiny, start=9), "A") == [660] * 3


@either
@pytest.mark.parametrize("fed", [3, BACK])
@pytest.mark.parametrize("rule", [{}, {"rule": NEGOTIABLE_AT_ONCE}], ids=["5% rule", "at once"])
def test_a_reverse_split_that_only_the_shares_show(given, fed, rule):
    result = run(scene(80, given and 80, [shares("A", fed, 125)]), **rule)
    assert stands_still(result) and impact(result) == 0
    assert held(result, "A", "weight")[BACK:] == approx([0.5] * 5)
    assert (BACK, "reverse split") in causes(result)


@either
def test_a_bonus_that_only_the_shares_show(given):
    result = run(scene(5, given and 5, [shares("A", BACK, 2000)], halt=0))
    assert stands_still(result) and journal(result) == [] and impact(result) == 0
    assert held(result, "A") == [1000] * BACK + [2000] * 5
    assert "missing from actions" in result.doubts[0].message


def test_rights_that_are_missing_from_actions_raise_the_divisor():
    # Five for ten at 4.
    result = run(scene(8, 8, [shares("A", BACK, 1500)]))
    assert stands_still(result)
    assert journal(result) == [(BACK, "rights issue", "A", 20_000, 22_000)]


def test_rights_that_no_table_shows_yet_are_told_by_their_halt():
    result = run(scene(8, 8, [shares("A", 9, 1500)]))
    assert stands_still(result)
    assert causes(result) == [(BACK, "rights issue"), (11, "share change")]


def test_rights_that_were_called_off_change_nothing():
    result = run(scene(10, 10, actions=[action("A", BACK, rights=0.5, rights_price=4.0)]))
    assert stands_still(result) and impact(result) == 0
    assert journal(result) == [(BACK, "failed rights issue", "A", 20_000, 20_000)]
    assert set(held(result, "A")) == {1000}


@either
def test_rights_that_the_shares_never_show_lapse(given):
    result = run(scene(8, given and 8, actions=[action("A", BACK, rights=0.5, rights_price=4.0)], days=45))
    assert stands_still(result)
    # The 46th day after the ex-date is a Sunday; the change applies two trading days after the Monday.
    assert journal(result) == [
        (BACK, "rights issue", "A", 20_000, 22_000),
        (42, "failed rights issue", "A", 22_000, 18_000),
    ]


def test_the_end_of_a_lock_up_after_rights_does_not_reach_back():
    counts = [HALF_LOCKED, shares("A", 10, 1000, 500, 800)]
    result = run(scene(8, 8, counts, [action("A", BACK, rights=0.5, rights_price=4.0)], days=20))
    assert held(result, "A") == [500] * BACK + [750] * 13


def test_a_dividend_that_is_missing_from_actions_is_still_cash():
    result = run(scene(9.8, 9.8, halt=0))
    assert result.last_close[:2] == approx((990, 1000))
    assert journal(result) == []
    (doubt,) = result.doubts
    assert (doubt.day, doubt.code, doubt.impact_bp) == (day(BACK), "A", approx(100))
    assert doubt.figures[:3] == (10, 9.8, 9.8)


def test_a_bar_that_is_repeated_through_a_halt_earns_its_rise_once():
    closes = {"A": [10] + [10.8] * 4, "B": [10] * 5}
    result = run(market(closes, prev_closes={("A", number): 10 for number in range(1, 5)}))
    assert column(result, "level") == approx([1000] + [1040] * 4)
    assert result.doubts == []


def test_a_mistyped_close_corrects_itself_and_is_doubted():
    closes = {"A": [10, 9.5, 10], "B": [10] * 3}
    result = run(market(closes, prev_closes={("A", 1): 10, ("A", 2): 10}))
    assert column(result, "level") == approx([1000, 975, 1000])
    assert impact(result) == approx(0.5 / 19.5 * 1e4)


@pytest.mark.parametrize(
    ("tiny", "supply"),
    [
        (lambda: scene(80), "Supply prev_close or the action"),
        (lambda: scene(8, 10, [HALF_LOCKED, shares("A", BACK, 1000, 625, 625)]), "look like a share reform"),
        (lambda: scene(10, actions=[action("A", BACK, rights=0.2, rights_price=5.0)]), "Neither the close"),
        (lambda: scene(80, 80), "reverse split that no other table shows"),
        (lambda: scene(5, 5, halt=0), "bonus issue that no other table shows"),
        (lambda: scene(10, actions=[action("A", BACK, bonus=1.0)]), "does not fit the bonus issue"),
        (
            lambda: scene(7, None, [shares("A", BACK, 3000, 1000)], [action("A", BACK, bonus=2.0)], halt=1),
            "prev_close",
        ),
        (lambda: scene(10, 10, [shares("A", BACK, 125)], halt=0), "the price did not rise"),
        (lambda: scene(9, None, [shares("A", BACK, 1300)]), "Supply prev_close or the action"),
        (lambda: scene(7, stated=[statement("A", BACK, "spin_off")]), "Give its ratio and price"),
    ],
)
def test_where_the_evidence_is_not_enough_the_doubt_says_what_to_supply(tiny, supply):
    tiny = tiny()
    (doubt,) = run(tiny).doubts
    assert doubt.impact_bp > 25 and supply in doubt.message
    assert run(tiny, "B").doubts == []


@either
@pytest.mark.parametrize("ex_date", [3, BACK], ids=["in the halt", "on the day"])
@pytest.mark.parametrize(
    ("event_type", "terms", "listed", "price", "count", "level"),
    [
        ("cash", {"price": 2.0}, {}, 8, 1000, 900),
        ("bonus", {"ratio": 1.0}, {"bonus": 0.1}, 5, 2000, 1000),
        ("rights", {"ratio": 0.5, "price": 4.0}, {}, 8, 1500, 1000),
        ("failed_rights", {}, {"rights": 0.5, "rights_price": 4.0}, 10, 1000, 1000),
        ("reverse_split", {"ratio": 0.1}, {}, 100, 100, 1000),
        ("share_reform", {"ratio": 0.25}, {}, 8, 1250, 1000),
        ("reorganisation", {"price": 7.0}, {"bonus": 2.0}, 7, 1000, 1000),
        ("spin_off", {"ratio": 0.5, "price": 6.0}, {}, 7, 1000, 1000),
    ],
)
def test_a_stated_type_overrules_the_other_tables(
    given, ex_date, event_type, terms, listed, price, count, level
):
    actions = [action("A", ex_date, **listed)] if listed else []
    stated = [statement("A", ex_date, event_type, **terms)]
    result = run(scene(price, given and price, actions=actions, stated=stated))
    assert result.last_close[:2] == approx((level, 1000))
    assert held(result, "A")[ex_date] == approx(count)
    assert result.doubts == []
    labels = {kind.word: kind.label for kind in TYPES if kind.notable}
    assert (
        {cause for _, cause in causes(result)} == {labels[event_type]}
        if event_type in labels
        else not causes(result)
    )


def test_a_fall_of_the_total_alone_is_no_reverse_split():
    counts = [shares("A", LONG_AGO, 1000, 200, 200), shares("A", BACK, 500, 200, 200)]
    assert run(scene(10, 10, counts, halt=0)).doubts == []


def test_a_stated_type_with_no_ratio_takes_that_of_the_shares():
    result = run(scene(100, None, [shares("A", BACK, 100)], stated=[statement("A", BACK, "reverse_split")]))
    assert stands_still(result) and result.doubts == []


def test_a_merger_names_the_change_of_the_acquirer_s_shares():
    stated = [statement("C", 3, "merger", ratio=0.5, counterparty="B")]
    result = run(scene(10, counts=[shares("B", 5, 1400)], stated=stated))
    assert journal(result) == [(7, "share-swap merger", "B", 20_000, 24_000)]


@pytest.mark.parametrize("fed", [BACK - 2, BACK + 3])
@pytest.mark.parametrize(("bonus", "price"), [(-0.875, 80), (1.0, 5)])
def test_an_issue_that_the_feed_shows_on_another_day_raises_no_doubt_there(fed, bonus, price):
    closes = [10] * BACK + [price] * 5
    closes[fed] *= 0.95
    counts, actions = [shares("A", fed, 1000 * (1 + bonus))], [action("A", BACK, bonus=bonus)]
    assert run(market({"A": closes, "B": [10] * DAYS}, counts, actions)).doubts == []


@pytest.mark.parametrize(
    ("terms", "prev_close"),
    [
        ({"cash": 0.123}, 9.88),
        ({"bonus": 2.0}, 3.33),
        ({"cash": 0.123, "bonus": 2.0}, 3.29),
        ({"rights": 0.3, "rights_price": 4.0}, 8.62),
    ],
)
def test_the_projected_open_is_the_one_that_the_next_day_has(terms, prev_close):
    opens = {("A", 1): 10, ("A", 2): prev_close}
    tiny = market({"A": [10, 10, prev_close], "B": [10] * 3}, [], [action("A", 2, **terms)], opens)
    projected, real = run(KnownMarket(tiny, day(1)), end=2).series, run(tiny).series
    assert (projected.divisor[2], *projected.reference[2]) == approx((real.divisor[2], *real.reference[2]))
