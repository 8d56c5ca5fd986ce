"""Backing the database up into one file, in pg_dump's custom format, and restoring it."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, takewhile
from pathlib import Path
from typing import IO, Any

import psycopg
from psycopg import sql
from psycopg.conninfo import make_conninfo
from sqlalchemy.exc import ArgumentError

from sse_indices.environment.files import write_atomically
from sse_indices.environment.workspace import DATABASE_VARIABLE, Workspace
from sse_indices.errors import DataError, NotReadyError, StoreError, UsageError
from sse_indices.store.embedded_server import binaries
from sse_indices.store.server import RESTORED_OWNER, database, restored_mark

_SCHEMAS = ("sse_data", "sse", "sse_dagster")
_MAGIC = b"PGDMP"
_COPY = re.compile(rb"COPY .+ FROM stdin;\r?\n")
_END_OF_COPY = (b"\\.\n", b"\\.\r\n")
# psql's own commands, and a setting that servers before 17 refuse.
_SKIPPED = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout ")
_ROWS_AT_ONCE = 10_000

_Connection = psycopg.Connection[tuple[Any, ...]]


def backup(workspace: Workspace, out: Path) -> None:
    """Write one consistent snapshot to `out`. On the user's own server it has only our schemas."""
    if out.exists() and not out.is_file():
        raise UsageError(f"Cannot write the backup to {out}: it is not a file.")
    with _connected(workspace) as (connection, parameters):
        # A mistyped workspace must not put an empty backup in the place of a good one.
        if not _tables(connection, only_ours=True):
            raise NotReadyError("The database has nothing to back up yet.")
        options = ["--format=custom", "--compress=1", "--no-password"]
        program = str(binaries.programs() / "pg_dump")
        if workspace.database_url:
            options += [f"--schema={schema}" for schema in _SCHEMAS]
            program = _program("pg_dump", connection.info.server_version // 10_000)
        environment = dict(os.environ)
        if connection.info.password:
            environment["PGPASSWORD"] = connection.info.password
        public = {name: value for name, value in parameters.items() if "password" not in name}
        command = [program, *options, f"--dbname={make_conninfo(**public)}"]
        with _replacing(out) as draft:
            done = subprocess.run([*command, f"--file={draft}"], env=environment, capture_output=True)
            if done.returncode:
                raise StoreError(_explain_dump_failure(done.stderr.decode(errors="replace").strip()))


def restore(workspace: Workspace, dump: Path) -> None:
    """Load a backup, whole or not at all. Other schemas on the user's own server are left alone."""
    try:
        with dump.open("rb") as file:
            is_dump = file.read(len(_MAGIC)) == _MAGIC
    except OSError as error:
        raise UsageError(f"Cannot read {dump}: {error.strerror}.") from None
    if not is_dump:
        raise DataError(f"{dump} is not a backup: it is not in pg_dump's custom format.")
    with _as_ordinary_role(workspace), _connected(workspace) as (connection, _), connection.transaction():
        _require_empty(connection, workspace)
        with _script(dump) as lines:
            _execute(connection, lines)
        if not (tables := _tables(connection, only_ours=True)):
            raise DataError(f"{dump} is a dump of some other database: it has no table of sse-indices.")
        connection.execute(sql.SQL("ANALYZE ") + sql.SQL(", ").join(sql.Identifier(*t) for t in tables))


@contextmanager
def _as_ordinary_role(workspace: Workspace) -> Iterator[None]:
    """Hand the embedded database to a role that can touch no file and run no program.

    It stays so after a failure too, since a script can commit by itself. The user's own server keeps its role.
    """
    if workspace.database_url or restored_mark(workspace).exists():
        yield
        return
    with _connected(workspace) as (connection, _):
        _require_empty(connection, workspace)
        role, name = sql.Identifier(RESTORED_OWNER), sql.Identifier(connection.info.dbname)
        if not connection.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [RESTORED_OWNER]).fetchone():
            connection.execute(sql.SQL("CREATE ROLE {} LOGIN").format(role))
        connection.execute(sql.SQL("ALTER DATABASE {} OWNER TO {}").format(name, role))
        write_atomically(restored_mark(workspace), f"Commands connect as {RESTORED_OWNER}.\n".encode())
        yield


