"""Wrong closes, and actions that are dated a few days off. Each stock starts at 10 with 1,000 shares."""

import pytest
from pytest import approx

from sse_indices.calc.doubts import Cause
from sse_indices.calc.share_history import shares_on
from sse_indices.model.market import MemoryMarket
from tests.calc.helper import action, column, day, held, market, run, shares

CODES = [f"S{number:02}" for number in range(30)]
TRUE_DAY, DAYS = 7, 16


def with_prev_closes(given, true=None, opens=None, **more):
    """prev_close is the `true` last close, or the price in `opens`."""
    chain = {(code, at): close for code, each in (true or given).items() for at, close in enumerate(each, 1)}
    return market(given, prev_closes=chain | (opens or {}), **more)


def until(tiny, last):
    tables = {name: tiny.table(name) for name in ("securities", "shares", "actions")}
    return MemoryMarket(tables | {"prices": tiny.bars(day(-10), day(last))})


def wrong_day(stocks, wrong, true=9.6, **more):
    """All move to `true` on day 1 and stay there, but the first `stocks` are given as `wrong` that day."""
    closes = {code: [10, true, true, true] for code in CODES}
    return with_prev_closes(
        closes | {code: [10, wrong, true, true] for code in CODES[:stocks]}, closes, **more
    )


@pytest.mark.parametrize(("wrong", "true"), [(10, 9.6), (9.9, 9.6), (10, 10.4), (9.3, 9.6)])
@pytest.mark.parametrize("members", [CODES, CODES[:1]], ids=["all", "one of them"])
def test_many_steps_of_one_day_are_wrong_closes_and_leave_no_trace(wrong, true, members):
    result = run(wrong_day(5, wrong, true), members)
    assert result.last_close[:3] == approx([100 * true] * 3)
    assert {(each.day, each.cause) for each in result.doubts} == {(day(2), Cause.WRONG_CLOSE)}


def test_a_wrong_close_among_many_is_not_taken_for_the_next_day_s_dividend():
    closes = {code: [10, 9.6, 9.6, 9.6] for code in CODES} | {"A": [10, 9.6, 9.6, 9.2]}
    given = {code: [10, 10, *rest] for code, (_, _, *rest) in closes.items()}
    result = run(with_prev_closes(given, closes, {("A", 3): 9.2}, actions=[action("A", 3, cash=0.4)]), "A")
    assert result.last_close[:2] == approx((920, 960))


def test_a_small_change_of_shares_that_day_does_not_make_a_wrong_close_a_dividend():
    result = run(wrong_day(5, 10, counts=[shares(CODES[0], 2, 1001)]), CODES[:1])
    assert result.last_close[:2] == approx((960, 960))


def test_a_few_steps_are_still_missing_dividends():
    result = run(wrong_day(4, 9.9), CODES[:1])
    assert result.last_close[:2] == approx((960, 990))


def test_listed_actions_count_in_full_on_the_day_after_wrong_closes():
    closes = {code: [10, 10, 9.6] for code in CODES} | {"A": [10, 10, 4.55]}
    opens = {(code, 2): 9.6 for code in CODES} | {("A", 2): 4.55}
    result = run(with_prev_closes(closes, opens=opens, actions=[action("A", 2, 0.5, 1.0)]), "A")
    assert held(result, "A") == [1000, 1000, 2000]
    assert result.last_close[:2] == approx((910, 1000 * 9.1 / 9.5))


def test_one_repeated_close_is_wrong_if_that_day_s_trades_say_so():
    tiny = wrong_day(1, 10)
    assert run(tiny, CODES[:1]).last_close.total_return == approx(1000)
    bars = tiny.bars(day(0), day(3))
    bars.loc[bars["date"] == day(1), "amount"] = 970
    tables = {name: tiny.table(name) for name in ("securities", "shares")}
    assert run(MemoryMarket(tables | {"prices": bars}), CODES[:1]).last_close.total_return == approx(960)


@pytest.mark.parametrize(("before", "opens", "impact"), [(10.1, 9.3, 35), (10, 9.3, 350), (10.1, 9.09, 455)])
def test_a_missing_dividend_is_in_little_doubt_unless_a_stale_close_or_a_bonus_would_look_the_same(
    before, opens, impact
):
    closes = {"A": [before, 10, opens], "B": [10] * 3}
    (doubt,) = run(with_prev_closes(closes, opens={("A", 2): opens})).doubts
    assert doubt.impact_bp == approx(impact)


