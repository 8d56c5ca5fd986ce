"""Each figure on a stock or two, worked by hand."""

from math import inf, isnan

import pandas as pd
import pytest
from pytest import approx

from sse_indices.review.measures import figures as f
from sse_indices.review.measures.restructuring import since_restructuring
from tests.rules.helper import Stage


def test_caps_count_their_own_shares():
    stage = Stage().stock(1, cap=1000, value=100, total=1.5, negotiable=0.8, free=0.3)
    figures = (f.total_cap, f.company_cap, f.negotiable_cap, f.free_float_cap, f.turnover_ratio)
    assert [stage.figure(each)[1] for each in figures] == approx([1000, 1500, 800, 300, 10 / 80])


def test_averages_skip_suspended_days_and_all_outside_the_window():
    stage = Stage().stock(1, value=120)
    for day, volume, amount in (("2020-10-30", 1, 250), ("2020-10-29", 0, 0), ("2019-10-31", 1, 1e6)):
        stage.add("prices", 1, day, 10.0, None, volume, amount)
    assert stage.figure(f.trading_value)[1] == approx((12 * 120 + 250) / 13)


def test_averages_start_on_a_new_listings_sixth_day():
    stage = Stage().stock(1, listed="2020-10-19")
    for number, day in enumerate(pd.bdate_range("2020-10-19", "2020-10-27"), 1):
        stage.add("prices", 1, day, 10.0, None, 1, number)
    assert stage.figure(f.trading_value)[1] == 6.5


def test_a_years_yield_is_the_cash_gone_ex_on_all_shares_over_that_years_average_cap():
    stage = Stage().stock(1, cap=1000).years(1, cash=[0.1, 0.2, 0.6])
    # From 1 May the company is twice the size: six of the window's twelve bars, and the July dividend.
    stage.add("shares", 1, "2020-05-01", 200, 100, 100, 100)
    assert stage.figure(f.dividend_yield())[1] == approx(120 / 1500)
    assert stage.figure(f.dividend_yield(years=3))[1] == approx((0.08 + 0.02 + 0.01) / 3)


def test_payout_counts_interim_payments_and_proposals_public_by_the_cut_off():
    stage = Stage().stock(1, cap=1000).years(1, cash=[0.2], profit=[100])
    stage.add("actions", 1, "2019-09-16", "2019-08-20", "2019-06-30", 0.1, 0)
    stage.add("actions", 1, None, "2020-10-30", "2019-09-30", 0.05, 0)
    stage.add("actions", 1, "2020-11-20", "2020-11-02", "2019-03-31", 0.4, 0)
    assert stage.figure(f.payout_ratio())[1] == approx(0.35)


def test_an_undated_dividend_belongs_to_the_year_before_and_a_loss_fails_any_payout():
    stage = Stage().stocks([1, 2], cap=1000).years(1, [], [100]).years(2, [0.1, 0.1, 0.1], [100, -5, 100])
    stage.add("actions", 1, "2020-06-01", None, None, 0.3, 0)
    assert stage.figure(f.payout_ratio()) == approx({1: 0.3, 2: 0.1})
    assert stage.figure(f.payout_ratio(years=3))[2] == -inf


@pytest.mark.parametrize(
    ("announced", "profit"), [("2020-10-31", 100 + 90 - 60), (None, 100 + 90 - 60), ("2020-11-01", 100)]
)
def test_trailing_profit_takes_a_report_from_its_announcement_or_deadline(announced, profit):
    stage = Stage().stock(1).years(1, [], [100])
    stage.add("financials", 1, "2019-09-30", "2019-10-30", net_profit=60)
    stage.add("financials", 1, "2020-09-30", announced, net_profit=90)
    assert stage.figure(f.net_profit)[1] == profit


@pytest.mark.parametrize(("announced", "roe"), [("2020-08-01", 0.04), ("2020-11-02", 0.1)])
def test_a_restatement_counts_from_its_own_day(announced, roe):
    stage = Stage().stock(1).years(1, [], [100], equity=1000)
    assert stage.add("financials", 1, "2019-12-31", announced, net_profit=40).figure(f.roe)[1] == approx(roe)


def test_growth_from_a_loss_research_and_earnings_yield():
    stage = Stage().stock(1, cap=1000, total=2).years(1, [], [-50, 100], revenue=400, rd_expense=20)
    figures = (f.profit_growth, f.research_intensity, f.earnings_yield)
    assert [stage.figure(each)[1] for each in figures] == approx([3, 0.05, 0.05])


@pytest.mark.parametrize(
    ("cash", "paying", "rising", "growth"),
    [
        ([0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2], 7, 6, 1.0),
        ([0.5, 0, 0.1, 0.2, 0.9], 3, 2, 2.0),
        ([0.1, 0.4, 0.4], 3, 0, 1.0),
    ],
)
def test_runs_of_dividends(cash, paying, rising, growth):
    stage = Stage().stock(1).years(1, cash)
    figures = (f.paying_years, f.rising_dividend_years, f.dividend_growth(years=5))
    assert [stage.figure(each)[1] for each in figures] == approx([paying, rising, growth])


