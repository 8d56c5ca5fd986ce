"""The exchange's price limits and their exceptions, on a hand-made market."""

import numpy as np
import pytest

from sse_indices.quality.checks import check_prices
from tests.quality.helper import STOCK, T, small_market, summary

# The close of the day before is 10.00.
DAY = "2019-03-18"


def a_stock_each(*cases, first_code=600000):
    """Puts a stock's code before each case. Most of a check's time is overhead, so cases share a market."""
    return [(f"{first_code + number}.SH", *case) for number, case in enumerate(cases)]


def test_the_hand_made_market_is_clean():
    assert small_market().findings() == []


@pytest.mark.parametrize(
    ("first_code", "closes"),
    [(600000, {11.0: False, 9.0: False, 11.2: True, 8.8: True}), (688000, {12.0: False, 12.2: True})],
)
def test_the_limit_of_each_board(first_code, closes):
    scene, cases = small_market(first_code=first_code), a_stock_each(*closes.items(), first_code=first_code)
    for code, close, _ in cases:
        scene.reprice(DAY, close, code=code)
    assert scene.blocks() == {("price_limit", DAY, code) for code, _, blocked in cases if blocked}


def test_a_penny_stock_moves_by_a_whole_tick():
    scene = small_market()
    scene.set("prices", f"code == '{STOCK}'", close=0.15, prev_close=0.15, amount=150_000)
    scene.reprice(DAY, 0.17)
    assert scene.findings() == []


def test_the_first_five_days_have_no_limit():
    scene = small_market()
    cases = a_stock_each(("2019-03-18", False), ("2019-03-12", False), ("2019-03-11", True))
    for code, listed, _ in cases:
        scene.set("securities", f"code == '{code}'", list_date=T(listed))
        scene.drop("prices", f"code == '{code}' and date < '{listed}'")
        scene.reprice(DAY, 40, code=code)
    assert {f.code for f in scene.findings()} == {code for code, _, blocked in cases if blocked}


RESUMPTIONS = {
    2019: a_stock_each(
        ("03-04", 1.0, "free_move"),  # A delisting period opens.
        ("03-04", 90.0, "free_move"),  # A relisting.
        ("03-04", 1000.0, "price_limit"),
        ("03-14", 7.0, "price_limit"),
    ),
    2006: a_stock_each(("03-14", 7.0, "free_move")),  # The share reform.
}


@pytest.mark.parametrize("year", RESUMPTIONS)
def test_resumptions(year):
    scene, day = small_market(f"{year}-03-01", f"{year}-03-22"), f"{year}-03-15"
    for code, halted, close, _ in RESUMPTIONS[year]:
        scene.halt(f"{year}-{halted}", day, code)
        scene.reprice(day, close, code=code)
    assert summary(scene.findings()) == {(check, day, code) for code, *_, check in RESUMPTIONS[year]}


@pytest.mark.parametrize(("day", "blocked"), [("1996-12-13", False), ("1996-12-16", True)])
def test_limits_began_in_1996(day, blocked):
    scene = small_market("1996-12-09", "1996-12-20")
    scene.reprice(day, 14)
    assert bool(scene.blocks()) == blocked


@pytest.mark.parametrize(("year", "blocked"), [(2010, False), (2019, True)])
def test_a_further_issue_once_listed_with_no_limit(year, blocked):
    scene, day = small_market(f"{year}-03-01", f"{year}-03-22"), f"{year}-03-15"
    scene.add("shares", code=STOCK, start_date=T(day), total_shares=1.2e9, negotiable_shares=6e8)
    scene.reprice(day, 12)
    assert bool(scene.blocks()) == blocked


def test_without_prev_close_the_actions_give_the_reference():
    scene = small_market()
    cases = a_stock_each((True, 5.2, False), (True, 10.0, True), (False, 5.2, True), (False, 8.5, False))
    for code, action, close, _ in cases:
        scene.reprice(DAY, close, code=code)
        if action:
            scene.add("actions", code=code, ex_date=T(DAY), cash=0.2, bonus=1)
    scene.set("prices", prev_close=np.nan)
    assert scene.blocks() == {("price_limit", DAY, code) for code, *_, blocked in cases if blocked}


