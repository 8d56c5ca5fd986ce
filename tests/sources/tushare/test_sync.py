"""Whole downloads: the first load, the increment, and what an interruption or a late day leaves behind."""

import logging
from collections import Counter
from datetime import date

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sse_indices.errors import NotReadyError, SourceError, UsageError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.tables import TABLES
from sse_indices.sources.catalog import read_market
from sse_indices.sources.generated import generate
from sse_indices.sources.tushare import publish, sync
from tests.sources.tushare.folders import END, START, assert_same_facts, contents, market, read, visible
from tests.sources.tushare.server import TOKEN

EVE = date(2024, 1, 4)


def last_day(folder):
    return read(folder, "prices")["date"].max().date()


def test_a_faulty_line_gives_the_same_facts_and_the_token_is_nowhere(serve, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    start, end, told = date(2024, 6, 3), date(2024, 7, 5), []
    tables = generate(20, start, end)
    serve(
        tables,
        whole_history=True,
        faults={17: "rate", 23: "drop", 29: "cut", 31: 502, 37: "rate, newer wording"},
    )
    notes = sync(tmp_path, start=start, end=end, progress=told.append)
    assert_same_facts(tmp_path, tables)
    groups = read(tmp_path, "industries").set_index("code")["industry_code"].str[:4]
    assert groups.to_dict() == tables["industries"].set_index("code")["industry_code"].str[:4].to_dict()
    for gap in ("CSI industries", "A-share counts", "rights issues"):
        assert any(gap in note for note in notes)
    assert told and TOKEN not in "".join([*notes, *told, caplog.text])
    assert not any(TOKEN.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.slow
def test_increments_end_equal_to_one_load_and_do_not_ask_for_each_stock(serve, tmp_path):
    start = date(2024, 4, 15)
    server = serve(market(60, start, date(2024, 4, 22)))
    sync(tmp_path, start=start, end=date(2024, 4, 22))
    for end in (date(2024, 4, 30), date(2024, 5, 6), date(2024, 5, 13), date(2024, 5, 14)):
        server.serve(market(60, start, end))
        server.calls.clear()
        sync(tmp_path, start=None, end=end)
    assert_same_facts(tmp_path, server.tables)
    assert (
        Counter(api for api, params in server.calls if params.get("ts_code", "").startswith("6")).total() < 6
    )


def test_a_repeat_rewrites_nothing_and_a_correction_only_its_file(serve, tmp_path):
    server = serve()
    sync(tmp_path, start=START, end=END)
    before = {path: path.stat().st_ino for path in visible(tmp_path)}
    bars = server.rows["daily"]
    bars.loc[(bars["ts_code"] == "600001.SH") & (bars["trade_date"] == str(EVE)), "close"] = 12.34
    sync(tmp_path, start=None, end=END)
    assert [path.name for path in before if path.stat().st_ino != before[path]] == ["2024.parquet"]
    assert (
        read(tmp_path, "prices").set_index(["code", "date"]).loc[("600001.SH", str(EVE)), "close"].item()
        == 12.34
    )


@pytest.mark.parametrize("calls", [15, 42, 70])
@pytest.mark.slow
def test_an_interrupted_first_load_shows_nothing_and_resumes(serve, tmp_path, calls):
    server = serve()
    server.script = [None] * calls + ["addresses"]
    with pytest.raises(SourceError):
        sync(tmp_path, start=START, end=END)
    assert visible(tmp_path) == []
    done, server.calls = server.calls[:-1], []
    sync(tmp_path, start=START, end=END)
    assert_same_facts(tmp_path, server.tables)
    assert not [call for call in server.calls if call in done and call[1].get("ts_code", "").startswith("6")]


@pytest.mark.slow
def test_a_first_load_that_stops_while_writing_lacks_a_required_table(serve, tmp_path, monkeypatch):
    server, write = serve(), publish.write_atomically

    def disk_fills(path, content):
        if path.name == "2024.parquet":
            raise OSError(28, "No space left on device")
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(SourceError, match="No space left"):
        patch.setattr(publish, "write_atomically", disk_fills)
        sync(tmp_path, start=START, end=END)
    assert not (tmp_path / "securities.csv").exists()
    sync(tmp_path, start=None, end=END)
    assert_same_facts(tmp_path, server.tables)


def test_a_failed_increment_leaves_the_folder_as_it_was(serve, tmp_path, skipping):
    skipping("history", "statements", "official")
    server = serve()
    sync(tmp_path, start=START, end=EVE)
    before, server.denied = contents(tmp_path), {"dividend"}
    with pytest.raises(SourceError, match="too few Tushare points for dividend, which needs 2,000"):
        sync(tmp_path, start=None, end=END)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "missing", [{"daily": 1}, {"daily": 0.1}, {"daily_basic": 1}, {"daily": 0.5, "daily_basic": 0.5}]
)
def test_a_day_that_is_partly_there_is_not_written_until_it_is_whole(serve, tmp_path, missing, prices_only):
    server = serve()
    server.not_ready = missing
    notes = sync(tmp_path, start=START, end=END)
    assert last_day(tmp_path) == EVE
    assert any(note.startswith("2024-01-05 is not ready yet") for note in notes)
    server.not_ready = {}
    assert not any("not ready" in note for note in sync(tmp_path, start=None, end=END))
    assert_same_facts(tmp_path, server.tables, "prices")


def test_without_the_list_of_halts_a_half_day_is_still_refused(serve, tmp_path, prices_only):
    server = serve()
    server.denied, server.not_ready = {"suspend_d"}, {"daily": 0.5}
    assert any("suspend_d" in note for note in sync(tmp_path, start=EVE, end=END))
    assert last_day(tmp_path) == EVE


def test_a_users_industries_override_the_stand_ins(serve, tmp_path, skipping):
    skipping("history", "dividends", "statements", "official")
    serve()
    sync(tmp_path / "vendor", start=END, end=END)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "industries.csv").write_text(
        "code,start_date,industry_code\n600000.SH,1990-12-19,55101010\n"
    )
    industries = read_market([tmp_path / "vendor", tmp_path / "own"]).table("industries")
    assert industries.groupby("code")["industry_code"].last()["600000.SH"] == "55101010"


