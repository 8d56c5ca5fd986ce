"""Vendors' ways of writing "halted", "no date" and "too large", look-alike tables, and partial exports."""

import struct

import pytest

from tests.sources.files.folders import ACTIONS, PRICES, only_fault, read, rows

EVE = "600000,2020-06-12,10.5,10.4,1200,12600\n"
BAK = "trade_date,ts_code,{}float_share,total_share\n20210820,600276.SH,{}{},{}\n"


def test_a_bar_with_no_trades_and_a_still_price_is_a_halt(tmp_path):
    marks = ["N/A,N/A", ",", "--,0", "NaN,NaN", "停牌,停牌", "None,None", "#N/A N/A,#N/A N/A"]
    prices = ["10.5,10.5", "10.5,", "10.5,0", "10.2,10.2", "10.5,10.2"]
    bars = [f"{price},{mark}" for mark in marks for price in prices]
    lines = "".join(
        f"{EVE}600000,2020-06-15,{bar}\n".replace("600000", str(600000 + n)) for n, bar in enumerate(bars)
    )
    catalog = read(tmp_path, {"prices.csv": PRICES + lines + "601000,2020-06-15,停牌,10.5,--,--\n"})
    assert catalog.price_faults == []
    assert rows(catalog, "prices", "date", "volume", "amount")[len(bars) :] == [("2020-06-15", 0, 0)] * len(
        bars
    )


@pytest.mark.parametrize("bar", ["10.9,10.5,N/A,N/A", "10.9,,,", "10.5,10.5,N/A,12600"])
def test_a_lost_volume_is_no_halt(tmp_path, bar):
    fault = only_fault(read(tmp_path, {"a.csv": PRICES + EVE, "b.csv": f"{PRICES}600000,2020-06-15,{bar}\n"}))
    assert (fault.row, fault.code) == (2, "600000.SH")
    assert "volume is empty" in fault.cause


def test_ways_of_writing_no_date(tmp_path):
    nothing = [
        "1900-01-01",
        "1899-12-30 00:00:00",
        "19700101",
        "0001-01-01",
        "0000-00-00 00:00:00",
        "1900/1/0",
    ]
    nothing += [
        "99999999",
        "2099-12-31",
        "2100-01-01",
        "9999-09-09",
        "2262-04-11",
        "nan",
        "至今",
        "暂无",
        "-1",
    ]
    lines = "".join(f"{600000 + n},甲,1999-11-10,{day}\n" for n, day in enumerate(nothing))
    files = {
        "securities.csv": "code,name,list_date,delist_date\n" + lines,
        "actions.csv": ACTIONS + "600000,1900-01-01,2020-03-01,2019-12-31,0.5,0,,\n",
        "names.csv": "code,start_date,name\n600000,1900-01-01,甲\n",
    }
    catalog = read(tmp_path, files)
    assert rows(catalog, "securities", "delist_date") == [(None,)] * len(nothing)
    assert rows(catalog, "actions", "ex_date", "cash") == [(None, 0.5)]
    assert rows(catalog, "names", "start_date") == [("1900-01-01",)]


def test_a_tdx_volume_past_four_bytes_is_in_lots(tmp_path):
    bars = [(20200612, 47_846_559, 0xC3640000 + 47), (20200615, 47_846_559, 0x10000)]
    content = b"".join(struct.pack("<5If2I", day, 0, 0, 0, 2000, 1e9, *rest) for day, *rest in bars)
    assert rows(read(tmp_path, {"sh600000.day": content}), "prices", "volume") == [
        (4_784_655_947,),
        (47_846_559,),
    ]


@pytest.mark.parametrize(
    ("count", "cause"), [("2147483647", "32-bit"), ("4294967295", "32-bit"), ("########", "widen the column")]
)
def test_an_overflow_mark_is_no_share_count(tmp_path, count, cause):
    shares = f"code,start_date,total_shares,negotiable_shares\n600000,20200615,{count},2147483648\n"
    assert cause in only_fault(read(tmp_path, {"shares.csv": shares})).cause


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", BAK.format("name,industry,", "甲,制药,", 63.62, 63.97)),
        ("bak_basic/a.csv", BAK.format("", "", 63.62, 63.97)),
        ("a.csv", BAK.format("", "", 636200, 639700)),
        ("a.csv", BAK.format("name,industry,", "甲,制药,", 636200, 639700)),
        ("a.csv", BAK.format("industry,total_mv,", "制药,1,", 636200, 639700)),
    ],
)
def test_bak_basic_is_told_from_daily_basic(tmp_path, name, content):
    counts = rows(read(tmp_path, {name: content}), "shares", "total_shares", "negotiable_shares")
    assert counts == [(6_397_000_000, 6_362_000_000)]


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        (
            "ts_code,trade_date,close,pre_close,vol,amount,swing,total_share,float_share",
            "bak_daily is not needed",
        ),
        ("ts_code,trade_date,freq,close,pre_close,vol,amount", "not daily"),
        ("ts_code,sub_code,name,ipo_date,issue_date", "new_share is not needed"),
        ("Stkcd,Trddt,Clsprc", "CSMAR TRD_Dalyr but has no column for Dnshrtrd, Dnvaltrd"),
        ("Stkcd,Accper,Typrep,B001100000", "CSMAR FS_Comins but has no column for B002000101"),
        (
            "ts_code,trade_date,pe,total_mv,free_share",
            "daily_basic but has no column for total_share, float_share",
        ),
        (
            "S_INFO_WINDCODE,TRADE_DT,S_DQ_CLOSE",
            "AShareEODPrices but has no column for S_DQ_VOLUME, S_DQ_AMOUNT",
        ),
        ("code,time,close,volume,preClose", "looks like prices but has no column for date, amount"),
        ("ticker,begin,Nnindcd", "no row near the top"),
    ],
)
def test_a_look_alike_or_partial_export_is_named(tmp_path, header, reason):
    (file,) = read(tmp_path, {"export.csv": header + "\n"}).files
    assert reason in file.reason and not file.tables


def test_a_company_list_without_its_status_is_read_and_yields_to_a_whole_one(tmp_path):
    partial = "Stkcd,Stknme,Listdt,Nnindcd\n600000,甲,1999-11-10,J66\n600001,乙,1998-01-22,C31\n"
    whole = "code,name,list_date,delist_date\n600001,乙,1998-01-22,2009-12-29\n"
    catalog = read(
        tmp_path, {"TRD_Co.csv": partial, "renamed.csv": partial.replace("甲", "丙"), "securities.csv": whole}
    )
    assert rows(catalog, "securities", "name", "delist_date") == [("丙", None), ("乙", "2009-12-29")]
    assert any("export Statco" in note for note in catalog.notes)


@pytest.mark.parametrize("day", [("stime", 20240605), ("time", 1717516800000), ("", 20240605)])
def test_qmt_bars_are_in_lots(tmp_path, day):
    bars = "{},close,volume,amount,preClose,suspendFlag\n{},8.29,3000,2487000,8.31,0\n".format(*day)
    assert rows(read(tmp_path, {"600000.SH.csv": bars}), "prices") == [
        ("600000.SH", "2024-06-05", 8.29, 8.31, 300_000, 2_487_000)
    ]
