"""What users have reported of the vendor's data, each with the right result."""

from datetime import date

import pandas as pd
import pytest

from sse_indices.model.tables import ACTIONS, SECURITIES
from sse_indices.sources.tushare import endpoints, sync
from sse_indices.sources.tushare.days import to_prices
from sse_indices.sources.tushare.dividends import to_actions
from sse_indices.sources.tushare.industries import to_industries
from sse_indices.sources.tushare.listings import to_names
from sse_indices.sources.tushare.official import to_official_weights
from sse_indices.sources.tushare.shares import to_shares
from sse_indices.sources.tushare.statements import to_financials
from tests.sources.tushare.folders import END, START, assert_same_facts, read

CODE = "600507.SH"


def rows(endpoint, fields, *items):
    """A reply about one stock, with the other fields empty."""
    blank = dict.fromkeys(endpoint.fields.split(",")) | {"ts_code": CODE}
    full = [blank | dict(zip(fields.split(), item, strict=True)) for item in items]
    return endpoint.frame(list(blank), [list(row.values()) for row in full])


def plain(frame, columns):
    frame = frame[columns.split()].astype(object)
    return [
        tuple(None if pd.isna(x) else f"{x:%Y%m%d}" if isinstance(x, date) else x for x in row)
        for row in frame.to_numpy()
    ]


def actions(*items):
    dividends = rows(endpoints.DIVIDEND, "end_date ann_date div_proc cash_div_tax ex_date", *items)
    return plain(to_actions(dividends, date(2019, 9, 2)), "announce_date ex_date cash")


def shares(bonus, *items):
    issue = ACTIONS.conform(pd.DataFrame({"code": [CODE], "ex_date": "2025-07-29", "bonus": bonus}))
    counts = rows(endpoints.DAILY_BASIC, "trade_date total_share float_share free_share", *items)
    return plain(
        to_shares(counts, issue, SECURITIES.empty()),
        "start_date total_shares negotiable_shares free_float_shares",
    )


def reports(*items):
    income = rows(endpoints.INCOME, "end_date f_ann_date update_flag n_income_attr_p", *items)
    financials, notes = to_financials(income, endpoints.BALANCE_SHEET.frame())
    return plain(financials, "announce_date net_profit"), notes


def test_a_repeated_dividend_is_paid_once_and_distinct_ones_are_added():
    paid = ("20181231", "20190420", "实施", 0.320297, "20190612")
    assert actions(paid, paid, paid) == [("20190420", "20190612", 0.320297)]
    assert actions(paid, ("20181231", None, "实施", 0.320297, "20190612")) == [
        ("20190420", "20190612", 0.320297)
    ]
    assert actions(paid, paid, (*paid[:3], 0.1, paid[4])) == [("20190420", "20190612", 0.420297)]


def test_the_stages_of_a_dividend_are_one_payment_and_a_zero_proposal_is_none():
    assert actions(
        ("20181231", "20190222", "预案", 1.7, None),
        ("20181231", "20190315", "股东大会通过", 1.7, None),
        ("20181231", "20190315", "实施", 1.7, "20190328"),
        ("20190630", "20190820", "预案", 0, None),
    ) == [("20190222", "20190328", 1.7)]


def test_a_proposal_stands_until_it_is_changed_dropped_or_a_year_old():
    proposed = ("20181231", "20190222", "预案", 0.5, None)
    assert actions(proposed) == [("20190222", None, 0.5)]
    assert actions(proposed, ("20181231", "20190401", "股东大会通过", 0.4, None)) == [("20190401", None, 0.4)]
    assert actions(proposed, ("20181231", "20190222", "未通过", 0.5, None)) == []
    assert actions(("20161231", "20170222", "预案", 0.5, None)) == []


def test_cash_is_gross_and_per_share(serve, tmp_path, skipping):
    skipping("history", "statements", "official")
    dividends = serve().rows["dividend"]
    dividends[["cash_div_tax", "cash_div"]] = [27.624, 24.8616]
    sync(tmp_path, start=END, end=END)
    assert set(read(tmp_path, "actions")["cash"]) == {27.624}


def test_a_bonus_that_reaches_the_h_shares_first_waits_for_the_a_shares_ex_date():
    assert shares(
        2.0,
        ("20250610", 303906.5855, 116000, 100000),
        ("20250611", 549466.5855, 116000, 100000),
        ("20250729", 911719.7565, 348000, 300000),
    ) == [("20250610", 3_039_065_855, 1.16e9, 1e9), ("20250729", 9_117_197_565, 3.48e9, 3e9)]


def test_a_float_that_lags_its_bonus_moves_on_the_ex_date_and_only_once():
    assert shares(
        0.4, ("20250728", 1000, 500, 200), ("20250729", 1400, 500, 200), ("20250730", 1400, 700, 280)
    ) == [
        ("20250728", 1e7, 5e6, 2e6),
        ("20250729", 1.4e7, 7e6, 2.8e6),
    ]


@pytest.mark.parametrize("free", [-5719.7841, 0, 300_000, None])
def test_an_impossible_free_float_is_not_taken(free):
    assert shares(0, ("20190423", 285_000, 150_000, 60_000), ("20190424", 285_000, 150_000, free)) == [
        ("20190423", 2.85e9, 1.5e9, 6e8)
    ]
    assert shares(0, ("20190424", 285_000, 150_000, free)) == [("20190424", 2.85e9, 1.5e9, None)]


