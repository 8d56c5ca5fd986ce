"""Queries against a second PostgreSQL server that asks for a password, as a desk's own would."""

import logging
import sqlite3
import traceback
from contextlib import closing
from datetime import date

import pytest

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.environment.workspace import SQL_VARIABLE, Workspace
from sse_indices.errors import SourceError, SseIndicesError, UsageError
from sse_indices.sources.catalog import Catalog, folders_signature
from sse_indices.sources.sql.query import as_subquery
from sse_indices.sources.vendors import FetchRequest, find_vendor
from sse_indices.store.server import database, revive
from tests.sources.files.folders import only_fault, rows, write
from tests.store.holders import query

SECRET = "s3cr@t/horse"
DAYS = ["2020-06-24", "2020-06-29", "2020-06-30", "2020-07-01", "2020-07-02"]
BARS = """
[[mappings]]
table = "prices"
query = "SELECT * FROM bars WHERE ticker LIKE '6%' AND ' :x' <> '' AND px::int > 0 -- Shanghai only"
columns = { date = "DT", close = "px", volume = "qty", amount = "val" }
units = { volume = "lots", amount = "thousand" }
overlap_days = 2
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("desk"))
    revive(workspace)
    (workspace.home / "database/data/pg_hba.conf").write_text(
        "local all desk scram-sha-256\nlocal all all trust\n"
    )
    with database(workspace) as url:
        query(url, f"CREATE ROLE desk LOGIN SUPERUSER PASSWORD '{SECRET}'; SELECT pg_reload_conf()")
        yield url


class Desk:
    """A workspace whose source is the server's table `bars`."""

    def __init__(self, server, home):
        self.server, self.home, self.folder = server, home, home / "sql"

    def load(self, days, kind="date", written="'{}'"):
        columns = f"ticker text, dt {kind}, px numeric(20,4), qty float8, val numeric"
        query(self.server, f"DROP TABLE IF EXISTS bars CASCADE; CREATE TABLE bars ({columns})")
        self.add(days, written)

    def add(self, days, written="'{}'"):
        query(
            self.server,
            "INSERT INTO bars VALUES "
            + ",".join(f"('600000', {written.format(day)}, 10.5, 12, 12.60025)" for day in days),
        )

    def fetch(self, settings=BARS, start=None, end=date(2020, 12, 31)):
        settings = Workspace(write(self.home, {"settings.toml": settings})).settings
        self.notes = find_vendor("sql").fetch(FetchRequest(self.folder, start, end, settings=settings))
        return Catalog([self.folder], self.home / "cache", mappings=settings.mappings)

    def closes(self, *args, **options):
        return dict(rows(self.fetch(*args, **options), "prices", "date", "close"))


@pytest.fixture
def desk(server, tmp_path, monkeypatch):
    url = server.set(username="desk", password=SECRET)
    monkeypatch.setenv(SQL_VARIABLE, url.render_as_string(hide_password=False))
    desk = Desk(server, tmp_path)
    desk.load(DAYS[:4])
    return desk


@pytest.mark.parametrize(
    ("kind", "written"),
    [
        ("date", "'{}'"),
        ("timestamp", "'{} 15:00'"),
        ("timestamptz", "'{} 00:00+08'"),
        ("varchar(8)", "replace('{}', '-', '')"),
        ("text", "'{}'"),
        ("numeric(8)", "replace('{}', '-', '')::int"),
    ],
)
def test_days_of_any_type_are_fetched_within_their_bounds(desk, kind, written):
    desk.load(DAYS, kind, written)
    catalog = desk.fetch(start=date(2020, 6, 29), end=date(2020, 7, 1))
    assert rows(catalog, "prices") == [("600000.SH", day, 10.5, None, 1200, 12600.25) for day in DAYS[1:4]]
    assert list(desk.closes()) == DAYS[1:]


def test_only_new_days_and_the_overlap_are_fetched_again(desk):
    desk.fetch()
    before = folders_signature([desk.folder])
    desk.fetch()
    assert folders_signature([desk.folder]) == before
    desk.add(DAYS[4:])
    query(desk.server, "UPDATE bars SET px = 11")
    assert desk.closes() == dict(zip(DAYS, [10.5, 10.5, 11, 11, 11], strict=True))
    assert desk.closes(start=date(2020, 6, 29)) == dict(zip(DAYS, [10.5, 11, 11, 11, 11], strict=True))
    assert list(desk.closes(end=date(2020, 6, 29))) == DAYS


def test_a_deleted_day_goes_but_an_empty_answer_removes_nothing(desk):
    desk.fetch()
    query(desk.server, "DELETE FROM bars WHERE dt = '2020-07-01'")
    assert list(desk.closes()) == DAYS[:3]
    query(desk.server, "DELETE FROM bars")
    assert list(desk.closes()) == DAYS[:3]
    assert desk.notes == ["The query prices gave no rows from 2020-06-29 to 2020-12-31."]


