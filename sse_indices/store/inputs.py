"""Write input tables so that nothing is lost: a row that changes or goes is kept in `superseded`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.engine.difference import Difference as Difference
from sse_indices.engine.state import TableState
from sse_indices.store.bulk import copy_in, read_frame


def write_difference(connection: Connection, difference: Difference, run_id: str) -> None:
    table = difference.table
    load_id = connection.scalar(
        text(
            "INSERT INTO loads (table_name, run_id, added, replaced) VALUES (:name, :run, :added, :gone) "
            "RETURNING load_id"
        ),
        {"name": table.name, "run": run_id, "added": len(difference.new), "gone": len(difference.gone)},
    )
    if not difference.gone.empty:
        optional = {column.name for column in table.columns if column.optional}
        same_key = " AND ".join(
            f"t.{name} {'IS NOT DISTINCT FROM' if name in optional else '='} g.{name}" for name in table.key
        )
        connection.execute(
            text(f"CREATE TEMP TABLE gone AS SELECT {', '.join(table.key)} FROM {table.name} LIMIT 0")
        )
        copy_in(connection, "gone", difference.gone[list(table.key)])
        connection.execute(text("ANALYZE gone"))
        connection.execute(
            text(
                f"WITH old AS (DELETE FROM {table.name} t USING gone g WHERE {same_key} RETURNING t.*) "
                "INSERT INTO superseded (table_name, old_row, run_id) SELECT :name, to_jsonb(old), :run FROM old"
            ),
            {"name": table.name, "run": run_id},
        )
        connection.execute(text("DROP TABLE gone"))
    copy_in(connection, table.name, difference.new, load_id=load_id)


def table_versions(connection: Connection) -> dict[str, int]:
    """Each table's last load."""
    rows = connection.execute(
        text("SELECT table_name, max(load_id) AS load_id FROM loads GROUP BY table_name")
    )
    return {row.table_name: row.load_id for row in rows}


def table_states(connection: Connection) -> pd.DataFrame:
    return read_frame(connection, "SELECT * FROM table_states").set_index("table_name")


def read_tables(connection: Connection) -> dict[str, TableState]:
    rows = connection.execute(text("SELECT table_name, fingerprint, row_count, checked FROM table_states"))
    return {name: TableState(*state) for name, *state in rows}


def write_table(connection: Connection, name: str, state: TableState) -> None:
    connection.execute(
        text(
            "INSERT INTO table_states VALUES (:name, :fingerprint, :row_count, :checked) ON CONFLICT (table_name) "
            "DO UPDATE SET fingerprint = :fingerprint, row_count = :row_count, checked = :checked"
        ),
        vars(state) | {"name": name},
    )


def price_day_states(connection: Connection) -> pd.DataFrame:
    return read_frame(
        connection, "SELECT date, digest, row_count, traded, checked FROM price_days ORDER BY date"
    ).set_index("date")


def loaded_days(connection: Connection) -> tuple[np.ndarray, date | None]:
    """The day numbers of the stored prices, and the first day that awaits its checks."""
    packed, unchecked = connection.execute(
        text(
            "SELECT string_agg(int4send(date - '1970-01-01'), '' ORDER BY date), "
            "min(date) FILTER (WHERE NOT checked) FROM price_days"
        )
    ).one()
    return np.frombuffer(packed or b"", ">i4").astype(np.int64), unchecked


def read_arrivals(connection: Connection) -> dict[date, datetime]:
    rows = connection.execute(text("SELECT date, arrived_at FROM price_days WHERE arrived_at IS NOT NULL"))
    return {day: moment.astimezone(UTC) for day, moment in rows}


def write_price_days(connection: Connection, days: pd.DataFrame, withdrawn: Collection[date] = ()) -> None:
    forget_price_days(connection, [*pd.DatetimeIndex(days.index).date, *withdrawn])
    copy_in(connection, "price_days", days.reset_index())


def mark_days(connection: Connection, spans: Sequence[tuple[date, date]], checked: bool) -> None:
    connection.execute(
        text(
            "UPDATE price_days SET checked = :checked FROM unnest(CAST(:starts AS date[]), CAST(:ends AS date[])) "
            "s(first, last) WHERE checked <> :checked AND date BETWEEN s.first AND s.last"
        ),
        {"checked": checked, "starts": [start for start, _ in spans], "ends": [end for _, end in spans]},
    )


def forget_price_days(connection: Connection, days: list[date]) -> None:
    connection.execute(text("DELETE FROM price_days WHERE date = ANY(:days)"), {"days": days})


@contextmanager
def prices_keyed_afterwards(connection: Connection) -> Iterator[None]:
    """Drop the primary key of `prices` for a first load and rebuild it after, which takes half as long.

    A rollback also brings the key back.
    """
    connection.execute(text("ALTER TABLE prices DROP CONSTRAINT prices_pkey"))
    if not connection.scalar(text("SELECT EXISTS (TABLE prices)")):
        # With a minimal log level, PostgreSQL writes a table that was just emptied once, and not to its log too.
        connection.execute(text("TRUNCATE prices"))
    yield
    connection.execute(text("ALTER TABLE prices ADD CONSTRAINT prices_pkey PRIMARY KEY (date, code)"))


def analyse(connection: Connection) -> None:
    """Update the planner's statistics after a large load. A short-lived server never does so by itself."""
    connection.execute(text("ANALYZE prices (date, code), price_days"))
    connection.commit()
