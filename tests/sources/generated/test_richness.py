"""Every rule has something to bite on, and every index has enough candidates at every review."""

import pandas as pd
import pytest

from tests.sources.generated.lookups import fiscal_years, in_force, on_day


def universes(tables):
    """For each cut-off with a year of prices before it: the eligible stocks and their average figures."""
    bars = in_force(tables["prices"].query("volume > 0"), tables["shares"])
    bars = bars.assign(
        cap=bars["close"] * bars["a_shares"], negotiable=bars["close"] * bars["negotiable_shares"]
    )
    first, last = bars["date"].min(), bars["date"].max()
    for cut_off in pd.date_range(f"{first.year + 1}-04-30", last, freq="6ME"):
        window = bars[bars["date"].between(cut_off - pd.Timedelta(days=364), cut_off)]
        stocks = window.groupby("code")[["cap", "negotiable", "amount"]].mean()
        stocks = stocks.join(tables["securities"].set_index("code").drop(columns="name"))
        stocks = stocks.join(on_day(tables["names"], cut_off)["name"])
        stocks = stocks.join(on_day(tables["industries"], cut_off)["industry_code"])
        out = stocks["name"].str.contains("ST|退") | (stocks["delist_date"] <= cut_off)
        yield cut_off, stocks[~out & (stocks["list_date"] < cut_off - pd.Timedelta(days=92))]


def test_every_review_has_enough_candidates(tables):
    for cut_off, stocks in universes(tables):
        liquid = stocks[stocks["amount"].rank(pct=True) > 0.2]
        profit, dividend = (
            years.reindex(stocks.index).iloc[:, -4:] for years in fiscal_years(tables, cut_off)
        )
        payout = (dividend / profit).iloc[:, 1:]
        assert len(stocks) > 280
        # The screens on revenue and profit drop under 40% of a sub-industry.
        assert liquid["province"].isin(["上海", "江苏", "浙江", "安徽"]).sum() * 0.6 > 100
        assert ((payout > 0) & (payout < 1)).all(axis=1)[liquid.index].sum() > 100
        growing = (profit.diff(axis=1).iloc[:, 1:] > 0).all(axis=1) & payout.mean(axis=1).between(0, 0.75)
        growing &= (dividend.diff(axis=1).iloc[:, 2:] > 0).all(axis=1)
        growers = stocks[growing & (stocks["cap"].rank(ascending=False) <= 180)]
        assert len(growers) >= 40, cut_off
        assert growers["industry_code"].str[:4].nunique() >= 10


def test_sizes_make_the_caps_and_sector_limits_bind(default):
    for _, stocks in universes(default):
        largest = stocks.nlargest(180, "negotiable")
        weights = largest["negotiable"] / largest["negotiable"].sum()
        assert weights.max() > 0.1 and weights.head(5).clip(upper=0.1).sum() > 0.4
        assert (stocks.nlargest(24, "cap")["industry_code"].str[:2] == "40").sum() > 6
        assert (stocks["cap"] < 1e10).sum() > 100


def test_large_companies_leave_and_turn_st(default):
    _, stocks = next(universes(default))
    large = stocks["cap"].nlargest(60).index
    assert default["securities"].dropna(subset="delist_date")["code"].isin(large).any()
    assert default["names"].query("name.str.contains('ST')")["code"].isin(large).any()
    assert default["listing_suspensions"]["code"].isin(large).any()


def test_a_giant_lists_just_before_a_cut_off(default):
    bars = in_force(
        default["prices"].query("'2022-04-28' < date <= '2022-04-29'"), default["shares"]
    ).set_index("code")
    top = (bars["close"] * bars["negotiable_shares"]).nlargest(18).index
    assert default["securities"].query("'2022-04-01' < list_date < '2022-04-30'")["code"].isin(top).any()


@pytest.mark.parametrize(
    ("table", "condition"),
    [
        ("securities", "code.str.startswith('688') and list_date > '2021-01-04'"),
        ("securities", "province.isna()"),
        ("names", "name.str.startswith('*ST')"),
        ("names", "name.str.contains('退')"),
        ("industries", "code.duplicated()"),
        ("prices", "volume == 0"),
        ("shares", "a_shares < total_shares"),
        ("shares", "free_float_shares < 0.1 * a_shares"),
        ("shares", "0.1 * a_shares < free_float_shares < 0.15 * a_shares"),
        ("shares", "free_float_shares > 0.8 * a_shares"),
        ("actions", "ex_date.isna()"),
        ("actions", "ex_date < '2014-01-01'"),
        ("actions", "announce_date.isna() and period_end.isna()"),
        ("actions", "period_end.dt.month == 6"),
        ("actions", "bonus > 0 and cash > 0 and ex_date.dt.month == 6 and 6 < ex_date.dt.day < 11"),
        ("actions", "rights > 0 and ex_date > '2022-06-13'"),
        ("financials", "net_profit < 0"),
        ("financials", "announce_date.isna()"),
        ("financials", "period_end < '2014-01-01'"),
        ("financials", "period_end.dt.month == 12 and announce_date.dt.month > 6"),
        ("financials", "rd_expense > 0.1 * revenue"),
        ("decisions", "action == 'exclude' and end_date.notna()"),
        ("decisions", "action == 'remove'"),
        ("decisions", "action == 'replace' and replacement.notna()"),
    ],
)
def test_the_default_market_has(default, table, condition):
    assert not default[table].query(condition).empty


def test_share_changes_of_every_kind(default):
    shares = default["shares"].assign(growth=lambda rows: rows.groupby("code")["a_shares"].pct_change())
    issues = default["actions"].query("bonus + rights > 0")
    shares = shares.merge(issues, how="left", left_on=["code", "start_date"], right_on=["code", "ex_date"])
    other = shares[shares["ex_date"].isna() & (shares["start_date"] > "2022-06-13")]
    assert (other["growth"] == 0).any()
    assert other["growth"].between(0.001, 0.049).any() and other["growth"].between(0.051, 0.099).any()
    day_late = issues.assign(start_date=issues["ex_date"] + pd.Timedelta(days=1))
    assert not other.merge(day_late, on=["code", "start_date"]).empty


def test_some_ex_dates_fall_in_a_halt_and_some_payouts_exceed_the_profit(default):
    actions = default["actions"].query("'2021-01-04' < ex_date <= '2025-06-30'")
    found = actions.merge(
        default["prices"], how="left", left_on=["code", "ex_date"], right_on=["code", "date"]
    )
    assert found["volume"].isna().any() and (found["volume"] == 0).any()
    profit, dividend = fiscal_years(default, pd.Timestamp("2025-04-30"))
    assert (dividend[2023] / profit[2023] > 1).any()


def test_all_sectors_and_all_three_kinds_of_conglomerate(default):
    assert default["industries"]["industry_code"].str[:2].nunique() == 11
    lines = default["segments"].query("period_end.dt.year == 2023").set_index("code")[["revenue", "profit"]]
    assert not lines.index.isin(default["industries"]["code"]).any()
    main = (lines / lines.groupby("code").transform("sum")).sort_values("revenue").groupby("code").last()
    assert (main["revenue"] > 0.5).any()
    assert ((main["revenue"] < 0.5) & (main["profit"] > 0.4)).any()
    assert ((main["revenue"] < 0.5) & (main["profit"] < 0.3)).any()