def test_a_mass_suspension_is_a_whole_day(serve, tmp_path, prices_only):
    prices = market()["prices"]
    server = serve(
        market() | {"prices": prices[(prices["date"] < str(END)) | (prices["code"] > "600003.SH")]}
    )
    sync(tmp_path, start=START, end=END)
    assert_same_facts(tmp_path, server.tables, "prices")


@pytest.mark.slow
def test_a_hole_in_the_history_is_named_and_filled_later(serve, tmp_path, prices_only):
    server = serve()
    whole = server.rows["daily"]
    server.rows["daily"] = whole[whole["trade_date"] != "2023-12-27"]
    assert any("2023-12-27 (no bars)" in note for note in sync(tmp_path, start=START, end=END))
    server.rows["daily"] = whole
    sync(tmp_path, start=None, end=END)
    assert_same_facts(tmp_path, server.tables, "prices")


@pytest.mark.slow
def test_history_grows_backwards_and_is_never_cut(serve, tmp_path):
    server = serve()
    sync(tmp_path, start=date(2024, 1, 3), end=END)
    sync(tmp_path, start=START, end=EVE)
    sync(tmp_path, start=END, end=END)
    assert_same_facts(tmp_path, server.tables)


def test_the_default_start_and_an_end_far_ahead(serve, tmp_path, prices_only):
    server = serve()
    notes = sync(tmp_path, start=None, end=date(2030, 1, 1))
    assert server.calls[0][1]["start_date"] == "20001101"
    assert last_day(tmp_path) == END and any("2024-01-08 is not ready yet" in note for note in notes)
    assert Counter(api for api, _ in server.calls)["daily"] < 20
    assert_same_facts(tmp_path, server.tables, "prices")


def test_no_prices_at_all_is_not_a_load(serve, tmp_path):
    serve()
    with pytest.raises(NotReadyError, match="no whole day"):
        sync(tmp_path, start=date(2024, 1, 8), end=date(2024, 1, 9))
    assert visible(tmp_path) == []


@pytest.mark.slow
def test_with_2000_points_reports_come_by_stock_and_are_whole_at_the_cut_off(serve, tmp_path):
    start = date(2024, 4, 15)
    server = serve(market(8, start, date(2024, 4, 22)), points=2000)
    assert any("one stock at a time" in note for note in sync(tmp_path, start=start, end=date(2024, 4, 19)))
    server.calls.clear()
    sync(tmp_path, start=None, end=date(2024, 4, 22))
    assert "income" not in dict(server.calls)
    server.serve(market(8, start, date(2024, 4, 30)))
    sync(tmp_path, start=None, end=date(2024, 4, 30))
    assert_same_facts(tmp_path, server.tables)


def test_optional_endpoints_become_notes(serve, tmp_path):
    server = serve()
    server.denied = {"stock_company", "index_daily", "index_weight"}
    notes = " ".join(sync(tmp_path, start=START, end=END))
    assert all(f"too few Tushare points for {api}" in notes for api in server.denied)
    stocks = server.tables["securities"]
    assert_same_facts(
        tmp_path,
        server.tables
        | {"securities": stocks.assign(province=stocks["province"].where(stocks["delist_date"].isna()))},
    )


def test_official_figures_and_next_years_holidays(serve, tmp_path, skipping):
    skipping("history", "dividends", "statements")
    year = TradingCalendar().known_until.year + 1
    start, end = date(year, 1, 1), date(year, 1, 12)
    tables = market(20, start, end)
    days = tables["prices"]["date"].unique()
    levels = pd.DataFrame({"index_code": "000043", "date": days, "level": 2121.84, "total_return": 3300.5})
    codes = tables["securities"]["code"][:20]
    weights = pd.DataFrame(
        {"index_code": "000043", "date": days[2], "code": codes, "weight": [0.0507, 0.0493] * 10}
    )
    official = {"official_levels": levels, "official_weights": weights}
    serve(tables | official)
    sync(tmp_path, start=start, end=days[3].date())
    notes = sync(tmp_path, start=None, end=end)
    for name, expected in official.items():
        assert_frame_equal(read(tmp_path, name), TABLES[name].conform(expected), check_exact=True)
    assert "No official levels for: 000010, 000015, 950083, 950182." in notes
    assert list(read(tmp_path, "holidays")["date"]) == list(
        tables["holidays"].query("date >= @days[0]")["date"]
    )


def test_a_folder_with_the_users_own_tables_is_left_alone(serve, tmp_path):
    serve()
    (tmp_path / "shares.csv").write_text("mine")
    with pytest.raises(UsageError, match="did not come from Tushare"):
        sync(tmp_path, start=START, end=END)
    assert (tmp_path / "shares.csv").read_text() == "mine"


@pytest.mark.parametrize("name", ["state.json", "dividend.parquet"])
@pytest.mark.slow
def test_a_damaged_mirror_is_named(serve, tmp_path, name, skipping):
    skipping("history", "statements", "official")
    serve()
    sync(tmp_path, start=END, end=END)
    (tmp_path / ".tushare" / name).write_text("{")
    with pytest.raises(SourceError, match=f"{name} is damaged"):
        sync(tmp_path, start=None, end=END)
