"""Other people's PostgreSQL: a real PgBouncer in front, a publication of all tables, and errors of each kind."""

import os
import select
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from socketserver import ThreadingTCPServer

import dagster as dg
import pytest
from sqlalchemy import URL, text
from sqlalchemy.exc import OperationalError

from pipelines.runtime.launcher import Launcher
from sse_indices.environment.workspace import DATABASE_VARIABLE, Workspace
from sse_indices.production.session import Session
from sse_indices.store import locks
from sse_indices.store.database import ConnectionLostError, connection_lost, open_database
from tests.operations.processes import serving
from tests.store.holders import PASSWORD, eventually, query
from tests.workspaces import cli, read

NOBODY = 65534
PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
needs_pgbouncer = pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
_PUBLISHED = "SELECT format('%I.%I', schemaname, tablename) FROM pg_publication_tables"


@contextmanager
def on_loopback(server):
    """A port that leads to the test's server, whose socket is closed to the account that PgBouncer runs as."""

    def relay(client, *_):
        with socket.socket(socket.AF_UNIX) as upstream, suppress(OSError):
            upstream.connect(f"{server.query['host']}/.s.PGSQL.{server.query['port']}")
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (ready := select.select([client, upstream], [], [])[0][0]).recv(1 << 16):
                (upstream if ready is client else client).sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), relay) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield listener.server_address[1]
        finally:
            listener.shutdown()


@contextmanager
def pooled(server, mode="session", extra=""):
    """The URL of a PgBouncer in front of `server`."""
    account = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
    with on_loopback(server) as port, tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        (folder / "users").write_text(f'"desk" "{PASSWORD}"')
        (folder / "ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={port}\n"
            f"[pgbouncer]\nunix_socket_dir = {folder}\nauth_type = scram-sha-256\nauth_file = {folder}/users\n"
            f"pool_mode = {mode}\ndefault_pool_size = 50\n{extra}\n"
        )
        if account:
            os.chown(folder, NOBODY, NOBODY)
        with subprocess.Popen([PGBOUNCER, "--quiet", folder / "ini"], cwd="/", **account) as pooler:
            try:
                eventually((folder / ".s.PGSQL.6432").exists)
                place = {"host": name, "port": "6432"}
                url = URL.create("postgresql", "desk", PASSWORD, database="postgres", query=place)
                yield url.render_as_string(hide_password=False)
            finally:
                pooler.terminate()


def assert_every_table_can_be_changed(server):
    tables = query(server, _PUBLISHED)
    assert len(tables) > 30
    query(server, "; ".join(f"DELETE FROM {table} WHERE false" for (table,) in tables))


def test_every_table_has_a_replica_identity(own, older_server):
    """A new table needs a primary key, or else REPLICA IDENTITY FULL."""
    query(older_server, "CREATE PUBLICATION everything FOR ALL TABLES")
    with open_database(own):
        assert_every_table_can_be_changed(older_server)


@needs_pgbouncer
@pytest.mark.parametrize("extra", ["", "ignore_startup_parameters = options"])
def test_our_settings_and_locks_work_through_a_session_pooler(own, older_server, extra):
    settings = "SELECT current_schema, current_setting('extra_float_digits')"
    with pooled(older_server, extra=extra) as url, open_database(Workspace(own.home, url)) as database:
        with locks.holding(database.engine, exclusive=[locks.RUN]), database.transaction() as other:
            assert tuple(other.execute(text(settings)).one()) == ("sse_data", "1")
            assert not locks.is_free(other, locks.RUN)
        with database.transaction() as other:
            assert locks.is_free(other, locks.RUN)


@needs_pgbouncer
def test_a_transaction_pooler_is_refused_before_anything_is_written(own, older_server):
    with pooled(older_server, "transaction") as url:
        assert "pool_mode = session" in cli(own.home, "status", env={DATABASE_VARIABLE: url}, expect=2).err
    assert query(older_server, "SELECT to_regnamespace('sse_data')") == [(None,)]


def test_the_users_own_options_apply_and_an_idle_timeout_frees_no_lock(own):
    url = f"{own.database_url}&options=-cidle_session_timeout%3D300"
    with open_database(Workspace(own.home, url)) as database:
        with database.transaction() as connection:
            assert connection.scalar(text("SHOW idle_session_timeout")) == "300ms"
        with locks.holding(database.engine, exclusive=[locks.RUN]) as connection:
            time.sleep(0.5)
            assert locks.is_held(connection, locks.RUN)


@pytest.mark.slow
@needs_pgbouncer
def test_a_first_run_and_the_ui_through_pgbouncer_and_under_a_publication(
    own, older_server, clean_run, computed, tmp_path
):
    query(older_server, "CREATE PUBLICATION everything FOR ALL TABLES")
    levels = ("levels", "--index", "000010", "--end", "2022-06-30")
    with pooled(older_server) as url:
        env = {DATABASE_VARIABLE: url}
        cli(own.home, "run", "--data", clean_run.parent / "market", *levels[1:], env=env)
        assert read(own.home, *levels, env=env).equals(read(computed, *levels))
        cli(own.home, "backup", "--out", tmp_path / "dump", env=env)
        with serving(own.home, env) as ui:
            assert {"status": "SUCCESS"} in ui.ask("{ runsOrError { ... on Runs { results { status } } } }")[
                "results"
            ]
            ui.until(lambda: query(older_server, "TABLE sse_dagster.daemon_heartbeats"))
    assert_every_table_can_be_changed(older_server)
    assert not query(older_server, "SELECT FROM pg_tables WHERE schemaname = 'public'")


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
@pytest.mark.parametrize(
    ("state", "lost"),
    [("disk_full", False), ("deadlock_detected", False), ("query_canceled", False), ("admin_shutdown", True)],
)
def test_only_a_lost_connection_is_taken_for_one(older_server, driver, state, lost):
    with pytest.raises(OperationalError) as caught:
        query(older_server.set(drivername=f"postgresql+{driver}"), f"DO $$ BEGIN RAISE {state}; END $$")
    assert connection_lost(caught.value) == lost


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_a_step_that_meets_a_full_disk_says_so_and_one_that_loses_the_server_is_tried_again(
    own, older_server, driver, monkeypatch
):
    def run(statement):
        @dg.op
        def prices():
            query(older_server.set(drivername=f"postgresql+{driver}"), statement)

        job = dg.GraphDefinition("load", node_defs=[prices]).to_job()
        monkeypatch.setattr(
            Launcher, "_in_process", lambda *_, **__: job.execute_in_process(raise_on_error=False)
        )
        with open_database(own) as database:
            (launcher := Launcher(Session(database), None)).run("load")
        return launcher.failures

    full = "DO $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$"
    assert run(full) == ["Step prices failed. PostgreSQL: No space left on device"]
    with pytest.raises(ConnectionLostError):
        run("SELECT pg_terminate_backend(pg_backend_pid())")
