"""The provider's files into a data folder: what is kept, how little is asked, and each way to fail."""

from datetime import date, datetime

import pytest

from sse_indices.environment.workspace import Settings
from sse_indices.errors import SourceError, UsageError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.sources.catalog import read_market
from sse_indices.sources.csindex import client, download, fetch
from sse_indices.sources.vendors import FetchRequest
from tests.sources.csindex.server import INDUSTRIES, weights_path
from tests.sources.tushare.folders import contents

A, B, C = "600000.SH", "600519.SH", "688981.SH"


@pytest.fixture
def fetch_at(tmp_path, monkeypatch):
    def run(moment="2024-06-03 18:00"):
        monkeypatch.setattr(download, "now_in_shanghai", lambda: datetime.fromisoformat(moment))
        return fetch(FetchRequest(tmp_path, None, date.fromisoformat(moment[:10])))

    return run


@pytest.fixture
def polite(monkeypatch):
    """Treat the local server as the provider's own, still without a proxy. Gives the pauses made."""
    pauses = []
    monkeypatch.setattr(client, "is_loopback", lambda url: False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(client.time, "sleep", pauses.append)
    return pauses


def rows(folder, name):
    table = read_market([folder]).table(name).astype(str).fillna("")
    return [" ".join(row).strip() for row in table.to_numpy()]


def asked(provider, part):
    return [status for path, status in provider.calls if part in path]


def test_all_four_tables_arrive_and_what_is_not_published_is_a_note(provider, fetch_at, tmp_path):
    provider.weights("000010", "2024-05-31", {A: 62.125, B: 37.875})
    provider.weights("000300", "2024-05-31", {A: 0.512, "000001.SZ": 99.488})
    provider.members("000010", "2024-06-03", [A, C])
    provider.industries({A: "40101010", B: "30101010"})
    provider.closes = {
        "000010": {"2024-05-31": 7711.5, "2024-06-03": 7720.25},
        "H00010": {"2024-06-03": 11000},
    }
    (note,) = fetch_at()
    assert note.startswith("csindex does not publish weights/000015, ")
    assert rows(tmp_path, "official_weights") == [
        f"000010 2024-05-31 {A} 0.62125",
        f"000010 2024-05-31 {B} 0.37875",
        f"000300 2024-05-31 {A} 0.00512",
    ]
    assert rows(tmp_path, "official_members") == [f"000010 2024-06-03 {A}", f"000010 2024-06-03 {C}"]
    assert rows(tmp_path, "industries") == [f"{A} 1990-12-19 40101010", f"{B} 1990-12-19 30101010"]
    assert rows(tmp_path, "official_levels") == [
        "000010 2024-05-31 7711.5",
        "000010 2024-06-03 7720.25 11000.0",
    ]


def test_every_file_is_kept_and_the_tables_can_be_made_again_from_them(provider, fetch_at, tmp_path):
    served = []
    for moment, day, per_cent in (
        ("2024-06-03 18:00", "2024-05-31", {A: 60, B: 40}),
        ("2024-07-01 18:00", "2024-06-28", {A: 55, B: 45}),
        ("2024-07-09 18:00", "2024-06-28", {A: 30, C: 70}),
    ):
        provider.weights("000043", day, per_cent)
        served.append(provider.files[weights_path("000043")])
        fetch_at(moment)
    assert [row[7:] for row in rows(tmp_path, "official_weights")] == [
        f"2024-05-31 {A} 0.6", f"2024-05-31 {B} 0.4", f"2024-06-28 {A} 0.3", f"2024-06-28 {C} 0.7",
    ]  # fmt: skip
    assert [path.read_bytes() for path in sorted(tmp_path.glob(".archive/weights/000043/*.xls"))] == served

    before, provider.files = contents(tmp_path), {}
    for lost in ("official_weights.csv", ".archive/official_weights.parquet", ".archive/state.json"):
        (tmp_path / lost).unlink()
        fetch_at("2024-07-10 18:00")
        assert contents(tmp_path) == before


def test_a_change_of_industry_counts_from_the_day_it_is_seen(provider, fetch_at, tmp_path):
    provider.industries({A: "40101010", B: "30101010"})
    fetch_at()
    provider.industries({A: "40301010", C: "45301010"})
    fetch_at("2024-06-04 18:00")
    assert len(asked(provider, INDUSTRIES)) == 1
    fetch_at("2024-06-11 18:00")
    assert rows(tmp_path, "industries") == [
        f"{A} 1990-12-19 40101010", f"{A} 2024-06-11 40301010", f"{B} 1990-12-19 30101010",
        f"{C} 2024-06-11 45301010",
    ]  # fmt: skip


def test_a_list_of_members_counts_if_it_is_the_weeks_first_or_differs(provider, fetch_at, tmp_path):
    for day, code in {"06-12": A, "06-13": A, "06-14": B, "06-17": B}.items():
        provider.members("000043", f"2024-{day}", [code])
        fetch_at(f"2024-{day} 18:00")
    assert [row[12:] for row in rows(tmp_path, "official_members")] == [
        f"06-12 {A}",
        f"06-14 {B}",
        f"06-17 {B}",
    ]
    assert len(list(tmp_path.glob(".archive/members/000043/*"))) == 4


def test_levels_add_up_and_take_nothing_from_an_open_session(provider, fetch_at, tmp_path):
    provider.closes = {"H00015": {"2024-05-31": 6000}}
    fetch_at("2024-05-31 18:00")
    provider.closes = {"000015": {"2024-05-31": 3200, "2024-06-03": 3111}}
    fetch_at("2024-06-03 11:00")
    assert rows(tmp_path, "official_levels") == ["000015 2024-05-31 3200.0 6000.0"]
    provider.closes = {"000015": {"2024-06-03": 3210}}
    fetch_at("2024-06-03 18:00")
    assert rows(tmp_path, "official_levels")[1:] == ["000015 2024-06-03 3210.0"]


def test_it_asks_only_for_what_is_due_hourly_at_most_and_with_pauses(provider, fetch_at, polite):
    provider.weights("000010", "2024-05-31", {A: 100})
    provider.weights("000015", "2024-04-30", {A: 100})
    fetch_at("2024-06-03 18:00")
    assert len(provider.calls) == 24 and polite == [0.25] * 23
    fetch_at("2024-06-03 18:30")
    assert len(provider.calls) == 24
    fetch_at("2024-06-03 19:30")
    assert (asked(provider, "000010close"), asked(provider, "000015close")) == ([200], [200, 304])


@pytest.mark.parametrize(
    ("status", "headers", "until"),
    [(403, {}, "2024-06-04T00:00"), (429, {"Retry-After": "7200"}, "2024-06-03T20:00")],
)
def test_a_site_that_turns_us_away_is_left_alone(provider, fetch_at, polite, status, headers, until):
    provider.faults, provider.headers = {"/": status}, headers
    with pytest.raises(SourceError, match=f"turned the request away with HTTP {status}"):
        fetch_at("2024-06-03 18:00")
    with pytest.raises(SourceError, match=f"left alone until {until}"):
        fetch_at("2024-06-03 19:59")
    assert len(provider.calls) == 2  # one to each host


@pytest.mark.parametrize("status", [403, 503])
def test_the_file_host_is_asked_while_the_site_refuses(provider, fetch_at, polite, tmp_path, status):
    provider.faults = {"/csindex-home": status}
    for moment in ("2024-06-03 18:00", "2024-06-03 20:00"):
        with pytest.raises(SourceError, match=r"HTTP|left alone"):
            fetch_at(moment)
        provider.members("950182", "2024-06-03", [A])
    assert asked(provider, "950182cons") == [404, 200]
    assert rows(tmp_path, "official_members") == [f"950182 2024-06-03 {A}"]
    assert len(asked(provider, "/csindex-home")) == (1 if status == 403 else 6)


def test_levels_come_two_years_at_a_time_the_newest_first(provider, fetch_at, polite, tmp_path):
    days = [str(day.date()) for day in TradingCalendar().days(date(2002, 7, 1), date(2024, 6, 3))[::-200]]
    provider.closes = dict.fromkeys(("000010", "H00010"), dict.fromkeys(days, 1000))
    assert "will be fetched over the next runs" in fetch_at("2024-06-03 18:00")[-1]
    assert len(asked(provider, "/csindex-home")) == 24
    assert provider.spans[0][2] == "20240603"
    provider.faults = {"index-perf": b"<html>"}
    with pytest.raises(SourceError, match="cannot be used"):
        fetch_at("2024-06-03 19:01")
    provider.faults = {}
    assert "next runs" not in fetch_at("2024-06-03 20:02")[-1]
    assert rows(tmp_path, "official_levels") == [f"000010 {day} 1000.0 1000.0" for day in days[::-1]]
    spans = [date.fromisoformat(end) - date.fromisoformat(start) for _, start, end in provider.spans]
    assert max(spans).days <= 731


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (500, "HTTP 500"),
        (302, "HTTP 302"),
        ("drop", "did not arrive"),
        ("cut", "did not arrive"),
        (b"<html>Please verify</html>", "cannot be used"),
        (b"", "cannot be used"),
        (b"\xd0\xcf\x11\xe0 cut short", "cannot be used"),
        ("another index", "contains no weights of 000010"),
    ],
)
def test_one_bad_download_spoils_no_other_and_is_asked_for_again(provider, fetch_at, tmp_path, fault, cause):
    provider.weights("000010", "2024-05-31", {A: 100})
    provider.weights("000015", "2024-05-31", {B: 100})
    provider.faults = {
        "000010close": provider.files[weights_path("000015")] if fault == "another index" else fault
    }
    with pytest.raises(SourceError, match=f"weights/000010.*{cause}"):
        fetch_at()
    assert rows(tmp_path, "official_weights") == [f"000015 2024-05-31 {B} 1.0"]
    provider.faults = {}
    fetch_at("2024-06-03 18:01")
    assert len(rows(tmp_path, "official_weights")) == 2


