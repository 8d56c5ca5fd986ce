"""Which runs wrote the figures in the database."""

from __future__ import annotations

from sqlalchemy import Connection, text

from sse_indices.store.migrations import DATA_SCHEMA


def runs_behind_figures(connection: Connection) -> set[str]:
    """The run ids in every table that notes one, earlier versions of results and inputs included."""
    tables = connection.scalars(
        text(
            "SELECT quote_ident(table_name) FROM information_schema.columns "
            "WHERE table_schema = :schema AND column_name = 'run_id'"
        ),
        {"schema": DATA_SCHEMA},
    ).all()
    return {
        run for table in tables for run in connection.scalars(text(f"SELECT DISTINCT run_id FROM {table}"))
    }
