"""An odd row that no index can need stops nothing. One that an index can need is never lost without a word."""

from datetime import date

import pytest

from sse_indices.errors import InputError
from sse_indices.sources.catalog import read_market
from tests.sources.files.folders import ACTIONS, BAR, BAR_VALUES, PRICES, only_fault, read, rows, write

DIVIDEND = "ts_code,end_date,ann_date,div_proc,stk_div,cash_div_tax,ex_date\n"
NAMES = "code,start_date,name\n"
SHARES = "code,start_date,total_shares,negotiable_shares\n"
SECURITIES = "code,name,list_date,delist_date\n600000,甲,19991110,\n"
MARKET = {"prices.csv": PRICES + BAR, "securities.csv": SECURITIES}
PAID = "600000,2020-07-01,2020-04-01"


def only_odd_row(catalog):
    assert catalog.faults + catalog.price_faults == []
    (row,) = catalog.odd_rows
    assert f"{row}." in catalog.notes
    return row


@pytest.mark.parametrize(
    ("announced", "periods", "kept"),
    [
        ("20200401", ["20191231", "20200331", "20200401"], "2019-12-31"),
        ("20200825", ["20191231", "20200630"], "2020-06-30"),
        ("", ["20200930", "20201009"], "2020-09-30"),
    ],
)
def test_one_payment_listed_under_several_periods(tmp_path, announced, periods, kept):
    files = {f"{end}.csv": f"{DIVIDEND}600000.SH,{end},{announced},实施,0,0.18,20201204\n" for end in periods}
    catalog = read(tmp_path, files)
    assert rows(catalog, "actions", "period_end", "cash") == [(kept, 0.18)]
    assert len(catalog.odd_rows) == len(periods) - 1
    assert all(
        "cash 0.18" in row.cause and "counted once (600000.SH)" in row.cause for row in catalog.odd_rows
    )


def test_two_payments_of_one_day_are_added_with_a_word(tmp_path):
    catalog = read(tmp_path, {"a.csv": f"{ACTIONS}{PAID},2019-12-31,0.4,0,,\n{PAID},2019-12-31,2.5,0,,\n"})
    assert rows(catalog, "actions", "cash") == [(2.9,)]
    assert str(only_odd_row(catalog)) == (
        f"{tmp_path}/0/a.csv, row 3: cash 2.5 going ex on 2020-07-01 was counted as well as cash 0.4 in "
        f"{tmp_path}/0/a.csv, row 2 (600000.SH)"
    )


@pytest.mark.parametrize(("period", "cash"), [("2019-12-31", 0.288), ("2020-03-31", 0.3203)])
def test_two_versions_of_one_payment_are_not_added(tmp_path, period, cash):
    catalog = read(
        tmp_path, {"a.csv": f"{ACTIONS}{PAID},2019-12-31,0.320297,0,,\n{PAID},{period},{cash},0,,\n"}
    )
    fault = only_fault(catalog)
    assert (fault.code, fault.table, fault.day) == ("600000.SH", "actions", date(2020, 4, 1))
    assert catalog.table("actions").empty


def test_cash_that_is_repeated_beside_a_bonus_counts_once(tmp_path):
    catalog = read(tmp_path, {"a.csv": f"{ACTIONS}{PAID},2019-12-31,0.1,0.5,,\n{PAID},2019-12-31,0.1,0,,\n"})
    assert rows(catalog, "actions", "cash", "bonus") == [(0.1, 0.5)]


@pytest.mark.parametrize(
    ("line", "cause", "left"),
    [
        ("其他,0,0.3,", "its div_proc, 其他, is not known, so the row was skipped", []),
        ("实施,0,0.3,", "counts only as a proposal", [(None, 0.3)]),
        ("预案,0,0.3,20200701", "its div_proc is 预案, so its ex-date was not used", [(None, 0.3)]),
        ("停止实施,0,0.3,20200701", "its ex-date was not used", []),
    ],
)
def test_a_dividends_stage_and_ex_date_disagree(tmp_path, line, cause, left):
    catalog = read(tmp_path, {"x.csv": f"{DIVIDEND}600000.SH,20191231,20200401,{line}\n"})
    assert (only_odd_row(catalog).row, only_odd_row(catalog).code) == (2, "600000.SH")
    assert cause in only_odd_row(catalog).cause
    assert rows(catalog, "actions", "ex_date", "cash") == left


