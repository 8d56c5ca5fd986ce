"""Dagster's home in the workspace, with its runs and events in our PostgreSQL."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import dagster as dg
from sqlalchemy import Connection, text
from yaml import YAMLError

from sse_indices.environment.bundled import bundled
from sse_indices.environment.workspace import HOME_VARIABLE
from sse_indices.errors import UsageError
from sse_indices.store import locks
from sse_indices.store.database import Database, with_search_path

DAGSTER_SCHEMA = "sse_dagster"
_BEGUN, _COMPLETE = "Being created by sse-indices", "The Dagster runs and events of sse-indices"

_STORAGE = """# Dagster's settings for this workspace. `sse-indices` leaves the file alone once you have edited it.
# It sets SSE_INDICES_DAGSTER_URL, so that runs and events are kept in the same PostgreSQL as the indices.
run_storage:
  module: pipelines.runtime.storage
  class: RunStorage
  config: &postgres
    postgres_url:
      env: SSE_INDICES_DAGSTER_URL

event_log_storage:
  module: pipelines.runtime.storage
  class: EventLog
  config: *postgres

schedule_storage:
  module: dagster_postgres.schedule_storage
  class: PostgresScheduleStorage
  config: *postgres

"""
# Of the file that release 0.1 wrote, which kept no note of it.
_FIRST_DIGEST = "df923147df08d4f18ddfc9be3f14247e84d131b7536f0a4fa73614c722425b31"


def _write_settings(home: Path) -> None:
    """Write `dagster.yaml`, unless the user has edited it since the digest beside it was written."""
    path, note = home / "dagster.yaml", home / ".dagster.yaml.sha256"
    wanted = _STORAGE.encode() + bundled("dagster.yaml").read_bytes()
    found = sha256(path.read_bytes()).hexdigest() if path.exists() else None
    ours = found in (None, _FIRST_DIGEST) or (note.exists() and note.read_text() == found)
    if ours and found != sha256(wanted).hexdigest():
        for target, content in ((path, wanted), (note, sha256(wanted).hexdigest().encode())):
            partial = home / f".partial.{os.getpid()}"
            partial.write_bytes(content)
            partial.replace(target)


def _point_at(database: Database) -> None:
    """Point Dagster and its child processes at the database, through the environment: no file has the URL."""
    home = database.workspace.folder("dagster")
    _write_settings(home)
    # Dagster's storage fails on psycopg 3.
    url = with_search_path(database.url, DAGSTER_SCHEMA).set(drivername="postgresql+psycopg2")
    # An event need not wait for the disk: the next commit of a result flushes all that came before it.
    url = url.update_query_dict({"options": f"{url.query['options']} -csynchronous_commit=off"})
    os.environ.update(
        {
            HOME_VARIABLE: str(database.workspace.home),
            "DAGSTER_HOME": str(home),
            "SSE_INDICES_DAGSTER_URL": url.render_as_string(hide_password=False),
        }
    )


@contextmanager
def open_instance(database: Database) -> Iterator[dg.DagsterInstance]:
    _point_at(database)
    # With no handler, Dagster's and SQLAlchemy's retries would be printed, tracebacks and all.
    logging.basicConfig(handlers=[logging.NullHandler()])
    with database.retrying(lambda: _instance(database), lambda message: None) as instance:
        yield instance


def _instance(database: Database) -> dg.DagsterInstance:
    with locks.holding(database.engine, exclusive=[DAGSTER_SCHEMA]) as connection:
        state = connection.scalar(
            text(f"SELECT obj_description(to_regnamespace('{DAGSTER_SCHEMA}'), 'pg_namespace')")
        )
        if state != _COMPLETE:
            # Dagster creates its tables one by one, so a killed first run can leave some of them.
            connection.execute(
                text(f"DROP SCHEMA {DAGSTER_SCHEMA} CASCADE" if state == _BEGUN else "SELECT 1")
            )
            connection.execute(text(f"CREATE SCHEMA IF NOT EXISTS {DAGSTER_SCHEMA}"))
            _mark(connection, _BEGUN)
        try:
            instance = dg.DagsterInstance.from_config(os.environ["DAGSTER_HOME"])
        except (dg.DagsterInvalidConfigError, YAMLError) as error:
            raise UsageError(
                f"{os.environ['DAGSTER_HOME']}/dagster.yaml: {error}\nMend the file, or delete it to get the default."
            ) from None
        if state != _COMPLETE:
            _mark(connection, _COMPLETE)
    return instance


def _mark(connection: Connection, state: str) -> None:
    connection.execute(text(f"COMMENT ON SCHEMA {DAGSTER_SCHEMA} IS '{state}'"))
    connection.commit()