def test_an_edited_query_is_fetched_anew_and_a_renamed_one_leaves_nothing_behind(desk):
    desk.fetch()
    query(desk.server, "UPDATE bars SET px = 11")
    edited = BARS.replace("6%", "60%")
    assert set(desk.closes(edited).values()) == {11}
    desk.fetch(edited + 'name = "bars"')
    assert [path.name for path in desk.folder.iterdir()] == ["bars"]


def test_a_vendors_table_needs_no_columns_and_an_unknown_one_is_a_fault(desk):
    select = "SELECT '600000.SH' s_info_windcode, '20200615' change_dt, 9000.0000 tot_shr, 5000.5 float_a_shr"
    catalog = desk.fetch(f'[[mappings]]\nname = "capital"\nquery = "{select};"\n')
    assert rows(catalog, "shares", "total_shares", "negotiable_shares") == [(90_000_000, 50_005_000)]
    unknown = desk.fetch('[[mappings]]\nname = "capital"\nquery = "SELECT 1 AS a, 2 AS b"\n')
    assert "known layout" in only_fault(unknown).cause


def test_a_query_cannot_write(desk):
    query(desk.server, "CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM bars RETURNING 1'")
    for statement, cause in (
        ("SELECT wipe() AS a", "read-only transaction"),
        ("DELETE FROM bars", "syntax error"),
    ):
        with pytest.raises(SourceError, match=cause):
            desk.fetch(f'[[mappings]]\nname = "a"\nquery = "{statement}"\n')
    assert query(desk.server, "SELECT count(*) FROM bars") == [(4,)]


@pytest.mark.parametrize(
    ("kind", "written", "message"),
    [
        ("text", "'24/06/2020'", "does not sort by day"),
        ("varchar(8)", "'20200231'", "dt is no day: ticker 600000"),
    ],
)
def test_days_that_cannot_be_told(desk, kind, written, message):
    desk.load(DAYS[:1], kind, written)
    with pytest.raises(SseIndicesError, match=message):
        desk.fetch()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda url: url.replace("horse", "horses"), "password authentication failed"),
        (lambda url: url.replace("%40", "@"), "cannot be read"),
        (lambda url: url.replace("://", " "), "cannot be read"),
        (lambda url: "nosuchdb" + url[url.index(":") :], "needs a driver for nosuchdb"),
        (lambda url: url + "&sslmode=s3cr%40t%2Fhorse", r"invalid sslmode value: .\*\*\*"),
    ],
)
def test_the_password_reaches_no_message_or_log(desk, monkeypatch, caplog, spoil, message):
    caplog.set_level(logging.DEBUG)
    settings = Workspace(desk.home).settings
    desk.fetch()
    monkeypatch.setenv(SQL_VARIABLE, spoil(settings.sql_url))
    with pytest.raises(SseIndicesError, match=message) as raised:
        desk.fetch()
    stored = b"".join(path.read_bytes() for path in desk.home.rglob("*") if path.is_file())
    assert "horse" not in "".join([*traceback.format_exception(raised.value), caplog.text, repr(settings)])
    assert b"horse" not in stored


def test_a_second_database_by_its_own_variable(desk, monkeypatch, tmp_path):
    with closing(sqlite3.connect(tmp_path / "names.db")) as names:
        names.executescript("CREATE TABLE n AS SELECT 600000 code, '2020-01-01' start_date, '甲' name")
    settings = BARS + '[[mappings]]\ntable = "names"\nquery = "SELECT * FROM n"\nurl_variable = "NAMES_URL"\n'
    with pytest.raises(UsageError, match="Set NAMES_URL"):
        desk.fetch(settings)
    monkeypatch.setenv("NAMES_URL", f"sqlite:///{tmp_path}/names.db")
    assert rows(desk.fetch(settings), "names") == [("600000.SH", "2020-01-01", "甲")]


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ("SELECT * FROM bars ORDER BY dt", True),
        ("select [top] from bars where note = 'offset' order\n by [dt] desc", True),
        ("SELECT (SELECT TOP 1 px FROM bars) AS px FROM bars ORDER BY 1", True),
        ("SELECT TOP(5) * FROM bars ORDER BY dt", False),
        ("SELECT * FROM bars ORDER BY dt OFFSET 5 ROWS", False),
        (
            "SELECT ROW_NUMBER() OVER (ORDER BY dt) AS n FROM bars /* order by */ WHERE a = ' ORDER BY '",
            False,
        ),
    ],
)
def test_sql_server_gets_an_offset_after_an_order(given, added):
    mapping = ColumnMapping("bars", query=f"{given}; -- oldest first")
    assert as_subquery(mapping, "mssql") == given + " OFFSET 0 ROWS" * added
    assert as_subquery(mapping, "postgresql") == given


def test_a_leading_with_is_explained_on_sql_server():
    with pytest.raises(UsageError, match="select from a view"):
        as_subquery(ColumnMapping("bars", query=";WITH a AS (SELECT 1) SELECT * FROM a"), "mssql")
