"""Bring a database up to the numbered files in `sql/`."""

from __future__ import annotations

from pathlib import Path

from sqlalchemy import Connection, Engine, text

from sse_indices.environment.bundled import bundled
from sse_indices.errors import StoreError
from sse_indices.store.locks import lock_for_transaction

DATA_SCHEMA = "sse_data"
OLDEST_SERVER = 15


def migration_files(folder: Path | None = None) -> dict[int, Path]:
    return {
        int(path.name[:3]): path for path in sorted((folder or bundled("sql")).glob("[0-9][0-9][0-9]_*.sql"))
    }


def migrate(engine: Engine, folder: Path | None = None) -> None:
    """Apply all pending migrations in one transaction. A database that is up to date is only read."""
    files = migration_files(folder)
    with engine.begin() as connection:
        if _version(connection, max(files)) == max(files):
            return
        if int((connection.dialect.server_version_info or (0,))[0]) < OLDEST_SERVER:
            raise StoreError(f"PostgreSQL {OLDEST_SERVER} or later is needed.")
    with engine.begin() as connection:
        lock_for_transaction(connection, "migrations")
        connection.exec_driver_sql(
            f"CREATE SCHEMA IF NOT EXISTS {DATA_SCHEMA}; CREATE TABLE IF NOT EXISTS {DATA_SCHEMA}.migrations "
            "(version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        applied = _version(connection, max(files))
        for version, path in files.items():
            if version > applied:
                # Through the driver's cursor with no parameters, so that a % in the file stays a %.
                connection.connection.cursor().execute(path.read_text(encoding="utf-8"))
                connection.execute(text("INSERT INTO migrations (version) VALUES (:v)"), {"v": version})


def _version(connection: Connection, known: int) -> int:
    if connection.scalar(text("SELECT to_regclass(:name)"), {"name": f"{DATA_SCHEMA}.migrations"}) is None:
        return 0
    version = int(connection.scalar(text("SELECT coalesce(max(version), 0) FROM migrations")))
    if version > known:
        raise StoreError(
            f"The database has schema version {version}, and this sse-indices knows only up to {known}. "
            "A newer release wrote it: upgrade sse-indices. Nothing was changed."
        )
    return version