def test_a_bad_row_is_named_and_its_snapshot_is_not_used(provider, fetch_at, tmp_path):
    provider.weights("000010", "2024-05-31", {A: 60, B: 40})
    path = weights_path("000010")
    provider.files[path] = provider.files[path].replace(
        "600519".encode("utf-16-le"), "60O519".encode("utf-16-le")
    )
    with pytest.raises(SourceError, match=r"cannot be used: row 3: .*60O519"):
        fetch_at()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("reply", [b"[]", b'{"code": "500", "data": null}', b'{"data": [{"close": "n/a"}]}'])
def test_a_reply_that_is_not_a_list_of_levels_is_refused(provider, fetch_at, tmp_path, reply):
    provider.faults = {"index-perf": reply}
    with pytest.raises(SourceError, match=r"levels/000010.*cannot be used"):
        fetch_at()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("fault", ["stall", "trickle"])
def test_a_slow_download_ends_the_pass_and_goes_last_the_next_time(provider, fetch_at, monkeypatch, fault):
    provider.weights("000010", "2024-05-31", {A: 100})
    provider.faults = {"000010close": fault}
    monkeypatch.setenv("CSINDEX_TIMEOUT", "1")
    with pytest.raises(SourceError, match="the 1 s of CSINDEX_TIMEOUT ran out"):
        fetch_at()
    monkeypatch.setenv("CSINDEX_TIMEOUT", "120")
    provider.faults = {}
    fetch_at("2024-06-03 18:01")
    assert provider.calls[-1] == (weights_path("000010"), 200)