def test_a_score_is_the_mean_percentile_of_the_figures_that_a_stock_has():
    stage = Stage().stocks([1, 2, 3, 4]).years(2, [], [10]).years(3, [], [20])
    assert stage.figure(f.score(f.total_cap, f.net_profit)) == approx({1: 1, 2: 0.625, 3: 0.75, 4: 0.25})


def test_a_tie_goes_to_the_larger_cap_then_the_lower_code():
    stage = Stage().stock(1, cap=100, value=50).stock(2, cap=200, value=50).stock(3, cap=100, value=50)
    assert stage.figure(f.rank_sum(f.trading_value)) == {1: 2, 2: 1, 3: 3}


@pytest.mark.parametrize(("industry", "sector"), [("60", "40"), ("35", "35"), ("05", "35"), ("06", "40")])
def test_real_estate_is_financial_and_codes_from_before_2021_keep_their_sector(industry, sector):
    assert Stage().stock(1, industry=industry).figure(f.sector) == {1: sector}


@pytest.mark.parametrize(
    ("lines", "sector"),
    [
        ([(51, 1), (49, 99)], "10"),
        ([(30, 20), (40, 45), (30, 35)], "15"),
        ([(50, 10), (25, 45), (25, 45)], None),
        ([(30, 30), (25, 25), (25, 25), (20, 20)], None),
    ],
    ids=["over half the revenue", "leads both, over 30%", "leads revenue alone", "30% is not over 30%"],
)
def test_classification_by_lines_of_business(lines, sector):
    stage = Stage().stock(1, industry=None)
    for prefix, (revenue, profit) in zip(("10", "15", "20", "25"), lines, strict=False):
        stage.add("segments", 1, "2019-12-31", f"{prefix}101010", revenue, profit)
    found = stage.figure(f.sector)[1]
    assert found == sector if sector else isnan(found)


@pytest.mark.parametrize(
    ("review", "last_goes_ex", "years", "payout"),
    [("2020-06", "2020-07-15", 2, 0.2), ("2020-06", "2020-04-20", 3, 0.3), ("2020-12", None, 0, 0)],
    ids=["still to come", "gone ex", "overdue"],
)
def test_an_undated_dividend_that_may_still_come_is_not_taken_as_none(review, last_goes_ex, years, payout):
    stage = Stage().stock(1, cap=1000).years(1, [], [100] * 3)
    for day, cash in (("2018-07-16", 0.1), ("2019-07-15", 0.2), (last_goes_ex, 0.3)):
        if day:
            stage.add("actions", 1, day, None, None, cash, 0)
    assert stage.figure(f.paying_years, review)[1] == years
    assert stage.figure(f.payout_ratio(), review)[1] == approx(payout)


def test_where_dividends_are_dated_none_by_the_cut_off_means_none():
    assert Stage().stock(1).years(1, [0.1, 0.1, 0]).figure(f.paying_years, "2020-06")[1] == 0


def test_paying_years_need_no_report():
    stage = Stage().stock(1)
    for year in (2019, 2020):
        stage.add("actions", 1, f"{year}-07-15", f"{year}-03-30", f"{year - 1}-12-31", 0.1, 0)
    assert stage.figure(f.paying_years)[1] == 2 and isnan(stage.figure(f.payout_ratio())[1])


def test_cash_paid_in_a_share_reform_is_no_dividend():
    stage = Stage().stocks([1, 2], cap=1000, negotiable=0.5, free=0.5)
    for number, total in ((1, 100), (2, 130)):
        stage.add("actions", number, "2020-07-01", None, None, 0.5, 0.3)
        stage.add("shares", number, "2020-07-01", total, total, 65, 65)
    yields = stage.figure(f.dividend_yield())
    assert yields[1] == 0 and yields[2] == approx(50 / 1100)


def test_the_province_is_that_of_the_cut_off():
    stage = Stage().stocks([1, 2, 3], province="北京")
    stage.add("provinces", 1, "2010-01-04", "江苏").add("provinces", 1, "2020-11-02", "北京")
    stage.add("provinces", 2, "2020-11-02", "浙江")
    assert stage.figure(f.province) == {1: "江苏", 2: "北京", 3: "北京"}


@pytest.mark.parametrize(("review", "sector"), [("2021-06", "25"), ("2021-12", "50")])
def test_publishers_join_communication_services_in_2021_12(review, sector):
    assert Stage().stock(1, industry="503020").figure(f.sector_of_the_day, review)[1] == sector


def test_a_restructured_company_is_averaged_from_then_on():
    stage = Stage().stocks([1, 2, 3], cap=1000).add("actions", 3, "2020-08-03", None, None, 0, 3)
    for number, shares in ((1, 400), (2, 180), (3, 400)):
        stage.add("shares", number, "2020-08-03", *[shares] * 4)
    # Three of the window's twelve bars are from August on.
    assert stage.figure(since_restructuring(f.total_cap, "total_cap")) == approx({1: 4000, 2: 1200, 3: 1750})


def test_the_tiered_cap_rounds_the_float_up_to_its_tier():
    assert Stage().stock(1, cap=1e9, free=0.32).figure(f.tiered_cap)[1] == approx(4e8)
