"""Backups of the embedded server, and of an older server of the user's that asks for a password."""

import shutil
import stat
import subprocess
import traceback

import pytest
from sqlalchemy.exc import ProgrammingError

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError, NotReadyError, StoreError, UsageError
from sse_indices.store.backup import backup, restore
from sse_indices.store.database import Database, open_database
from sse_indices.store.embedded_server import binaries
from sse_indices.store.migrations import migrate, migration_files
from sse_indices.store.server import database
from tests.store.holders import processes, query

CONTENTS = r"""
    CREATE SCHEMA sse_data; CREATE SCHEMA sse; CREATE SCHEMA sse_dagster;
    CREATE TABLE sse_data.levels (day int PRIMARY KEY, level float8);
    INSERT INTO sse_data.levels SELECT day, day / 3::float8 FROM generate_series(1, 25000) day;
    CREATE TABLE sse_data.empty (day int REFERENCES sse_data.levels);
    CREATE VIEW sse.levels AS SELECT * FROM sse_data.levels WHERE day % 12500 = 0;
    CREATE TABLE sse_dagster.runs (id serial, note text);
    INSERT INTO sse_dagster.runs (note) VALUES ('浦发银行'), (E'\n\\.\nCOPY x FROM stdin;\n'), (NULL);
"""
TABLES = "SELECT tablename FROM pg_tables WHERE schemaname !~ '^(pg_|information_schema)' ORDER BY 1"


def ask(workspace, text):
    with database(workspace) as url:
        return query(url, text)


def assert_restored(workspace):
    with database(workspace) as url:
        assert query(url, "SELECT count(*) FROM sse_data.levels") == [(25000,)]
        assert query(url, "TABLE sse.levels ORDER BY 1") == [(12500, 12500 / 3), (25000, 25000 / 3)]
        notes = [("浦发银行",), ("\n\\.\nCOPY x FROM stdin;\n",), (None,)]
        assert query(url, "SELECT note FROM sse_dagster.runs ORDER BY id") == notes
        assert query(url, "INSERT INTO sse_dagster.runs DEFAULT VALUES RETURNING id") == [(4,)]
        assert query(url, "SELECT count(*) FROM pg_indexes WHERE schemaname = 'sse_data'") == [(1,)]


@pytest.fixture(scope="module")
def dump(blank, tmp_path_factory):
    workspace = blank(tmp_path_factory.mktemp("source"))
    ask(workspace, CONTENTS + "CREATE TABLE notes ()")
    backup(workspace, out := workspace.home / "-备份 1.dump")
    assert not processes(workspace.home)
    return out


def test_embedded_round_trip_and_no_second_restore(dump, blank, tmp_path):
    assert stat.S_IMODE(dump.stat().st_mode) == 0o600
    workspace = blank(tmp_path)
    restore(workspace, dump)
    with pytest.raises(StoreError, match="already has tables, such as"):
        restore(workspace, dump)
    assert_restored(workspace)
    assert ("notes",) in ask(workspace, TABLES)


def test_a_dumps_code_never_has_a_superusers_rights(blank, tmp_path):
    source, target, out = blank(tmp_path / "source"), blank(tmp_path / "target"), tmp_path / "out"
    peek = "length(pg_read_file('PG_VERSION'))"
    ask(source, f"CREATE SCHEMA sse_data; CREATE TABLE sse_data.t (n int CHECK (n < {peek}))")
    ask(source, "INSERT INTO sse_data.t VALUES (0)")
    backup(source, out)
    with pytest.raises(StoreError, match=r"nothing was changed.*permission denied for function pg_read_file"):
        restore(target, out)

    # With no row to check, the code first runs when a later command writes.
    ask(source, "DELETE FROM sse_data.t")
    backup(source, out)
    restore(target, out)
    for statement in ("INSERT INTO sse_data.t VALUES (0)", "SET ROLE sse", "SET SESSION AUTHORIZATION sse"):
        with pytest.raises(ProgrammingError, match="permission denied"):
            ask(target, statement)


