"""Schemas and tables as the Dagster UI shows them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg
from sqlalchemy import Connection

from sse_indices.model.calendar import TIMEZONE
from sse_indices.model.tables import Table
from sse_indices.store.partitions import rulings
from sse_indices.store.rows import Rows

KINDS = {"postgres", "pandas"}
ROW_COUNT = "dagster/partition_row_count"
_TYPES = {"date": "date"} | dict.fromkeys(("code", "name", "decision", "reason", "review", "run_id"), "text")


def schema(view: str, columns: Mapping[str, str]) -> dict[str, Any]:
    described = [dg.TableColumn(name, _TYPES.get(name, "number"), text) for name, text in columns.items()]
    return {"dagster/table_name": view, "dagster/column_schema": dg.TableSchema(described)}


def input_schema(table: Table) -> dict[str, Any]:
    columns = [
        dg.TableColumn(c.name, c.kind.value, c.description, dg.TableColumnConstraints(nullable=c.optional))
        for c in table.columns
    ]
    return {"dagster/table_name": f"sse_data.{table.name}", "dagster/column_schema": dg.TableSchema(columns)}


def cell(value: object) -> Any:
    if isinstance(value, datetime) and value.tzinfo:
        return f"{value.astimezone(ZoneInfo(TIMEZONE)):%Y-%m-%d %H:%M}"
    return (
        str(value).lower()
        if isinstance(value, bool)
        else value
        if isinstance(value, int | float | None)
        else str(value)
    )


def table(rows: Rows, most: int = 40, command: str | None = None) -> dg.MetadataValue[Any]:
    """Show rows as records and never as Markdown, so that a name or a reason stays plain text.

    A last row counts those beyond `most`, and names the `command` that lists them.
    """
    values = [list(map(cell, row)) for row in rows.values[:most]]
    if len(rows) > most:
        note = f"and {len(rows) - most:,} more" + f"; `sse-indices {command}` lists them" * bool(command)
        values.append([note, *[""] * (len(rows.columns) - 1)])
    records = [dg.TableRecord(record) for record in Rows(rows.columns, values).records()]
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(name) for name in rows.columns]))


def restatement(row: Mapping[str, Any]) -> str:
    new = f"{row['new_level']:,.4f}, by {row['impact_bp']:+.2f} bp" if row["new_level"] else "no level"
    return f"From {row['old_level']:,.4f} to {new}, at {cell(row['restated_at'])}. The cause: {row['cause']}."


def rulings_shown(rows: Sequence[Mapping[str, Any]], most: int = 8) -> dict[str, Any]:
    """Return a line for each of the latest rulings. A table would be wider than the page."""
    lines = {
        f"Ruling {len(rows) - n}": f"{row['date'] or 'Every day'}, {row['code'] or 'all stocks'}: {row['ruling']}. "
        f"By {row['who']}, at {cell(row['ruled_at'])}: {row['why']}"
        for n, row in enumerate(rows[:most])
    }
    return lines | ({"Earlier rulings": f"{len(rows) - most:,} more."} if len(rows) > most else {})


def rulings_by_day(connection: Connection) -> dict[str, dict[str, Any]]:
    by_day = defaultdict(list)
    for row in rulings(connection).records():
        by_day[str(row["date"])].append(row)
    return {day: rulings_shown(rows) for day, rows in by_day.items()}
