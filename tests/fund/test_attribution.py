"""Attribution and membership on tiny markets, by hand. Each stock has 1,000 shares."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest
from pytest import approx

from sse_indices.errors import DataError
from sse_indices.model.market import MemoryMarket
from sse_indices.reports.contributions import attribution
from sse_indices.reports.history import ComputedHistory
from sse_indices.reports.membership import constituents_between, industries_at, membership, qlib_instruments
from tests.calc.helper import action, change, day, market, run


def history(tiny, *periods, **options):
    return ComputedHistory(tiny, "T", periods or [run(tiny, **options)])


def with_tables(tiny, **tables):
    given = {name: tiny.table(name) for name in ("securities", "shares", "actions")}
    given |= {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return MemoryMarket(given | {"prices": tiny.bars(day(0), day(50))})


def by_code(table, column):
    return table.set_index("code")[column].to_dict()


def test_a_bonus_is_no_return_and_a_dividend_is_a_loss_of_price():
    tiny = market(
        {"A": [10, 11, 6], "B": [30, 30, 27]}, actions=[action("A", 2, bonus=1), action("B", 2, cash=3)]
    )
    table = attribution(history(tiny), day(0), day(2))
    # Of 40,000, A gains 2,000 and B loses 3,000.
    assert by_code(table, "contribution_bp") == approx({"A": 500, "B": -750})
    assert by_code(table, "return") == approx({"A": 0.2, "B": -0.1})
    assert by_code(table, "average_weight")["A"] == approx((10 / 40 + 11 / 41) / 2)


def test_it_adds_up_across_a_review():
    tiny = market({"A": [10, 12, 12], "B": [10, 10, 99], "C": [30, 28, 35]})
    first = run(tiny, "AB", end=1)
    table = attribution(history(tiny, first, run(tiny, "AC", eve=first.last_close, start=1)), day(0), day(2))
    # The index gains 10%, and then C adds 7 in 40 of that higher level.
    assert by_code(table, "contribution_bp") == approx({"A": 1000, "B": 0, "C": 1.1 * 1750})
    assert by_code(table, "average_weight") == approx({"A": 0.4, "B": 0.25, "C": 0.35})


def test_an_exit_price_goes_to_the_leaver():
    tiny = market({"A": [10, 10, 11], "B": [10, 10, None]})
    leaves = replace(change(2, "B"), exit_price=4.0)
    table = attribution(history(tiny, changes=[leaves]), day(1), day(2))
    assert by_code(table, "contribution_bp") == approx({"A": 0.7 * 1000, "B": -3000})
    assert by_code(table, "return") == approx({"A": 0.1, "B": -0.6})


def test_a_stock_counts_in_the_sector_of_each_day():
    industries = [
        {"code": "A", "start_date": day(-9), "industry_code": "15101010"},
        {"code": "A", "start_date": day(2), "industry_code": "40101010"},
    ]
    tiny = with_tables(market({"A": [10, 11, 13], "B": [10, 10, 9]}), industries=industries)
    table = attribution(history(tiny), day(0), day(2), "sector")
    assert table["name"].tolist() == ["Financials", "Materials", "Unclassified"]
    assert table["contribution_bp"].tolist() == approx([1000, 500, -500])


def test_a_weekend_means_the_close_before_and_days_outside_the_history_are_refused():
    past = history(market({"A": [10, 10, 10, 10, 20, 22]}), members="A")
    assert attribution(past, date(2020, 7, 19), date.max)["contribution_bp"].tolist() == approx([1000])
    assert attribution(past, day(2), day(2)).empty
    for start, end in ((day(-1), day(2)), (day(0), day(6))):
        with pytest.raises(DataError, match="from 2020-07-13 to 2020-07-20"):
            attribution(past, start, end)


def test_a_stock_that_comes_back_has_two_spells():
    names = [{"code": "600001.SH", "start_date": day(3), "name": "=乙"}]
    tiny = with_tables(market({"600000.SH": [10] * 5, "600001.SH": [30] * 5}), names=names)
    changes = [change(2, "600001.SH"), change(3, None, "600001.SH")]
    past = history(tiny, members={"600000.SH": 1, "600001.SH": 1}, changes=changes)
    assert membership(past)["name"].tolist() == ["-", "-", "=乙"]
    assert qlib_instruments(membership(past)).splitlines() == [
        "SH600000\t2020-07-13\t2020-07-17",
        "SH600001\t2020-07-13\t2020-07-14",
        "SH600001\t2020-07-16\t2020-07-17",
    ]
    rows = constituents_between(past, day(2), day(3))
    assert rows[["name", "weight"]].to_numpy().tolist() == [["-", 1], ["=乙", 0.75], ["-", 0.25]]
    assert constituents_between(past, day(8), day(9)).empty


def test_segments_classify_a_stock_once_their_report_is_due():
    line = {"code": "A", "period_end": pd.Timestamp("2019-12-31"), "industry_code": "20101010"}
    tiny = with_tables(market({"A": [10]}), segments=[line | {"revenue": 1, "profit": 1}])
    days = pd.Series(pd.to_datetime(["2020-04-29", "2020-04-30"]))
    assert industries_at(tiny, pd.Series(["A", "A"]), days).fillna("").tolist() == ["", "20101010"]