def test_the_published_reference_price_is_kept_and_units_carry_no_noise():
    bars = rows(endpoints.DAILY, "close pre_close vol amount", (13.5, 13.04, 1234.57, 1666.671))
    assert plain(to_prices(bars), "prev_close volume amount") == [(13.04, 123_457, 1_666_671)]


def test_of_two_rows_of_one_day_the_corrected_wins_and_a_later_one_is_a_restatement():
    first, corrected = ("20190331", "20190420", "0", 5.0), ("20190331", "20190420", "1", 6.0)
    assert reports(corrected, first) == ([("20190420", 6.0)], [])
    assert reports(first) == ([("20190420", 5.0)], [])
    assert reports(("20190331", "20190830", "1", 4.0), first)[0] == [("20190420", 5.0), ("20190830", 4.0)]
    assert reports(("20190331", "20190830", "1", 5.0), first)[0] == [("20190420", 5.0)]


def test_a_report_dated_before_its_period_ends_is_refused():
    kept, notes = reports(("20260630", "20260422", "1", 1.0), ("20260630", "20260803", "0", 2.0))
    assert kept == [("20260803", 2.0)] and "600507.SH 2026-06-30" in notes[0]


def names(current, *items, seen=None):
    stock = SECURITIES.conform(pd.DataFrame({"code": [CODE], "name": current, "list_date": "2003-09-30"}))
    changes = rows(endpoints.NAMECHANGE, "name start_date ann_date", *items)
    return sorted(plain(to_names(changes, stock, seen or {}, "2024-01-05"), "start_date name"))


def test_overlapping_and_undated_name_spells_are_kept_by_their_start():
    old, warned = ("世纪星源", "20080625", None), ("ST星源", "20210506", "20210430")
    assert names("ST星源", old, warned, old) == [("20080625", "世纪星源"), ("20210506", "ST星源")]


def test_todays_st_mark_is_not_cast_back_over_the_past():
    assert names("*ST星源") == [("20030930", "星源"), ("20240105", "*ST星源")]
    assert names("*ST星源", seen={CODE: "2023-05-05"})[1] == ("20230505", "*ST星源")


def test_an_odd_code_is_left_out_and_a_renumbered_firm_counts_once(serve, tmp_path, skipping):
    skipping("history", "dividends", "statements", "official")
    server = serve()
    master, bars = server.rows["stock_basic"], server.rows["daily"]
    odd = master[:1].assign(
        ts_code="T00018.SH", area=None, list_status="D", delist_date=pd.Timestamp("2006-10-20")
    )
    server.rows["stock_basic"] = pd.concat([master, odd])
    server.rows["daily"] = pd.concat(
        [bars, bars.query("ts_code == '600000.SH' and trade_date < '2024-01-03'").assign(ts_code="601313.SH")]
    )
    notes = sync(tmp_path, start=START, end=END)
    assert_same_facts(tmp_path, server.tables, "securities", "prices")
    assert any("T00018.SH" in note for note in notes)


def test_bars_with_no_master_row_get_one(serve, tmp_path, skipping):
    skipping("history", "dividends", "statements", "official")
    server = serve()
    server.rows["stock_basic"] = server.rows["stock_basic"].query("ts_code != '600001.SH'")
    notes = sync(tmp_path, start=START, end=END)
    assert ("600001.SH", "20231225", None) in plain(
        read(tmp_path, "securities"), "code list_date delist_date"
    )
    assert any("no master row" in note and "600001.SH" in note for note in notes)


@pytest.mark.parametrize(("members", "weight", "kept"), [(20, 5, 20), (20, 40, 0), (10, 10, 0), (25, 4, 0)])
def test_weights_keep_their_own_date_and_must_be_whole(members, weight, kept):
    snapshot = [["000043.SH", f"6000{n:02}.SH", "20240603", weight] for n in range(members)]
    weights, notes = to_official_weights(
        endpoints.INDEX_WEIGHT.frame(endpoints.INDEX_WEIGHT.fields.split(","), snapshot)
    )
    assert plain(weights, "date weight") == [("20240603", 0.05)] * kept
    assert bool(notes) == (not kept)


def test_a_stand_in_industry_predates_any_row_of_the_users():
    classes = rows(
        endpoints.SHENWAN,
        "l1_name l2_name l3_code",
        ("非银金融", "保险Ⅱ", "851941.SI"),
        ("食品饮料", "白酒Ⅱ", "851251.SI"),
        ("新类", None, None),
    )
    assert plain(to_industries(classes), "start_date industry_code") == [
        ("19000101", "40401941"),
        ("19000101", "30101251"),
    ]


def test_a_depositary_receipt_is_kept_as_files_keep_it():
    codes = ["689009.SH", "688981.SH", "900901.SH", "000001.SZ", "T00018.SH"]
    assert list(endpoints.a_shares(pd.DataFrame({"ts_code": codes}))["ts_code"]) == codes[:2]


def test_two_versions_of_one_payment_are_not_added():
    paid = [("20181231", "20190420", "实施", cash, "20190612") for cash in (0.5, 0.45)]
    dividends, notes = rows(endpoints.DIVIDEND, "end_date ann_date div_proc cash_div_tax ex_date", *paid), []
    assert to_actions(dividends, date(2019, 9, 2), notes).empty
    assert "disagree" in notes[0] and CODE in notes[0]