def test_a_site_that_is_down_gets_three_requests_on_each_host(provider, fetch_at):
    provider.faults = {"/": 503}
    with pytest.raises(SourceError, match="HTTP 503"):
        fetch_at()
    assert len(provider.calls) == 6


def test_a_wrong_address_is_named(provider, fetch_at, monkeypatch):
    monkeypatch.setenv("CSINDEX_URL", f"{provider.url}/elsewhere")
    with pytest.raises(SourceError, match="Check CSINDEX_URL"):
        fetch_at()
    monkeypatch.setenv("CSINDEX_URL", provider.url.replace("http", "ftp"))
    with pytest.raises(UsageError, match="CSINDEX_URL must begin with https"):
        fetch_at()


@pytest.mark.real
def test_the_providers_own_files(provider, fetch_at, tmp_path, real_data):
    if not (files := real_data.parent / "files").is_dir():
        pytest.skip("there are no vendor files beside the real market")
    provider.files = {
        weights_path("000300"): (files / "000300closeweight.xls").read_bytes(),
        INDUSTRIES: (files / "csi_industries.xlsx").read_bytes(),
    }
    fetch_at("2026-05-06 18:00")
    assert f"000300 2026-04-30 {C} 0.00905" in rows(tmp_path, "official_weights")
    assert len(rows(tmp_path, "official_weights")) == 190 and len(rows(tmp_path, "industries")) == 2300


def test_an_index_of_the_family_is_fetched_only_when_the_settings_name_it(provider, fetch_at, tmp_path):
    provider.members("000016", "2024-06-03", [A])
    fetch_at()
    assert asked(provider, "000016cons") == []
    fetch(FetchRequest(tmp_path, None, date(2024, 6, 3), settings=Settings(indices=("000016",))))
    assert rows(tmp_path, "official_members") == [f"000016 2024-06-03 {A}"]
