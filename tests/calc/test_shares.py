"""When a change of shares reaches the index. A and B cost 10 and have 1,000 shares, so the sum is 20,000."""

import pytest
from pytest import approx

from sse_indices.calc.index_shares import NEGOTIABLE_AT_ONCE, ShareRule
from tests.calc.helper import LONG_AGO, action, column, day, held, journal, market, run, shares

FLAT = {"A": [10] * 8, "B": [10] * 8}
HALVED = {"A": [10] * 3 + [5] * 5, "B": [10] * 8}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({2: 1049}, [1000] * 8),
        ({2: 1050}, [1000] * 4 + [1050] * 4),
        ({2: 951}, [1000] * 8),
        ({2: 950}, [1000] * 4 + [950] * 4),
        ({1: 1030, 3: 1060}, [1000] * 5 + [1060] * 3),
        ({1: 1040, 3: 990}, [1000] * 8),
        # After a change has applied, the 5% count from the new figure.
        ({1: 1100, 2: 1154}, [1000] * 3 + [1100] * 5),
        ({1: 1100, 2: 1155}, [1000] * 3 + [1100] + [1155] * 4),
    ],
)
def test_changes_wait_until_they_add_up_to_5_percent_and_then_two_trading_days(counts, expected):
    result = run(market(FLAT, [shares("A", number, total) for number, total in counts.items()]))
    assert held(result, "A") == expected
    assert column(result, "divisor") == approx([10_000 + 10 * count for count in expected])
    assert column(result, "level") == approx([1000] * 8)


def test_free_float_changes_only_with_a_5_percent_change():
    counts = [shares("A", LONG_AGO, 1000, 300), shares("A", 1, 1000, 600), shares("A", 4, 1100, 700)]
    assert held(run(market(FLAT, counts)), "A") == [300] * 6 + [770] * 2


def test_a_review_takes_up_what_was_held_back():
    tiny = market(FLAT, [shares("A", 1, 1020), shares("B", 1, 1000, 500)])
    before = run(tiny, end=4)
    after = run(tiny, eve=before.last_close, start=4, weighted=2)
    assert (held(before, "A")[-1], held(after, "A")[0], held(after, "B")[0]) == (1000, 1020, 500)
    assert journal(after) == [(5, "review", None, 20_000, 15_200)]
    assert column(after, "level") == approx([1000] * 3)


def test_the_text_of_sse_180_takes_every_change_at_once():
    counts = [
        shares("A", LONG_AGO, 1000, negotiable=300),
        shares("A", 2, 1000, negotiable=301),
        shares("A", 5, 1010, negotiable=311),
    ]
    result = run(market(FLAT, counts), rule=NEGOTIABLE_AT_ONCE)
    assert held(result, "A") == [300] * 2 + [400] * 3 + [404] * 3
    assert column(result, "level") == approx([1000] * 8)


@pytest.mark.parametrize("rule", [{}, {"rule": NEGOTIABLE_AT_ONCE}], ids=["5% rule", "at once"])
@pytest.mark.parametrize("fed", [1, 2, 3, 4, 6, None])
def test_a_bonus_issue_counts_once_on_its_ex_date_whenever_the_feed_shows_it(rule, fed):
    counts = [shares("A", fed, 2000)] if fed else []
    result = run(market(HALVED, counts, [action("A", 3, bonus=1.0)]), **rule)
    assert held(result, "A") == [1000] * 3 + [2000] * 5
    assert column(result, "level") == approx([1000] * 8)
    assert journal(result) == []


def test_bonus_shares_that_become_negotiable_a_day_late_keep_their_tier():
    counts = [
        shares("A", LONG_AGO, 1000, negotiable=600),
        shares("A", 3, 2000, negotiable=600),
        shares("A", 4, 2000, negotiable=1200),
    ]
    result = run(market(HALVED, counts, [action("A", 3, bonus=1.0)]), rule=NEGOTIABLE_AT_ONCE)
    assert held(result, "A") == [600] * 3 + [1200] * 5


