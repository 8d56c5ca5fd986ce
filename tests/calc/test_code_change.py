"""A member changes its code. Three stocks close at 10 with 1,000 shares, until the renamed one rises to 11."""

from datetime import date
from functools import cache

import pandas as pd
import pytest
from pytest import approx

from sse_indices.calc.doubts import Cause
from sse_indices.calculator import Calculator
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import MemoryMarket
from sse_indices.review.definition import Index, ReserveList, Rules
from sse_indices.review.measures import figures as f
from sse_indices.review.steps.seats import Top
from sse_indices.review.steps.universe import AShares
from sse_indices.review.steps.weighting import Weighted
from tests.calc.helper import market, run

OLD, NEW, OTHER, RESERVE = "600001.SH", "601001.SH", "600002.SH", "600003.SH"
LISTED, T = pd.Timestamp("2010-01-04"), pd.Timestamp
TOP_TWO = Index(
    "TWO",
    "Top two",
    date(2020, 6, 12),
    1000,
    Rules(
        [AShares(size=f.total_cap)], Top(2, by=f.trading_value), Weighted(by=f.equal), reserves=ReserveList()
    ),
    needs=(),
)


@cache
def trading_days():
    return TradingCalendar().days(date(2019, 4, 1), date(2020, 12, 18))


def company(on, stated="code_change", copied=False, delisted=False, opens=10.0):
    """It trades most of the three. Its count grew by 2% in July 2020, which the index holds back."""
    on, bars = T(on), []
    for day in trading_days():
        close, before = (10.0, 10.0) if day < on else (11.0, opens if day == on else 11.0)
        codes = [NEW] if day >= on else [OLD, NEW] if copied else [OLD]
        bars += [(code, day, close, before, 300 + day.day, 300 * close) for code in codes]
        bars += [(OTHER, day, 10.0, 10.0, 200, 2000.0), (RESERVE, day, 10.0, 10.0, 100, 1000.0)]
    counts = [(OLD, LISTED, 1000), (OLD, T("2020-07-01"), 1020)]
    counts += [(NEW, *each[1:]) for each in counts] if copied else [(NEW, on, 1020)]
    shares = pd.DataFrame([*counts, (OTHER, LISTED, 500), (RESERVE, LISTED, 700)])
    shares.columns = ["code", "start_date", "total_shares"]
    event = {"code": OLD, "ex_date": on, "event_type": stated, "ratio": 1.0, "counterparty": NEW}
    securities = pd.DataFrame({"code": [OLD, OTHER, RESERVE, NEW], "name": "-", "list_date": LISTED})
    return {
        "securities": securities.assign(delist_date=[on if delisted else None, None, None, None]),
        "prices": pd.DataFrame(bars, columns=["code", "date", "close", "prev_close", "volume", "amount"]),
        "shares": shares.assign(negotiable_shares=shares["total_shares"]),
        "corporate_events": pd.DataFrame([event] if stated else []),
    }


def calculated(tables):
    calculator = Calculator(MemoryMarket(tables))
    return calculator, [result for _, result in calculator.history(TOP_TWO)]


@pytest.mark.parametrize(
    "vendor", [{}, {"copied": True}, {"delisted": True}, {"stated": "merger", "delisted": True}], ids=str
)
def test_it_keeps_its_seat_its_shares_and_its_history(vendor):
    calculator, (first, second) = calculated(company("2020-11-10", **vendor))
    assert second.last_close[:2] == approx((1050, 1050))
    members = first.constituents().set_index(["date", "code"])[["index_shares", "weight_factor"]]
    assert (
        members.loc[T("2020-11-10"), NEW].tolist()
        == members.loc[T("2020-11-09"), OLD].tolist()
        == [1000, 0.5]
    )
    assert first.journal()[["cause", "code"]].to_numpy().tolist() == [
        ["code change", OLD],
        ["code change", NEW],
    ]
    assert first.levels()["divisor"].nunique() == 1 and first.doubts == []
    # The whole window of this review lies before the change.
    decisions = calculator.selection(TOP_TWO, "2020-12")["decision"].to_dict()
    assert decisions == {NEW: "kept", OTHER: "kept", RESERVE: "reserve"}
    assert NEW not in calculator.selection(TOP_TWO, "2020-06").index


def test_a_change_between_the_weight_date_and_the_review_s_first_day():
    _, (_, second) = calculated(company("2020-12-09"))
    assert second.last_close.level == approx(1050)
    last = second.constituents().groupby("code")["weight"].last().to_dict()
    assert last == approx({NEW: 11 / 21, OTHER: 10 / 21})


def test_a_dividend_listed_under_the_old_code_is_paid_under_the_new():
    tables = company("2020-11-10", opens=9.0)
    tables["actions"] = pd.DataFrame([{"code": OLD, "ex_date": T("2020-11-10"), "cash": 1.0, "bonus": 0.0}])
    _, (first, _) = calculated(tables)
    assert first.last_close[:2] == approx((1050, 1050 / 0.95)) and first.doubts == []


@pytest.mark.parametrize("vendor", [{}, {"copied": True}, {"delisted": True}, {"opens": None}], ids=str)
def test_a_change_that_is_not_stated_puts_the_whole_weight_in_doubt(vendor):
    _, (first, _) = calculated(company("2020-11-10", stated=None, **vendor))
    (doubt,) = first.doubts
    assert doubt[:3] == (T("2020-11-10"), OLD, approx(5000)) and doubt.cause is Cause.CODE_CHANGE
    assert f"event_type code_change, counterparty {NEW}" in doubt.message


def test_a_halt_beside_a_stock_with_the_same_shares_and_closes_is_a_halt():
    assert run(market({"A": [10, 10, None], "B": [10] * 3})).doubts == []


def test_a_listing_with_the_same_shares_at_another_price_is_another_company():
    _, (first, _) = calculated(company("2020-11-10", stated=None, opens=10.5))
    assert first.doubts == []