ACTIONS = {
    "cash": ({"cash": 0.2}, 9.8, 1),
    "a fen": ({"cash": 0.01}, 9.99, 1),
    "bonus": ({"bonus": 1.0}, 5, 2),
    "small bonus": ({"bonus": 0.05, "cash": 0.13}, 9.4, 1.05),
    "cash and bonus": ({"cash": 0.2, "bonus": 1.0}, 4.9, 2),
    "rights": ({"rights": 0.5, "rights_price": 4.0}, 8, 1.5),
}


def misdated(kind, off, fed=TRUE_DAY, also=()):
    terms, price, factor = ACTIONS[kind]
    return with_prev_closes(
        {"A": [10] * TRUE_DAY + [price] * (DAYS - TRUE_DAY), "B": [10] * DAYS},
        opens={("A", TRUE_DAY): price},
        counts=[shares("A", fed, 1000 * factor)],
        actions=[action("A", TRUE_DAY + each, **terms) for each in (off, *also)],
    )


@pytest.mark.parametrize("off", [-5, -1, 1, 5])
@pytest.mark.parametrize("kind", [kind for kind in ACTIONS if kind != "a fen"])
def test_a_misdated_action_counts_once_on_the_day_that_prev_close_takes_it_off(kind, off):
    terms, _, factor = ACTIONS[kind]
    result = run(misdated(kind, off, fed=TRUE_DAY + 2))
    after = 1000 - 50 * terms.get("cash", 0)
    assert column(result, "level") == approx([1000] * TRUE_DAY + [after] * (DAYS - TRUE_DAY))
    assert column(result, "total_return") == approx([1000] * DAYS)
    assert held(result, "A") == approx([1000] * TRUE_DAY + [1000 * factor] * (DAYS - TRUE_DAY))
    assert {each.cause for each in result.doubts} == {Cause.EX_DATE}


@pytest.mark.parametrize("off", [-2, 2])
@pytest.mark.parametrize("kind", ACTIONS)
def test_it_counts_once_if_the_share_feed_has_the_wrong_day_too(kind, off):
    result = run(misdated(kind, off, fed=TRUE_DAY + off))
    assert result.last_close.total_return == approx(1000)
    assert held(result, "A")[-1] == approx(1000 * ACTIONS[kind][2])


@pytest.mark.parametrize("off", [-3, 3])
@pytest.mark.parametrize("eve", [5, 7, 8])
def test_it_counts_once_across_a_review_and_evening_by_evening(off, eve):
    tiny = misdated("cash and bonus", off)
    before = run(until(tiny, eve))
    assert before.last_close == run(tiny, end=eve).last_close
    after = run(tiny, eve=before.last_close, start=eve)
    assert after.last_close[:2] == approx((990, 1000))
    assert held(after, "A")[-1] == 2000
    assert shares_on(tiny, day(eve)).loc["A", "a_shares"] == (2000 if eve >= TRUE_DAY else 1000)


@pytest.mark.parametrize(("terms", "price"), [({"cash": 0.2}, 9.8), ({"bonus": 0.05}, 9.52)])
def test_an_early_action_that_the_close_seemed_to_bear_out_is_not_applied_again(terms, price):
    # A falls by as much on the listed day, rises back, and then goes ex.
    closes = {"A": [10, price, 10, price, price]}
    result = run(with_prev_closes(closes, opens={("A", 3): price}, actions=[action("A", 1, **terms)]), "A")
    assert result.last_close.total_return == approx(1000, abs=0.5)


@pytest.mark.parametrize("off", [-3, 3])
@pytest.mark.parametrize("kind", ["cash", "cash and bonus"])
def test_an_action_that_is_listed_on_two_days_counts_once(kind, off):
    result = run(misdated(kind, 0, also=[off]))
    assert column(result, "total_return") == approx([1000] * DAYS)
    assert held(result, "A")[-1] == 1000 * ACTIONS[kind][2]


@pytest.mark.parametrize("eve", [0, 3])
def test_a_dividend_that_no_bar_takes_off_is_paid_after_five_days_and_doubted(eve):
    tiny = with_prev_closes({"A": [10] * 8, "B": [10] * 8}, actions=[action("A", 1, cash=0.2)])
    result = run(tiny, start=eve)
    assert column(result, "total_return") == approx([1000] * (6 - eve) + [1000 / 0.99] * 2)
    assert (result.doubts[-1].day, result.doubts[-1].impact_bp) == (day(6), approx(100))


def test_a_feed_whose_prev_close_never_goes_ex_has_its_dividends_paid_as_listed():
    actions = [action("A", 1, cash=1.0), action("A", 9, cash=0.09)]
    result = run(with_prev_closes({"A": [10] + [9] * 9}, actions=actions), "A")
    assert column(result, "total_return")[8:] == approx([1000, 1000 / 0.99])
