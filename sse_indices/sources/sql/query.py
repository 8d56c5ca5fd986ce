"""One mapping's query on a read-only connection. No error that leaves this module shows a password."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from urllib.parse import quote, quote_plus
from zoneinfo import ZoneInfo

import pyarrow as pa
from sqlalchemy import (
    URL,
    Connection,
    NullPool,
    Select,
    column,
    create_engine,
    literal_column,
    make_url,
    select,
    text,
)
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.environment.workspace import SQL_VARIABLE, Settings
from sse_indices.errors import SourceError, UsageError
from sse_indices.model.calendar import TIMEZONE
from sse_indices.model.tables import PRICES
from sse_indices.sources.files.cells import as_text, shorten
from sse_indices.sources.files.fields import fields_of
from sse_indices.sources.files.headers import squeeze
from sse_indices.sources.files.scan import digest

_BATCH_ROWS = 50_000
_CONNECT_SECONDS = 30
# Other databases have no such statement. There the transaction is rolled back, as it is everywhere.
_READ_ONLY = dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY")
_READ_ONLY["sqlite"] = "PRAGMA query_only = ON"
_NOT_SQL = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]""", re.S)
_SORTS_BY_TIME = re.compile(r"\d{4}([-/.]?)\d\d\1\d\d")


class Query:
    """One mapping's query. `day_column` tells new days, or is None if all rows are fetched each time."""

    def __init__(self, connection: Connection, mapping: ColumnMapping) -> None:
        self._connection, self.mapping = connection, mapping
        # As a subquery it can only be a SELECT. A colon is escaped so that it is not taken for a parameter.
        statement = as_subquery(mapping, connection.dialect.name).replace(":", r"\:")
        self._all: Select[Any] = select(literal_column("*")).select_from(text(f"({statement}\n) q"))
        self.columns = list(connection.execute(self._all.where(text("1 = 0"))).keys())
        self.day_column = self._find_day_column()
        url = connection.engine.url
        self.identity = digest(url.host, url.port, url.database, mapping.query, self.day_column, self.columns)

    def _find_day_column(self) -> str | None:
        mapping = self.mapping
        named = mapping.incremental or (mapping.table == PRICES.name and dict(mapping.columns).get("date"))
        usual = fields_of(PRICES, "date")[0].spellings if mapping.table == PRICES.name else ()
        spellings = [squeeze(named)] if named else usual
        found = next((name for wanted in spellings for name in self.columns if squeeze(name) == wanted), None)
        if named and found is None:
            raise UsageError(
                f"The query {mapping.name} has no column {named}. It has {', '.join(self.columns)}."
            )
        return found

    def rows(self, start: date | None = None, end: date | None = None) -> Iterator[pa.Table]:
        """Yield the rows in batches, as text. With a day column, those from `start` to `end`, in order of day."""
        statement = self._all
        if self.day_column and end:
            day: Any = column(self.day_column)
            sample = self._connection.execute(self._all.where(day.is_not(None)).limit(1)).mappings().first()
            if sample is None:
                return
            like = sample[self.day_column]
            within = day < self._written_like(like, end + timedelta(days=1))
            # A whole load also takes the rows with no day, so that they are reported.
            within = (
                within | day.is_(None) if start is None else within & (day >= self._written_like(like, start))
            )
            statement = statement.where(within).order_by(day)
        result = self._connection.execute(statement.execution_options(yield_per=_BATCH_ROWS))
        for batch in result.partitions():
            yield pa.table([_texts(cells) for cells in zip(*batch, strict=True)], names=self.columns)

    def _written_like(self, sample: object, day: date) -> object:
        """Return `day` in the type of `sample` (date, time, number or text), so that the database can use its index."""
        if isinstance(sample, datetime):
            return datetime.combine(day, time(), ZoneInfo(TIMEZONE) if sample.tzinfo else None)
        if isinstance(sample, date):
            return day
        if found := _SORTS_BY_TIME.match(str(sample)):
            written = day.strftime(found[1].join(("%Y", "%m", "%d")))
            if isinstance(sample, str):
                return written
            if isinstance(sample, int | float | Decimal) and sample < 10**8:
                return int(written)
        raise UsageError(
            f"The query {self.mapping.name} has {shorten(str(sample))!r} in {self.day_column}, which does not "
            "sort by day. Cast that column to a date in the query."
        )