@pytest.mark.parametrize("schema", [3, 7])
def test_a_backup_of_a_released_schema_restores_migrates_and_backs_up_again(schema, own, blank, tmp_path):
    (released := tmp_path / "sql").mkdir()
    for version in range(1, schema + 1):
        shutil.copy(migration_files()[version], released)
    with database(own) as url:
        migrate(engine := Database(own, url).engine, released)
        engine.dispose()
        query(url, "UPDATE sse_data.configuration SET vendor = 'tushare'")
    backup(own, tmp_path / "out")
    query(url, "DROP SCHEMA sse, sse_data CASCADE")
    for target in (blank(tmp_path / "new"), own):
        with database(target):
            restore(target, tmp_path / "out")
            with open_database(target) as opened:
                assert query(opened.url, "SELECT vendor FROM sse_data.configuration") == [("tushare",)]
                versions = query(opened.url, "SELECT max(version) FROM sse_data.migrations")
            backup(target, tmp_path / "out")
        assert versions == [(max(migration_files()),)]


def test_embedded_backup_moves_to_an_older_shared_server(dump, own):
    ask(own, "CREATE TABLE theirs (); CREATE SCHEMA sse_data")
    restore(own, dump)
    assert_restored(own)
    assert ("theirs",) in ask(own, TABLES)


def test_own_server_gives_only_our_schemas_and_no_password(own, blank, tmp_path, monkeypatch):
    ask(own, CONTENTS + "CREATE TABLE theirs ()")
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda words, **kw: commands.append(words) or run(words, **kw))
    backup(own, tmp_path / "own.dump")
    assert "--format=custom" in str(commands)
    assert "hunter2" not in str(commands)
    restore(target := blank(tmp_path / "target"), tmp_path / "own.dump")
    assert_restored(target)
    assert ask(target, TABLES) == [("empty",), ("levels",), ("runs",)]


def test_wrong_password_is_not_repeated(own, tmp_path):
    workspace = Workspace(own.home, own.database_url.replace("hunter2", "hunter22"))
    with pytest.raises(StoreError, match="password authentication failed") as caught:
        backup(workspace, tmp_path / "out")
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_failed_backups_keep_the_last_one(own, older_server, tmp_path):
    (out := tmp_path / "out").write_text("the last backup")
    with pytest.raises(NotReadyError, match="nothing to back up"):
        backup(own, out)
    ask(own, CONTENTS)
    for place in (tmp_path, tmp_path / "absent/out"):
        with pytest.raises(UsageError, match="Cannot write the backup"):
            backup(own, place)
    query(older_server, "CREATE TABLE sse_data.closed ()")
    with pytest.raises(StoreError, match=r"No backup was written.*permission denied"):
        backup(own, out)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "the last backup"}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda whole: b"", "not a backup"),
        (lambda whole: b"code,date,close\n", "not a backup"),
        (lambda whole: whole[:200], "damaged"),
        (lambda whole: whole[: len(whole) // 2], "damaged"),
        (lambda whole: whole[:-3], "damaged"),
        (lambda whole: whole[:-20_000] + b"spoilt" + whole[-19_994:], "damaged"),
    ],
)
def test_bad_files_restore_nothing(dump, own, tmp_path, spoil, message):
    (bad := tmp_path / "bad.dump").write_bytes(spoil(dump.read_bytes()))
    with pytest.raises(DataError, match=rf"bad\.dump is {message}"):
        restore(own, bad)
    assert ask(own, TABLES) == []


def test_missing_file_makes_no_workspace(tmp_path):
    with pytest.raises(UsageError, match=r"Cannot read .*absent\.dump"):
        restore(Workspace(tmp_path / "new"), tmp_path / "absent.dump")
    assert not list(tmp_path.iterdir())


def test_a_clash_is_the_databases_error_and_undoes_all(dump, own):
    ask(own, "CREATE TABLE notes ()")
    with pytest.raises(StoreError, match=r'nothing was changed.*"notes" already exists'):
        restore(own, dump)
    assert ask(own, TABLES) == [("notes",)]


def test_dump_of_another_database_is_refused(own, older_server, tmp_path):
    address = older_server.set(drivername="postgresql").render_as_string()
    subprocess.run([binaries.programs() / "pg_dump", "-Fc", "-f", tmp_path / "other", address], check=True)
    with pytest.raises(DataError, match="some other database"):
        restore(own, tmp_path / "other")
