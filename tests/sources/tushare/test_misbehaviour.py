"""The ways in which the live service is known to differ from its documents."""

from contextlib import closing
from datetime import date

import pandas as pd
import pytest

from sse_indices.errors import SourceError
from sse_indices.sources.tushare import sync
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import INDEX_WEIGHT
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.official import download_official
from tests.sources.tushare.folders import END, START, assert_same_facts, contents, market, read, visible

EVE, CODE = date(2024, 1, 4), "600001.SH"


def last_day(folder):
    return read(folder, "prices")["date"].max().date()


def test_years_of_daily_weights_arrive_whole_and_resume_after_a_failure(serve, tmp_path):
    server, days = serve(), pd.bdate_range("2009-01-01", periods=620, unit="us")
    members = pd.DataFrame({"index_code": "000010.SH", "con_code": [f"600{n:03}.SH" for n in range(180)]})
    server.rows["index_weight"] = members.merge(days.to_frame(name="trade_date"), how="cross").assign(
        weight=1
    )
    mirror = Mirror(tmp_path, lambda message: None)
    with closing(Client(print)) as client:
        server.script = [None] * 30 + ["quota"]
        assert download_official(client, mirror, days[0].date(), days[-1].date())
        assert 0 < len(mirror.rows(INDEX_WEIGHT)) < 111_600
        server.calls.clear()
        assert download_official(client, mirror, days[0].date(), days[-1].date()) == []
    assert len(mirror.rows(INDEX_WEIGHT)) == 111_600
    asked = [params for _, params in server.calls if params.get("index_code") == "000010.SH"]
    assert asked[0]["start_date"] > "200906" and all(p["start_date"][:6] == p["end_date"][:6] for p in asked)


@pytest.mark.parametrize("fault", ["query", 500])
def test_any_error_of_an_optional_endpoint_is_a_note(serve, tmp_path, fault, skipping):
    skipping("history", "dividends", "statements")
    prices = market()["prices"]
    server = serve(market() | {"prices": prices[(prices["date"] != str(EVE)) | (prices["code"] != CODE)]})
    server.broken = dict.fromkeys(("stock_company", "suspend_d", "index_daily", "index_weight"), fault)
    notes = " ".join(sync(tmp_path, start=date(2024, 1, 3), end=END))
    assert all(api in notes for api in server.broken)
    assert len(read(tmp_path, "prices")) == 10 + 9 + 10


def test_reports_come_by_stock_when_the_whole_market_is_refused_for_any_reason(serve, tmp_path, skipping):
    skipping("history", "dividends", "official")
    server = serve()
    server.broken = {"income_vip": "query", "balancesheet_vip": "tiny rate"}
    assert any("one stock at a time" in note for note in sync(tmp_path, start=START, end=END))
    assert_same_facts(tmp_path, server.tables, "financials")


def test_an_empty_namechange_stops_a_first_load_before_the_prices(serve, tmp_path):
    server = serve()
    server.rows["namechange"] = server.rows["namechange"][:0]
    with pytest.raises(SourceError, match="namechange has no rows"):
        sync(tmp_path, start=START, end=END)
    assert visible(tmp_path) == [] and "daily" not in dict(server.calls)


def test_an_empty_namechange_erases_nothing_and_stops_a_run_that_would_miss_an_st_mark(
    serve, tmp_path, skipping
):
    skipping("history", "dividends", "statements", "official")
    server = serve()
    sync(tmp_path, start=END, end=END)
    before, server.rows["namechange"] = contents(tmp_path), server.rows["namechange"][:0]
    assert any("names fetched before stand" in note for note in sync(tmp_path, start=None, end=END))
    master = server.rows["stock_basic"]
    master.loc[master["ts_code"] == CODE, "name"] = "*ST新名"
    with pytest.raises(SourceError, match=f"the ST mark of {CODE} has changed"):
        sync(tmp_path, start=None, end=END)
    assert contents(tmp_path) == before


def test_the_names_that_only_a_query_by_stock_gives_are_fetched_once_and_kept(serve, tmp_path, skipping):
    skipping("history", "dividends", "statements", "official")
    server = serve()
    master, names = server.rows["stock_basic"], server.rows["namechange"]
    master.loc[master["ts_code"] == CODE, "list_date"] = pd.Timestamp("1999-01-04")
    omitted = names[:1].assign(ts_code=CODE, name="SST旧名", start_date=pd.Timestamp("2006-10-09"))
    server.rows["namechange"] = pd.concat([names, omitted])
    for _ in range(2):
        sync(tmp_path, start=END, end=END)
        assert "SST旧名" in set(read(tmp_path, "names")["name"])
    assert server.calls.count(("namechange", {"ts_code": CODE})) == 1