def as_subquery(mapping: ColumnMapping, dialect: str) -> str:
    """The query's text, in a form that the database accepts between brackets."""
    # Blanked to the same length, so that a word in a comment, a quotation or brackets is not taken for SQL.
    outline = _NOT_SQL.sub(lambda found: (" " if found[0][0] in "-/" else "_") * len(found[0]), mapping.query)
    end = len(outline.rstrip("; \t\r\n"))
    if dialect != "mssql":
        return mapping.query[:end]
    while (flatter := re.sub(r"\([^()]*\)", " _ ", outline)) != outline:
        outline = flatter
    words = " ".join(outline.upper().replace(";", " ").split())
    if words.startswith("WITH "):
        raise UsageError(
            f"The query {mapping.name} begins with WITH, which SQL Server does not allow in a subquery. "
            "Write its parts as subqueries, or select from a view."
        )
    # SQL Server accepts ORDER BY in a subquery only with TOP or OFFSET.
    unbounded = " ORDER BY " in words and not re.search(r"\b(TOP|OFFSET)\b", words)
    return mapping.query[:end] + " OFFSET 0 ROWS" * unbounded


def _texts(cells: Sequence[object]) -> pa.Array:
    try:
        return as_text(pa.array(cells))
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


@contextmanager
def open_query(mapping: ColumnMapping, settings: Settings) -> Iterator[Query]:
    url = _url(mapping, settings)
    try:
        engine = create_engine(url, poolclass=NullPool)
    except (ImportError, NoSuchModuleError):
        raise UsageError(
            f"The query {mapping.name} needs a driver for {url.drivername}, which is not installed."
        ) from None
    except (SQLAlchemyError, ValueError, TypeError):
        raise UsageError(f"The URL for the query {mapping.name} does not suit {url.drivername}.") from None
    try:
        with engine.connect() as connection:
            if statement := _READ_ONLY.get(engine.dialect.name):
                connection.exec_driver_sql(statement)
            yield Query(connection, mapping)
        return
    except SQLAlchemyError as error:
        cause = _without_secrets(str(getattr(error, "orig", None) or error), url).strip().partition("\n")[0]
    # Raised out here, so that the driver's own error is not attached to it.
    raise SourceError(f"The query {mapping.name} failed on {url.host or url.database}: {cause}")


def _url(mapping: ColumnMapping, settings: Settings) -> URL:
    given = os.environ.get(mapping.url_variable) if mapping.url_variable else settings.sql_url
    where = mapping.url_variable or f"{SQL_VARIABLE}, or sql_url in settings.toml"
    if not given:
        raise UsageError(f"The query {mapping.name} needs its database's URL. Set {where}.")
    try:
        url = make_url(given.strip().replace("postgres://", "postgresql://", 1))
    except (ArgumentError, ValueError):
        url = None
    # After a bare @ in a password, the rest of it would pass for the host and show in messages.
    if url is None or "@" in f"{url.host}{url.database}":
        raise UsageError(
            f"The URL for the query {mapping.name} cannot be read. Write it as "
            "postgresql://user:password@host/database, with %40 for an @ in the password."
        )
    if url.get_backend_name() == "postgresql" and url.get_driver_name().startswith("psycopg"):
        return url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS), **url.query})
    return url


def _without_secrets(message: str, url: URL) -> str:
    options = url.normalized_query.items()
    secrets = [
        url.password,
        *(v for key, values in options if re.search("(?i)pass|pwd|odbc|token", key) for v in values),
    ]
    for secret in map(str, filter(None, secrets)):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            message = message.replace(form, "***")
    return message
