"""Figures from prices, worked by hand, and what a user's own figure can and cannot see."""

from math import isnan, sqrt
from statistics import stdev

import pandas as pd
import pytest

from sse_indices.calc.share_history import share_history
from sse_indices.errors import DataError, UsageError
from sse_indices.model.tables import TABLES
from sse_indices.review.measures.averages import Averages
from sse_indices.steps import SSE_180, Figure, NoneOf, OneOf, Rules, Top, TopN, Weighted
from sse_indices.steps import figures as f
from tests.rules.helper import Stage, code, numbers

T = pd.Timestamp
CUT_OFF, WEIGHT_DATE = T("2020-10-31"), T("2020-12-07")


def with_closes(stage, number, closes):
    """From each month given, the stock closes at that price. It trades once a month."""
    for row in stage.rows["prices"]:
        for month, close in closes.items():
            if row["code"] == code(number) and row["date"] >= T(month):
                row["close"] = close
    return stage


def selected(stage, by=f.total_cap, screens=(), count=1):
    return stage.select(SSE_180, Rules([], Top(count, by), Weighted(f.equal), screens))


def test_volatility_and_momentum_by_hand():
    stage = with_closes(Stage().stocks([1, 2]), 1, {"2020-03": 11, "2020-10": 8.8, "2020-11": 100})
    returns = [0.1, -0.2, *[0.0] * 10]
    assert stage.figure(f.volatility()) == pytest.approx({1: stdev(returns) * sqrt(243), 2: 0})
    assert stage.figure(f.momentum())[1] == pytest.approx(-0.12)
    assert stage.figure(f.momentum(12, skip=1))[1] == pytest.approx(0.1)
    assert stage.figure(f.momentum(6))[1] == pytest.approx(-0.2)


def test_what_goes_ex_is_no_loss_whether_it_is_listed_stated_or_in_a_halt():
    stage = Stage().stocks([1, 2]).stock(3, halt=("2020-05-01", "2020-08-01"))
    for number in (1, 3):
        stage.add("actions", number, "2020-06-15", "2020-06-01", "2019-12-31", 1.0, 1.0)
    for number in (1, 2, 3):
        with_closes(stage, number, {"2020-07": 4.5, "2020-09": 4.95})
    next(r for r in stage.rows["prices"] if (r["code"], r["date"]) == (code(2), T("2020-07-01")))[
        "prev_close"
    ] = 4.5
    assert stage.figure(f.momentum()) == pytest.approx({1: 0.1, 2: 0.1, 3: 0.1})
    prices = stage.context().prices()
    assert prices.iloc[0].tolist() == pytest.approx([4.5] * 3) and prices.iloc[-1].tolist() == [4.95] * 3
    assert prices[code(3)].isna().sum() == 3


def test_a_new_or_long_halted_stock_has_no_figure():
    stage = Stage().stock(1).stock(2, listed="2020-01-02").stock(3, halt=("2020-01-01", "2020-09-01"))
    assert [isnan(each) for each in stage.figure(f.volatility()).values()] == [False, False, True]
    assert [isnan(each) for each in stage.figure(f.momentum()).values()] == [False, True, True]


def test_beta_by_hand():
    """One moves three times as far as the other. With equal average caps the market would move twice as far."""
    stage = Stage().stock(1, cap=1e10 / 1.01).stock(2, cap=1e10 / 1.03)
    with_closes(with_closes(stage, 1, {"2020-05": 10.2}), 2, {"2020-05": 10.6})
    assert stage.figure(f.beta()) == pytest.approx({1: 0.5, 2: 1.5})


def test_a_figure_that_reaches_back_further_than_the_prices_warns():
    stage = Stage().stock(1)
    assert "price_years=5" in selected(stage, f.volatility(60)).warnings
    assert not selected(stage, f.volatility(36)).warnings


def test_arithmetic_with_figures():
    stage = Stage().stock(1, cap=4e9).stock(2, cap=2e9)
    size = f.total_cap / 1e9
    assert stage.figure(-size) == {1: -4, 2: -2}
    assert stage.figure(1 / size) == {1: 0.25, 2: 0.5}
    assert stage.figure(2 * size + 1 - size * size) == {1: -7, 2: 1}
    assert isnan(stage.figure(1 / (4 - size))[1])
    for figure in (size, f.rank_sum(size)):
        assert [selected(stage, by).members for by in (figure, -figure, 1 / figure, 2 * figure)] == [
            [1],
            [2],
            [2],
            [1],
        ]


