"""Baskets and orders in board lots, and the holdings file."""

from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from sse_indices.calc.reference_prices import exchange_reference_prices
from sse_indices.errors import DataError, UsageError
from sse_indices.reports.fund_basket import basket_of
from sse_indices.reports.lots import Reachable, rounded
from sse_indices.sources.files.positions import positions_of
from tests.calc.helper import action, day, market

A, B, C, STAR = "600001.SH", "600002.SH", "600003.SH", "688001.SH"


def allowed(code, held, shares):
    order = shares - held
    if code == STAR:
        return order == 0 or abs(order) >= 200 or shares == 0
    return order % 100 == 0 or (order < 0 and shares % 100 == 0)


@pytest.mark.parametrize(("code", "held"), list(product([A, STAR], [0, 30, 200, 350, 499])))
def test_every_position_follows_the_exchanges_rules(code, held):
    wanted = np.arange(0, 800, 0.5)
    reachable = Reachable([code] * len(wanted), np.full(len(wanted), float(held)))
    legal = np.array([shares for shares in range(1100) if allowed(code, held, shares)])
    assert (reachable.at_most(wanted) == legal[legal.searchsorted(wanted, "right") - 1]).all()
    assert (reachable.at_least(wanted) == legal[legal.searchsorted(wanted)]).all()


def test_rounding_comes_close_to_the_best_of_all_baskets_and_never_overspends():
    random, ratios = np.random.default_rng(0), []
    baskets = np.array(list(product(range(0, 2600, 100), repeat=3)))
    for _ in range(40):
        prices, weights = random.uniform(8, 40, 3).round(2), random.dirichlet([2] * 3)
        ours = rounded([A, B, C], prices, weights, 20_000, np.zeros(3))
        values = np.vstack([ours, baskets[baskets @ prices <= 20_000]]) * prices
        misses = ((values - weights * 20_000) ** 2).sum(axis=1) + (20_000 - values.sum(axis=1)) ** 2
        assert ours @ prices <= 20_000
        ratios.append(misses[0] / misses[1:].min())
    assert np.mean(ratios) < 1.05


def test_too_little_money_buys_nothing():
    assert rounded([A, STAR], np.array([10.0, 5.0]), np.array([0.5, 0.5]), 999, np.zeros(2)).tolist() == [
        0,
        0,
    ]


def test_reference_prices_are_ex_dividend_and_rounded_half_up():
    actions = [action(A, 2, cash=0.28), action(B, 2, bonus=1), action(C, 1, cash=1), action(C, 2, cash=0.5)]
    tiny = market({A: [5, 4.9], B: [9, 10.01], C: [8, None]}, actions=actions)
    assert exchange_reference_prices(tiny, day(1), [A, B, C]).tolist() == [4.62, 5.01, 6.5]


def test_orders_start_from_the_positions_after_their_bonus():
    tiny = market({A: [20], B: [11], C: [5]}, actions=[action(A, 1, bonus=1), action(B, 1, cash=1)])
    units, positions = pd.Series({A: 1.0, B: 1.0}), positions_of({"600001": 1025, "sh600003": 130})
    table = basket_of(tiny, day(0), units, None, positions).set_index("code")
    # 2,050 shares at 10 and 130 at 5 are worth 21,150, or 10,575 for each member.
    assert table["shares_held"].to_dict() == {A: 2050, B: 0, C: 130}
    assert table["shares"][[A, B]].tolist() in ([1000, 1100], [1100, 1000])
    assert (table["shares_to_trade"] == table["shares"] - table["shares_held"]).all()
    assert (table["shares"][C], table.attrs["cash"]) == (0, approx(150))


@pytest.mark.parametrize("value", [None, 0, -1, float("nan"), float("inf")])
def test_a_basket_needs_a_positive_value(value):
    with pytest.raises(UsageError, match="CNY"):
        basket_of(market({A: [20]}), day(0), pd.Series({A: 1.0}), value, None)


def saved(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "fund.csv").write_bytes(text.encode(encoding))
    return path


def test_a_brokers_export(tmp_path):
    text = (
        "持仓查询\r\n\r\n股东账户\t证券代码\t证券名称\t可用余额\t股票余额\r\n"
        'A1\t="600001"\t甲\t0\t1,200\r\nA2\t600001\t甲\t0\t30\r\nA1\t000002\t乙\t5\t5\r\n'
        "A1\t现金\t\t\t10.55\r\n合计\t\t\t\t1235\r\n"
    )
    positions = positions_of(saved(tmp_path, text, "gbk"))
    assert positions.shares.to_dict() == {A: 1230}
    assert "other exchanges 1, cash 1" in positions.notes[0]


def test_a_workbook_with_a_cover_sheet_and_a_unit(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Positions of the fund"])
    sheet = book.create_sheet()
    for row in (["Ticker", "持仓数量(万股)"], [600001, 1.2345]):
        sheet.append(row)
    book.save(tmp_path / "fund.xlsx")
    assert positions_of(tmp_path / "fund.xlsx").shares.to_dict() == {A: 12345}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("600001,100\n600002,many", "row 3: shares 'many' is not a number"),
        ("600001,-100", "row 2: shares is negative: -100"),
        ("600001,", "row 2: shares is empty"),
        ("甲,100", "row 2: code '甲' is not a stock code"),
        ("600001,100\n600001.SH,100", "row 3: 600001.SH is also in row 2"),
        ("600001,100\n600002,0.25", "row 3: shares 0.25 is not a whole number"),
        ("600001,1,200\n600002,100", "row 2: it has 3 cells"),
        ("600001,100\n600999,100", "row 3: 600999.SH is not in securities"),
        ("", "lists no Shanghai A share"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_cause(tmp_path, rows, words):
    with pytest.raises(DataError, match=f"fund.csv.*{words}"):
        positions = positions_of(saved(tmp_path, f"code,shares\n{rows}\n"))
        basket_of(market({A: [20], B: [10]}), day(0), pd.Series({A: 1.0}), 1e6, positions)


def test_a_file_of_weights_is_told_which_columns_it_needs(tmp_path):
    with pytest.raises(DataError, match="one of shares"):
        positions_of(saved(tmp_path, "code,weight\n600001,1\n"))