def test_actions_during_a_halt_apply_in_turn():
    scene = small_market()
    scene.halt("2019-03-06", DAY)
    scene.add("actions", code=STOCK, ex_date=T("2019-03-07"), cash=1, bonus=0.5)
    scene.add("actions", code=STOCK, ex_date=T("2019-03-12"), cash=0.5, bonus=0, rights=0.25, rights_price=4)
    # (10 - 1) / 1.5 = 6, then (6 - 0.5 + 0.25 x 4) / 1.25 = 5.2
    scene.reprice(DAY, 5.3, prev_close=5.2)
    assert scene.findings() == []


def test_actions_against_prev_close():
    scene = small_market()
    cases = a_stock_each(
        (0.68, 0, 9.33, set()),  # Treasury shares dilute the dividend by a tick.
        (0.6, 0, 9.8, {"reference_price"}),  # The parent waives its part.
        (0, 0.788, 10.0, {"reference_price"}),  # A restructuring's shares go to creditors.
        (0.15, 0.4, 7.14, {"reference_price"}),  # 5% of the shares, in treasury, get nothing.
        (2.0, 0, 9.8, {"reference_price", "cash_against_price"}),
        (0.3, 0, 10.0, {"reference_price", "cash_against_price"}),
    )
    for code, cash, bonus, prev_close, _ in cases:
        scene.add("actions", code=code, ex_date=T(DAY), cash=cash, bonus=bonus)
        scene.reprice(DAY, prev_close, prev_close, code)
    assert summary(scene.findings()) == {(check, DAY, code) for code, *_, checks in cases for check in checks}


def test_a_restructuring_is_told_from_a_bonus_per_ten_by_the_share_feed():
    scene = small_market()
    scene.add("actions", code=STOCK, ex_date=T(DAY), cash=0, bonus=1)
    scene.reprice(DAY, 9.09, 9.09)
    assert scene.blocks() == {("bonus_against_price", DAY, STOCK)}
    scene.add("shares", code=STOCK, start_date=T(DAY), total_shares=2e9, negotiable_shares=8e8)
    assert scene.blocks() == set()


def test_one_stock_with_adjusted_prices_blocks_once_it_recurs():
    scene = small_market()
    scene.scale("prices", f"code == '{STOCK}'", close=0.7, prev_close=0.7)
    assert min(scene.blocks()) == ("adjusted_stock", "2019-03-04", STOCK)


def test_closes_adjusted_for_a_small_dividend_block_on_its_ex_date():
    scene = small_market()
    for code in (STOCK, "600001.SH"):
        scene.add("actions", code=code, ex_date=T(DAY), cash=0.4, bonus=0)
    scene.set("prices", prev_close=np.nan)
    scene.scale("prices", f"code == '{STOCK}' and date < '{DAY}'", amount=10.4 / 10)
    assert scene.blocks() == {("adjusted_for_action", DAY, STOCK)}


@pytest.mark.parametrize("given", [True, False], ids=["prev_close", "no prev_close"])
def test_the_limit_is_measured_from_the_event_that_the_bar_shows(given):
    scene = small_market()
    for code, bonus, total, negotiable, price in a_stock_each(
        (1.2, 2.2, 1, 10.0),  # A reorganisation.
        (0, 0.125, 0.125, 80.0),  # A reverse split.
        (0, 2, 2, 5.0),  # A bonus.
    ):
        counts = {"total_shares": 1e9 * total, "negotiable_shares": 4e8 * negotiable}
        scene.add("shares", code=code, start_date=T(DAY), **counts)
        scene.add("actions", code=code, ex_date=T(DAY), cash=0, bonus=bonus)
        scene.reprice(DAY, price, price, code)
    if not given:
        scene.set("prices", prev_close=np.nan)
    assert scene.blocks() == set()


