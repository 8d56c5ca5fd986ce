"""The wire: paging, retries, limits and refusals."""

import traceback
from contextlib import closing

import pytest

from sse_indices.errors import SourceError, UsageError
from sse_indices.sources.tushare import client
from sse_indices.sources.tushare.endpoints import DAILY, DIVIDEND
from tests.sources.tushare.server import TOKEN


def query(endpoint=DAILY, code="600000.SH"):
    with closing(client.Client(lambda _: None)) as connection:
        return connection.query(endpoint, ts_code=code)


def test_the_official_client_reads_the_local_server(serve, monkeypatch):
    pro = pytest.importorskip("tushare.pro.client")
    server = serve()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pro.DataApi, "_DataApi__http_url", f"{server.url}/dataapi")
    bar = pro.DataApi(TOKEN).daily(ts_code="600000.SH").iloc[0]
    ours = server.tables["prices"].query("code == '600000.SH'").iloc[-1]
    assert (bar["trade_date"], bar["close"], bar["vol"]) == ("20240105", ours["close"], ours["volume"] / 100)
    assert "delist_date" not in pro.DataApi(TOKEN).stock_basic(exchange="SSE")
    with pytest.raises(Exception, match="token不对"):
        pro.DataApi("wrong").daily(ts_code="600000.SH")


@pytest.mark.parametrize("has_more", [True, False])
@pytest.mark.parametrize("cap", [1, 3, 4, 9, 100])
def test_the_oldest_days_are_not_lost_at_any_row_cap(serve, cap, has_more):
    server = serve(cap=cap, has_more=has_more)
    assert sorted(query()["trade_date"]) == list(server.tables["prices"]["date"].unique())


@pytest.mark.parametrize(
    "fault",
    ["rate", "rate, newer wording", "drop", "cut", "stall", "trickle", "query", 429, 503, b"<html>", b""],
)
def test_a_passing_fault_is_waited_out(serve, waits, monkeypatch, fault):
    serve().script = [fault, fault]
    if fault in ("stall", "trickle"):
        monkeypatch.setenv("TUSHARE_TIMEOUT", "0.2")
    assert len(query()) == 9
    assert waits[:2] == [0.125, 0.25]


def test_a_rate_limit_is_waited_for_longer_than_its_minute(serve, waits):
    serve(faults={1: "rate"})
    with pytest.raises(SourceError, match="rate limit"):
        query()
    assert sum(waits) > 120


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("token", "does not accept the token. Check TUSHARE_TOKEN"),
        ("points", "too few Tushare points for daily"),
        ("quota", "daily calls to daily are used up"),
        ("tiny rate", "too few Tushare points for daily, .* 1 per hour"),
        ("tiny rate, by the minute", "too few Tushare points for daily, .* 2 per minute"),
        ("addresses", r"too many IP addresses \(code 40204\).*fixed address"),
        ("echo", r"code -1: 参数错误 token=\*\*\*"),
        ("drop", "127.0.0.1 failed on daily.*run again"),
        (500, "HTTP 500"),
        (404, "HTTP 404. Check TUSHARE_URL"),
        (307, "HTTP 307"),
        (b'{"code": 0, "data": null}', "contains no table"),
        (b'{"code": 0, "data": {"fields": ["ts_code"], "items": [["600000.SH"]]}}', "lacks trade_date"),
        (b'{"code": 0, "data": {"fields": ["ts_code"], "items": [["600000.SH", 1]]}}', "cannot be read"),
    ],
)
def test_a_lasting_fault_is_a_plain_error_without_the_token(serve, fault, message):
    serve(faults={1: fault})
    with pytest.raises(SourceError, match=message) as raised:
        query()
    assert TOKEN not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize("column", ["close", "trade_date"])
def test_a_value_of_the_wrong_kind_is_refused(serve, column):
    serve().rows["daily"][column] = "n/a"
    with pytest.raises(SourceError, match=f"{column} has a value of the wrong kind"):
        query()


def test_no_dividends_is_told_from_a_failed_call(serve):
    server = serve()
    assert query(DIVIDEND, "600999.SH").empty
    server.faults = {1: 500}
    with pytest.raises(SourceError):
        query(DIVIDEND, "600999.SH")


def test_a_server_that_ignores_the_offset_does_not_page_for_ever(serve):
    server = serve(cap=2)
    answer = server.answer
    server.answer = lambda request: answer(request | {"params": {"ts_code": "600000.SH"}})
    with pytest.raises(SourceError, match="repeats its first page"):
        query()


def test_a_query_that_would_pass_the_largest_offset_says_so(serve):
    server = serve(cap=60_000)
    bar = server.rows["daily"].query("ts_code == '600000.SH'")[:1]
    server.rows["daily"] = bar.iloc[[0] * 120_001].assign(vol=range(120_001))
    with pytest.raises(SourceError, match="daily has over 100,000 rows for one query"):
        query()


def test_an_oversized_reply_is_refused_at_once(serve):
    server = serve(faults={1: b" " * (client.MOST_REPLY_BYTES + 1)})
    with pytest.raises(SourceError, match="over the limit of 64 MB"):
        query()
    assert len(server.calls) == 1


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("TUSHARE_TOKEN", " ", "Set TUSHARE_TOKEN"),
        ("TUSHARE_URL", "http://vendor.invalid", "https://"),
        ("TUSHARE_URL", "ftp://127.0.0.1", "https://"),
        ("TUSHARE_URL", "127.0.0.1", "https://"),
        ("TUSHARE_URL", "http://127.0.0.1:port", "not a web address"),
        ("TUSHARE_TIMEOUT", "soon", "number of seconds"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_sent(serve, monkeypatch, name, value, message):
    serve()
    monkeypatch.setenv(name, value)
    with pytest.raises(UsageError, match=message):
        client.Client(print)