@pytest.mark.parametrize("late", ["daily", "daily_basic"])
def test_the_newest_day_waits_only_for_the_stocks_of_an_index(serve, tmp_path, late, prices_only):
    server = serve()
    server.not_ready, server.halts_listed = {late: 0.1}, 0
    notes = sync(tmp_path, start=EVE, end=END, members=frozenset(server.tables["securities"]["code"]))
    lacking = next(note for note in notes if "not ready yet" in note).split(" for ")[1][:9]
    assert last_day(tmp_path) == EVE

    others = frozenset(server.tables["securities"]["code"]) - {lacking}
    sync(tmp_path, start=None, end=END, members=others)
    assert last_day(tmp_path) == END

    server.not_ready = {}
    sync(tmp_path, start=None, end=END, members=others)
    assert len(read(tmp_path, "prices")) == 20


def test_a_members_missing_bar_is_never_taken_for_a_halt_when_the_list_of_halts_fails(
    serve, tmp_path, prices_only
):
    prices = market(60)["prices"]
    server = serve(market(60) | {"prices": prices[(prices["date"] < str(END)) | (prices["code"] != CODE)]})
    server.broken = {"suspend_d": "query"}
    sync(tmp_path, start=EVE, end=END, members=frozenset([CODE]))
    assert last_day(tmp_path) == EVE


def test_a_stock_that_never_has_share_counts_holds_up_no_day(serve, tmp_path, prices_only):
    tables = market(30)
    serve(tables | {"shares": tables["shares"][tables["shares"]["code"] != CODE]})
    sync(tmp_path, start=EVE, end=END)
    assert last_day(tmp_path) == END


@pytest.mark.slow
def test_rows_that_come_again_on_the_next_page_count_once(serve, tmp_path):
    server = serve(cap=7)
    server.overlap = 1
    sync(tmp_path, start=START, end=END)
    assert_same_facts(tmp_path, server.tables)


def test_a_dividend_or_proposal_that_appears_long_after_its_dates_is_fetched(serve, tmp_path, skipping):
    skipping("history", "statements", "official")
    server, ex_date = serve(), pd.Timestamp("2023-12-26")
    bars, dividends = server.rows["daily"], server.rows["dividend"]
    bars.loc[(bars["ts_code"] == CODE) & (bars["trade_date"] == ex_date), "pre_close"] -= 0.37
    notes = sync(tmp_path, start=START, end=ex_date.date())
    assert any("with no dividend row" in note and CODE in note for note in notes)
    sync(tmp_path, start=None, end=EVE)

    row = dividends[:1].assign(end_date=pd.Timestamp("2023-09-30"), stk_div=0.0, imp_ann_date=pd.NaT)
    paid = {"div_proc": "实施", "ann_date": pd.Timestamp("2023-10-27"), "ex_date": ex_date}
    proposed = {"div_proc": "预案", "ann_date": pd.Timestamp("2023-12-15"), "ex_date": pd.NaT}
    late = [
        row.assign(ts_code=CODE, cash_div_tax=0.37, **paid),
        row.assign(ts_code="600004.SH", cash_div_tax=0.11, **proposed),
    ]
    server.rows["dividend"] = pd.concat([dividends, *late])
    sync(tmp_path, start=None, end=END)
    actions = read(tmp_path, "actions").set_index("period_end").loc["2023-09-30"]
    assert dict(zip(actions["code"], actions["cash"], strict=True)) == {CODE: 0.37, "600004.SH": 0.11}


def test_a_report_counts_from_its_first_announcement_whether_or_not_its_original_was_seen(
    serve, tmp_path, skipping
):
    skipping("history", "dividends", "official")
    server = serve()
    sync(tmp_path / "daily", start=END, end=END)
    income = server.rows["income"]
    report = (income["ts_code"] == CODE) & (income["end_date"] == "2023-06-30")
    announced, profit = income.loc[report, ["ann_date", "n_income_attr_p"]].iloc[0]
    income.loc[report, ["f_ann_date", "update_flag", "n_income_attr_p"]] = [pd.Timestamp(EVE), "1", 7e6]

    def versions(name):
        notes = sync(tmp_path / name, start=END, end=END)
        rows = read(tmp_path / name, "financials")
        rows = rows[(rows["code"] == CODE) & (rows["period_end"] == "2023-06-30")]
        noted = any("original of a report is missing" in note for note in notes)
        return list(zip(rows["announce_date"], rows["net_profit"], strict=True)), noted

    assert versions("daily") == ([(announced, profit), (pd.Timestamp(EVE), 7e6)], False)
    assert versions("fresh") == ([(announced, 7e6)], True)