def test_the_limit_is_measured_from_a_stated_event():
    scene = small_market()
    for code, close in {STOCK: 10.0, "600001.SH": 7.2}.items():
        scene.add("corporate_events", code=code, ex_date=T(DAY), event_type="spin_off", ratio=0.5, price=6.0)
        scene.reprice(DAY, close, code=code)
    scene.set("prices", prev_close=np.nan)
    assert scene.blocks() == {("price_limit", DAY, STOCK)}


def test_a_stated_event_that_cannot_be_used_is_refused():
    scene = small_market()
    cases = a_stock_each(
        ({"event_type": "split"}, "event_type"),
        ({"event_type": "reverse_split", "ratio": 8}, "event_terms"),
        ({"event_type": "merger"}, "event_counterparty"),
    )
    for code, row, _ in cases:
        scene.add("corporate_events", code=code, ex_date=T(DAY), **row)
    assert {(check, DAY, code) for code, _, check in cases} <= scene.blocks()


def test_a_bar_that_repeats_the_last_one_warns():
    scene = small_market()
    scene.reprice(DAY, 10.8)
    scene.set("prices", f"code == '{STOCK}' and date == '2019-03-19'", prev_close=10.0)
    scene.set("prices", f"code == '{STOCK}' and date >= '{DAY}'", close=10.8, volume=1e6, amount=10.8e6)
    assert ("repeated_bar", "2019-03-19", STOCK) in summary(scene.findings())
    assert scene.blocks() == set()


def test_a_suspended_day_may_have_no_close():
    scene = small_market()
    scene.set("prices", f"code == '{STOCK}' and date == '2019-03-22'", volume=0, amount=np.nan, close=np.nan)
    assert scene.findings() == []


def test_bars_with_no_master_row_warn_once():
    scene = small_market()
    scene.drop("securities", f"code == '{STOCK}'")
    scene.scale("prices", f"code == '{STOCK}'", volume=0.01)
    assert summary(scene.findings()) == {("unknown_stock", "2019-03-01", STOCK)}


def test_a_listing_with_no_bars_warns():
    scene = small_market()
    scene.add("securities", code="688001.SH", name="新股", list_date=T(DAY), province="上海")
    assert summary(scene.findings()) == {("silent_listing", DAY, "688001.SH")}


def test_trading_long_after_the_delisting_blocks():
    scene = small_market()
    scene.set("securities", f"code == '{STOCK}'", delist_date=T("2019-03-11"))
    assert scene.blocks() == {("still_trading", "2019-03-22", STOCK)}


def test_share_counts_against_trading():
    scene, cases = small_market(), a_stock_each((2e5, "turnover"), (1e13, "market_cap"))
    for code, shares, _ in cases:
        scene.set("shares", f"code == '{code}'", total_shares=shares, negotiable_shares=shares)
    assert {(check, DAY, code) for code, _, check in cases} <= scene.blocks()


def test_a_thin_day_warns_whether_it_is_checked_alone_or_in_a_range():
    scene = small_market()
    scene.scale("prices", f"date == '{DAY}'", volume=0.4, amount=0.4)
    market = scene.market()
    alone = check_prices(market.bars(T(DAY), T(DAY)), T(DAY), T(DAY), market)
    assert summary(scene.findings()) == summary(alone) == {("thin_day", DAY, None)}


def test_a_quarter_of_the_closes_unchanged_warns():
    scene = small_market()
    scene.set("prices", "code < '600010' and date == '2019-03-22'", close=scene.close("2019-03-21"))
    assert summary(scene.findings()) == {("unmoved_day", "2019-03-22", None)}


def test_a_stale_day_does_not_blame_its_dividends():
    scene = small_market()
    scene.add("actions", code=STOCK, ex_date=T("2019-03-22"), cash=0.5, bonus=0)
    close = scene.close("2019-03-21")
    scene.set("prices", "date == '2019-03-22'", close=close, amount=close * 1e6)
    assert scene.blocks() == {("stale_day", "2019-03-22", None)}