def test_a_bonus_issue_inside_the_delay_scales_the_waiting_change():
    counts = [shares("A", 2, 1100), shares("A", 3, 2200)]
    result = run(market(HALVED, counts, [action("A", 3, bonus=1.0)]))
    assert held(result, "A") == [1000] * 3 + [2000] + [2200] * 4
    assert journal(result) == [(4, "share change", "A", 20_000, 21_000)]


def test_a_consolidation_leaves_the_divisor_alone():
    closes = FLAT | {"A": [10] * 3 + [40] * 5}
    result = run(market(closes, [shares("A", 3, 250)], [action("A", 3, bonus=-0.75)]))
    assert held(result, "A")[2:4] == [1000, 250]
    assert column(result, "divisor") == approx([20_000] * 8)


@pytest.mark.parametrize(("listed", "at_last"), [(1500, 1500), (1480, 1500), (1400, 1400)])
def test_rights_count_on_the_ex_date_and_a_shortfall_is_a_share_change(listed, at_last):
    # Five for ten at 4: the ex-price is (10 + 2) / 1.5 = 8, and 2,000 is paid in.
    closes = FLAT | {"A": [10] * 2 + [8] * 6}
    result = run(market(closes, [shares("A", 5, listed)], [action("A", 2, rights=0.5, rights_price=4.0)]))
    assert held(result, "A") == [1000] * 2 + [1500] * 5 + [at_last]
    assert journal(result)[0] == (2, "rights issue", "A", 20_000, 22_000)
    assert column(result, "level") == approx([1000] * 8)


@pytest.mark.parametrize("eve", [2, 3, 5])
def test_an_issue_after_the_weight_date_keeps_the_member_s_weight(eve):
    tiny = market(HALVED, [shares("A", 4, 2000)], [action("A", 3, bonus=1.0)])
    result = run(tiny, {"A": 0.25, "B": 1.0}, start=eve, weighted=0)
    assert held(result, "A")[1] == 2000
    assert held(result, "A", "weight") == approx([0.2] * (8 - eve))


def test_a_feed_that_is_late_for_the_weight_date_does_not_double_the_issue():
    tiny = market(HALVED, [shares("A", 5, 2000)], [action("A", 3, bonus=1.0)])
    assert held(run(tiny, start=4, weighted=3), "A") == [2000] * 4


@pytest.mark.parametrize(("fed", "total"), [(-8, 2000), (9, 2200)], ids=["weeks early", "with a placement"])
def test_a_bonus_issue_that_the_feed_shows_early_in_any_form_counts_once(fed, total):
    closes = {"A": [10] * 10 + [5] * 40, "B": [10] * 50}
    tiny = market(closes, [shares("A", fed, total)], [action("A", 10, bonus=1.0)])
    counts = held(run(tiny), "A")
    assert (counts[0], counts[-1]) == (1000, pytest.approx(total))


def test_a_change_of_shares_takes_the_tier_table_of_its_own_day():
    tiny = market({"A": [10] * 8}, [shares("A", LONG_AGO, 1000, 120), shares("A", 3, 2000, 240)])
    rule = ShareRule(fine_tiers_from=day(5).date())
    assert held(run(tiny, "A", rule=rule), "A") == [200] * 5 + [240] * 3


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        pytest.param([shares("A", 3, 1060, 350)], [1000] * 6 + [408] * 2, id="4% more is held back again"),
        pytest.param([shares("A", 3, 1100, 350)], [1000] * 5 + [440] * 3, id="8% more overtakes it"),
    ],
)
def test_a_refresh_between_reviews_takes_up_shares_and_free_float(later, expected):
    tiny = market(FLAT, [shares("A", 1, 1020, 350), *later])
    assert held(run(tiny, refresh=(day(2), day(6))), "A") == approx(expected)


def test_a_refresh_reaches_a_stock_with_no_new_row():
    tiny = market({"A": [10] * 8}, [shares("A", LONG_AGO, 1000, 120)])
    result = run(tiny, "A", rule=ShareRule(fine_tiers_from=day(6).date()), refresh=(day(2), day(6)))
    assert held(result, "A") == [200] * 6 + [120] * 2