def test_a_report_with_no_profit_is_named(tmp_path):
    catalog = read(tmp_path, {"x.csv": "ts_code,end_date,n_income_attr_p\n600000.SH,20191231,\n"})
    assert only_odd_row(catalog).cause.startswith("the report for 2019-12-31 has no net_profit")
    assert catalog.files[0].skipped == {"reports with no net_profit": 1}


def test_filler_on_a_halted_day_is_no_trade(tmp_path):
    catalog = read(tmp_path, {"prices.csv": PRICES + "600000,20200615,10.5,10.5,5.877472e-39,5.877472e-39\n"})
    assert (rows(catalog, "prices", "volume", "amount"), catalog.notes) == ([(0, 0)], [])


def test_two_names_of_one_day_that_agree_on_st_status(tmp_path):
    catalog = read(tmp_path, {"names.csv": NAMES + "600000,20060509,SST甲\n600000,20060509,S*ST甲\n"})
    assert rows(catalog, "names", "name") == [("S*ST甲",)]
    assert "S*ST甲 against SST甲" in only_odd_row(catalog).cause


@pytest.mark.parametrize(
    ("name", "text", "why"),
    [
        (
            "names",
            NAMES + "600000,20060509,甲\n600000,20060509,ST甲\n600000,20070101,甲\n",
            "a later row applies",
        ),
        ("shares", SHARES + "600000,19970101,500,\n600000,19991110,900,400\n", "a later row applies"),
        ("shares", SHARES + "603999,20200101,500,\n", "no listing and no prices"),
        ("securities", SECURITIES + "603999,申报,,\n", "no listing and no prices"),
        ("financials", "code,period_end,net_profit\n600000,20011231,x\n", "older than the first price"),
        ("actions", f"{ACTIONS}600001,20080701,,,x,0,,\n", "delisted before the first price"),
        ("financials", "code,period_end,net_profit\n600002,20211231,x\n", "delisted by then"),
    ],
)
def test_rows_that_no_index_can_need(tmp_path, name, text, why):
    master = SECURITIES + "600001,乙,19980122,20091229\n600002,丙,19980122,20210301\n"
    folder = write(tmp_path / "0", MARKET | {"securities.csv": master, f"{name}.csv": text})
    assert why in only_odd_row(read(tmp_path, {})).cause
    assert len(read_market([folder]).price_days) == 1


@pytest.mark.parametrize(
    ("name", "text", "day"),
    [
        ("names", NAMES + "600000,20060509,甲\n600000,20060509,ST甲\n600000,20200616,甲\n", date(2006, 5, 9)),
        ("shares", SHARES + "600000,19970101,500,\n", date(1997, 1, 1)),
        ("shares", SHARES + "600000,someday,500,400\n600000,19991110,900,400\n", None),
        ("securities", "code,name,list_date\n600000,甲,\n", None),
        ("financials", "code,period_end,net_profit\n600000,20151231,x\n", date(2015, 12, 31)),
        ("actions", f"{ACTIONS}600000,20020701,,,x,0,,\n", date(2002, 7, 1)),
        ("shares", SHARES + "600000,19991110,900\n600001,19991110,900,400\n", None),
    ],
)
def test_rows_that_an_index_may_need_name_their_stock_table_and_day(tmp_path, name, text, day):
    catalog = read(tmp_path, MARKET | {f"{name}.csv": text})
    fault = only_fault(catalog)
    assert (fault.code, fault.table, fault.day, catalog.odd_rows) == ("600000.SH", name, day, [])
    assert "600000.SH" in str(fault)


def test_prices_that_were_archived_still_need_their_rows(tmp_path):
    catalog = read(
        tmp_path, MARKET | {"shares.csv": SHARES + "600000,20150101,500,\n600000,20190101,900,400\n"}
    )
    assert catalog.faults == catalog.stock_faults_from(date(2019, 1, 2)) == []
    assert [fault.row for fault in catalog.stock_faults_from(date(2018, 1, 2))] == [2]


def test_many_needless_rows_do_not_add_up_to_a_fault(tmp_path):
    applicants = "".join(f"{603000 + n},申报,,\n" for n in range(900))
    catalog = read(tmp_path, MARKET | {"securities.csv": SECURITIES + applicants})
    assert (catalog.faults, len(catalog.odd_rows), len(catalog.notes)) == ([], 900, 6)
    assert catalog.notes[-1].startswith("895 more odd rows")


