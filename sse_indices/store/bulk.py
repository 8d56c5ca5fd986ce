"""DataFrames into and out of PostgreSQL, by COPY."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.csv
from pgpq import ArrowToPostgresBinaryEncoder
from psycopg import sql
from sqlalchemy import Connection

_BATCH_ROWS = 50_000
_ARROW_TYPES = {
    "text": pa.string(),
    "date": pa.date32(),
    "float8": pa.float64(),
    "int8": pa.int64(),
    "int4": pa.int32(),
    "bool": pa.bool_(),
    "timestamptz": pa.timestamp("us", "UTC"),
}


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """psycopg's own connection, inside SQLAlchemy's transaction."""
    if not connection.in_transaction():
        connection.begin()
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def _schema(
    connection: Connection, query: sql.Composable, values: Mapping[str, Any] | None = None
) -> pa.Schema:
    """Asked once for each connection."""
    known, text = connection.info.setdefault("schemas", {}), query.as_string()
    if text in known:
        return known[text]
    cursor = driver(connection).execute(sql.SQL("SELECT * FROM ({}) q LIMIT 0").format(query), values)
    fields = []
    for column in cursor.description or ():
        info = psycopg.postgres.types[column.type_code]
        kind = _ARROW_TYPES[info.name]
        fields.append((column.name, pa.list_(kind) if column.type_code == info.array_oid else kind))
    return known.setdefault(text, pa.schema(fields))


def _select(table: str, columns: list[str]) -> sql.Composed:
    return sql.SQL("SELECT {} FROM {}").format(
        sql.SQL(", ").join(map(sql.Identifier, columns)), sql.Identifier(table)
    )


def copy_in(connection: Connection, table: str, rows: pd.DataFrame | pa.Table, **constants: object) -> None:
    """Append `rows`, each with the same `constants`. NaN is stored as NULL."""
    if len(rows) == 0:
        return
    arrow = pa.Table.from_pandas(rows, preserve_index=False) if isinstance(rows, pd.DataFrame) else rows
    for name, value in constants.items():
        arrow = arrow.append_column(name, pa.repeat(value, len(arrow)))
    arrow = arrow.cast(_schema(connection, _select(table, arrow.column_names)))
    encoder = ArrowToPostgresBinaryEncoder(arrow.schema)
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(table), sql.SQL(", ").join(map(sql.Identifier, arrow.column_names))
    )
    with driver(connection).cursor().copy(statement) as copy:
        copy.write(encoder.write_header())
        for batch in arrow.to_batches(_BATCH_ROWS):
            copy.write(encoder.write_batch(batch))
        copy.write(encoder.finish())


def read_frame(connection: Connection, query: str, **values: Any) -> pd.DataFrame:
    """A query with `%(name)s` parameters. Dates come as datetime64[us]."""
    statement = sql.SQL(cast(Any, query))
    schema = _schema(connection, statement, values)
    copy_out = sql.SQL("COPY ({}) TO STDOUT (FORMAT csv, HEADER)").format(statement)
    with driver(connection).cursor().copy(copy_out, values) as copy:
        content = b"".join(copy)
    options = pyarrow.csv.ConvertOptions(
        column_types=schema,
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
        true_values=["t"],
        false_values=["f"],
    )
    parsing = pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False)
    arrow = pyarrow.csv.read_csv(pa.BufferReader(content), parse_options=parsing, convert_options=options)
    dated = pa.schema((f.name, pa.timestamp("us") if f.type == pa.date32() else f.type) for f in schema)
    return cast(pd.DataFrame, arrow.cast(dated).to_pandas())