def test_top_n_and_sectors_by_name():
    stage = Stage().stocks([1, 2, 3], industry="40").stocks([4, 5], industry="60").stock(6, industry="10")
    stage.stock(7, industry=None)

    def passing(screen):
        screen.apply(context := stage.context())
        return numbers(context.pool)

    assert passing(TopN(f.total_cap, 2)) == [1, 2]
    assert passing(TopN(-f.total_cap, 1, within=f.csi_sector)) == [3, 5, 6]
    assert passing(OneOf(f.sector, "financials")) == passing(OneOf(f.sector, ["40"])) == [1, 2, 3, 4, 5]
    assert passing(NoneOf(f.csi_sector, ["Real estate", "Energy"])) == [1, 2, 3]
    assert stage.figure(f.grouped("kind", f.sector, {"oil": ["Energy"]}, others="rest"))[6] == "oil"


def with_a_future(bright):
    """Two markets that are the same up to the weight date."""
    stage = (
        Stage(daily=("2020-10-26", "2020-12-31")).stock(1).stock(2, delisted="2021-03-01" if bright else None)
    )
    stage.years(1, [1.0]).add("names", 2, "2005-01-04", "S2").add(
        "listing_suspensions", 1, "2020-12-01", None
    )
    if bright:
        with_closes(stage, 2, {"2020-12-08": 20})
        stage.rows["securities"][1]["name"], stage.rows["listing_suspensions"][0]["end_date"] = (
            "退市S2",
            "2021-01-04",
        )
        stage.add("shares", 2, "2020-12-08", 5, 5, 5, 5).add("names", 2, "2020-12-08", "ST S2")
        stage.add("financials", 2, "2020-09-30", "2020-12-08", net_profit=1.0)
        stage.add("financials", 1, "2020-12-31", None, net_profit=1.0)
        stage.add("actions", 2, "2021-01-05", "2020-12-08", None, 1.0, 0)
        stage.add("segments", 2, "2020-12-31", "10101010", 1.0, 1.0).add(
            "industries", 2, "2020-12-08", "10101010"
        )
        stage.add("official_members", 2, index_code="000010", date="2020-12-14")
    return stage


def all_that_it_sees(context):
    facts, market = context.facts, context.facts.market
    seen = [market.table(name) for name in TABLES]
    seen += [market.bars(T("2020-01-01"), T("2030-01-01")), market.price_days.to_frame(), facts.securities]
    seen += [
        market.derived(share_history).on(T("2021-06-01")),
        facts.shares,
        facts.closes(context.pool).to_frame(),
    ]
    return [*seen, context.prices(), context.returns(), context.bars()]


def test_nothing_that_a_figure_is_handed_depends_on_the_future():
    for one, other in zip(
        *(all_that_it_sees(with_a_future(bright).context()) for bright in (True, False)), strict=True
    ):
        pd.testing.assert_frame_equal(one, other)


def test_the_documented_calls_stop_at_the_cut_off():
    context = with_a_future(True).context()
    assert (
        context.prices().index[-1]
        == context.returns().index[-1]
        == context.bars()["date"].max()
        == T("2020-10-30")
    )
    with pytest.raises(UsageError, match="at least 1"):
        context.prices(-6)


def test_ranking_by_later_returns_is_refused_or_warned_of_and_looking_back_still_works():
    def gain(start, end):
        def compute(context):
            closes = context.facts.market.bars(start, end).groupby("code")["close"]
            return closes.last() / closes.first()

        return Figure("gain", compute)

    stage = with_a_future(True)
    cheating = selected(stage, gain(CUT_OFF, T("2021-06-30")))
    assert cheating.members == [1] and "knows nothing after 2020-12-07" in cheating.warnings
    for figure in (
        gain(T("2020-12-14"), T("2021-06-30")),
        Figure(
            "later", lambda c: pd.Series(c.facts.market.last_closes(T("2020-12-31"), list(c.pool))[0], c.pool)
        ),
        Figure("later", lambda c: c.facts.market.derived(Averages).of("2021-12")["total_cap"]),
    ):
        with pytest.raises(DataError, match="review 2020-12 knows nothing after 2020-12-07"):
            selected(stage, figure)
    honest = selected(
        with_closes(Stage().stocks([1, 2]), 2, {"2020-12": 11}), gain(T("2020-01-01"), WEIGHT_DATE)
    )
    assert (honest.members, honest.warnings) == ([2], "")