def _require_empty(connection: _Connection, workspace: Workspace) -> None:
    if tables := _tables(connection, only_ours=bool(workspace.database_url)):
        raise StoreError(
            f"The database already has tables, such as {'.'.join(tables[0])}. "
            "Restore into a new workspace or an empty database."
        )


@contextmanager
def _connected(workspace: Workspace) -> Iterator[tuple[_Connection, dict[str, Any]]]:
    with database(workspace) as url:
        try:
            parameters = dict(url.get_dialect()().create_connect_args(url)[1])
            with psycopg.connect(make_conninfo(**parameters), autocommit=True) as connection:
                yield connection, parameters
        except ArgumentError as error:
            raise UsageError(f"{DATABASE_VARIABLE}: {error}") from None
        except psycopg.Error as error:
            raise StoreError(f"The database failed, and nothing was changed: {error}") from None


def _tables(connection: _Connection, *, only_ours: bool) -> list[tuple[Any, ...]]:
    query = """
        SELECT schemaname, tablename FROM pg_catalog.pg_tables
        WHERE schemaname !~ '^(pg_|information_schema$)' ORDER BY 1, 2
    """
    return [table for table in connection.execute(query) if table[0] in _SCHEMAS or not only_ours]


def _program(name: str, least_major: int) -> str:
    """Find a PostgreSQL program. The system's is preferred if new enough, since the bundled one has no TLS."""
    if found := shutil.which(name):
        version = re.search(rb"\d+", subprocess.run([found, "--version"], capture_output=True).stdout)
        if version and int(version[0]) >= least_major:
            return found
    return str(binaries.programs() / name)


def _explain_dump_failure(cause: str) -> str:
    message = f"No backup was written. {cause or 'pg_dump was killed.'}"
    if re.search("SSL|encryption|version mismatch", cause):
        message += "\nPut a pg_dump on PATH that has TLS and is as new as the server."
    return message


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """A file of mode 600 that takes the place of `out` only once it is whole. pg_dump syncs it."""
    try:
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".backup-") as folder:
            draft = Path(folder, "draft")
            draft.touch(mode=0o600)
            yield draft
            draft.replace(out)
    except OSError as error:
        raise UsageError(f"Cannot write the backup to {out}: {error.strerror}.") from None


@contextmanager
def _script(dump: Path) -> Iterator[IO[bytes]]:
    """The dump as SQL. Our own connection runs it, which has TLS and suits servers older than the dump's."""
    program = _program("pg_restore", int(binaries.NEWEST))
    command = [program, "--no-owner", "--no-privileges", "--no-tablespaces", "--file=-", str(dump.absolute())]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout
        refusal = None
        try:
            yield process.stdout
        except psycopg.Error as error:
            # Damage may first show as a bad row. The checksums further on tell who is at fault.
            refusal = error
            while process.stdout.read(1 << 20):
                pass
        if process.wait():
            errors.seek(0)
            cause = errors.read().decode(errors="replace").strip()
            raise DataError(f"{dump} is damaged or unreadable, and nothing was restored. {cause}")
        if refusal:
            raise refusal


def _execute(connection: _Connection, lines: Iterator[bytes]) -> None:
    # An administrator may have made the schemas for a user who may not.
    schemas = connection.execute("SELECT quote_ident(nspname) FROM pg_catalog.pg_namespace")
    skipped = (*_SKIPPED, *(f"CREATE SCHEMA {name};".encode() for (name,) in schemas))
    statements: list[bytes] = []
    for line in lines:
        if _COPY.fullmatch(line):
            connection.execute(b"".join(statements))
            statements.clear()
            rows = takewhile(lambda row: row not in _END_OF_COPY, lines)
            with connection.cursor().copy(line) as copy:
                while block := b"".join(islice(rows, _ROWS_AT_ONCE)):
                    copy.write(block)
        elif not line.startswith(skipped):
            statements.append(line)
    connection.execute(b"".join(statements))