@pytest.mark.parametrize(
    ("name", "bad", "good", "column", "value"),
    [
        (
            "shares",
            SHARES + "600000,20200101,500,x\n",
            SHARES + "600000,20200101,500,4\n",
            "negotiable_shares",
            4,
        ),
        ("actions", f"{ACTIONS}{PAID},,x,0,,\n", f"{ACTIONS}600000,20200701,,,0.2,0,,\n", "cash", 0.2),
    ],
)
def test_a_later_folder_mends_a_bad_row_and_an_earlier_one_never_shows_through(
    tmp_path, name, bad, good, column, value
):
    assert rows(read(tmp_path, {"a.csv": bad}, {"a.csv": good}), name, column) == [(value,)]
    spoilt = read(tmp_path / "spoilt", {"a.csv": good}, {"a.csv": bad})
    assert (only_fault(spoilt).table, len(spoilt.table(name))) == (name, 0)


def test_a_line_with_too_few_cells_is_its_stocks_fault(tmp_path):
    lines = "000001.SZ,2020-06-15,9\n600001.SH,2020-06-15,9\n"
    catalog = read(tmp_path, {"prices.csv": PRICES + lines + BAR})
    assert (rows(catalog, "prices"), catalog.files[0].skipped) == ([BAR_VALUES], {"other exchanges": 1})
    (fault,) = catalog.price_faults
    assert (fault.row, fault.code, fault.day) == (3, "600001.SH", date(2020, 6, 15))
    assert "3 cells where 6" in fault.cause


@pytest.mark.parametrize("text", [BAR + "000001.SZ,2020-06-15,9", "000001.SZ,2020-06-15,9,9,1,9" + BAR + BAR])
def test_a_line_that_may_hide_other_stocks_rows_is_the_files_fault(tmp_path, text):
    (fault,) = read(tmp_path, {"prices.csv": PRICES + text}).faults
    assert (fault.code, "cells where 6" in fault.cause) == (None, True)


@pytest.mark.parametrize("bad", ["600001,x", "60001,0.5", "600000,0.6"])
def test_an_official_snapshot_with_a_bad_row_is_left_out_whole(tmp_path, bad):
    text = f"index_code,date,code,weight\n10,20200529,600000,1\n10,20200630,600000,0.5\n10,20200630,{bad}\n"
    catalog = read(tmp_path, {"a.csv": text})
    assert rows(catalog, "official_weights", "date") == [("2020-05-29",)]
    assert only_odd_row(catalog).row == 4


def test_an_index_bar_with_no_close_among_stocks_bars(tmp_path):
    catalog = read(tmp_path, {"a.csv": PRICES + BAR + "sh.000017,2020-06-15,,,0,0\n"})
    assert "level is empty" in only_odd_row(catalog).cause
    assert rows(catalog, "prices") == [BAR_VALUES]


def test_a_few_bad_rows_are_their_stocks_faults_and_more_are_the_files(tmp_path):
    good = SHARES + "".join(f"{600100 + n},20200101,900,400\n" for n in range(99))
    clean = read(tmp_path, {"a.csv": good}).fingerprint("shares")
    catalog = read(tmp_path, {"a.csv": good + "600000,20200101,900,x\n"})
    assert (catalog.faults, [fault.code for fault in catalog.stock_faults]) == ([], ["600000.SH"])
    assert (len(catalog.table("shares")), catalog.fingerprint("shares") == clean) == (99, False)
    with pytest.raises(InputError, match="row 101"):
        read_market([tmp_path / "0"])
    catalog = read(tmp_path, {"a.csv": good + "600000,20200101,900,x\n600001,20200101,900,x\n"})
    assert (len(catalog.faults), catalog.stock_faults) == (2, [])


def test_a_vendors_files_of_one_layout_count_as_one(tmp_path):
    others = "".join(f"{600100 + n}.SH,20191231,20200401,实施,0,0.1,20200701\n" for n in range(99))
    files = {
        "a.csv": DIVIDEND + others,
        "b.csv": DIVIDEND + "600000.SH,20191231,20200401,实施,0,x,20200701\n",
    }
    assert [fault.code for fault in read(tmp_path, files).stock_faults] == ["600000.SH"]
