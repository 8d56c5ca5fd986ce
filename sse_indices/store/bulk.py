"""DataFrames into and out of PostgreSQL, in bulk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.compute as pc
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
_AS_FLOATS = "string_agg(float8send(coalesce(({})::float8, 'NaN')), '')"
_PACKING = {
    # No text contains the byte 00, and none in UTF-8 the byte ff, which stands for NULL.
    pa.string(): r"string_agg(coalesce(convert_to({}, 'UTF8'), '\xff'), '\x00')",
    pa.date32(): _AS_FLOATS.format("{} - '1970-01-01'"),
    pa.bool_(): _AS_FLOATS.format("{}::integer"),
    **dict.fromkeys((pa.float64(), pa.int64(), pa.int32()), _AS_FLOATS),
}


def driver(connection: Connection) -> psycopg.Connection[Any]:
    """psycopg's own connection, inside SQLAlchemy's transaction."""
    if not connection.in_transaction():
        connection.begin()
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)


def _schema(
    connection: Connection, query: sql.Composable, values: Mapping[str, Any] | None = None
) -> pa.Schema:
    """The Arrow schema of a query's result, cached for each connection."""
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
    """Read a query with `%(name)s` parameters into a DataFrame. Dates come as datetime64[us].

    The result travels as one row of packed columns, which is several times faster than row by row.
    """
    statement = sql.SQL(cast(Any, query))
    schema = _schema(connection, statement, values)
    packed = (sql.SQL(_PACKING[field.type]).format(sql.Identifier(field.name)) for field in schema)
    whole = sql.SQL("SELECT {} FROM ({}) q").format(sql.SQL(", ").join(packed), statement)
    (row,) = driver(connection).execute(whole, values, binary=True)
    columns = {field.name: _unpacked(content, field.type) for field, content in zip(schema, row, strict=True)}
    return cast(pd.DataFrame, pa.table(columns).to_pandas())


def _unpacked(content: bytes | None, kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        cells = pc.list_flatten(pc.split_pattern(pa.array([content], pa.large_binary()), b"\0"))
        return pc.if_else(pc.equal(cells, b"\xff"), None, cells).cast(pa.large_string())
    numbers = pa.array(np.frombuffer(content or b"", ">f8").astype(float), from_pandas=True)
    if kind == pa.date32():
        return numbers.cast(pa.int32()).cast(kind).cast(pa.timestamp("us"))
    return numbers.cast(kind)
