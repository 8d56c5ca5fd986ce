"""The record of why each index is held. It needs no pandas, so that `status` starts quickly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, text

from sse_indices.engine.state import FoundBy as FoundBy
from sse_indices.engine.state import HoldRecord
from sse_indices.quality.findings import Finding, Hold, Severity


def holds(connection: Connection, index_code: str | None = None) -> list[Hold]:
    """The holds of one index or of all, earliest first. An index shares the holds of those it is drawn from."""
    rows = connection.execute(
        text(
            "SELECT h.*, (SELECT min(location) FROM findings f WHERE f.severity <> 'warning' AND "
            "f.date = h.fault_date AND (f.check_name, f.fingerprint) = (h.check_name, h.fingerprint)) AS location "
            "FROM sse.holds h WHERE index_code = coalesce(:code, index_code) "
            "ORDER BY date NULLS FIRST, fault_date, table_name, check_name, code, index_code"
        ),
        {"code": index_code},
    )
    return [_hold(row, row.location) for row in rows]


def read_holds(connection: Connection) -> dict[str, list[HoldRecord]]:
    """Each index's own holds, as the stages recorded them."""
    found = defaultdict(list)
    for row in connection.execute(
        text("SELECT * FROM holds ORDER BY date NULLS FIRST, fault_date, check_name, code")
    ):
        found[row.index_code].append(HoldRecord(_hold(row), row.found_by, row.settings))
    return dict(found)


def _hold(row: Row[Any], location: str | None = None) -> Hold:
    about = row.fault_date, row.code, "", row.fingerprint or ""
    fault = row.severity and Finding(row.table_name, row.check_name, Severity(row.severity), *about)
    return Hold(row.index_code, row.date, row.message, fault, row.review, location)


def as_row(record: HoldRecord) -> dict[str, object]:
    hold = record.hold
    return (
        {name: getattr(hold.fault, name, None) for name in ("table", "check", "day", "code", "fingerprint")}
        | {"severity": hold.fault and hold.fault.severity.value}
        | {"date": hold.date, "message": hold.message, "review": hold.review}
        | {"found_by": record.found_by, "settings": record.settings}
    )


def write_holds(connection: Connection, index_code: str, records: Sequence[HoldRecord]) -> None:
    """Replace the index's own holds."""
    key = {"index_code": index_code}
    connection.execute(text("DELETE FROM holds WHERE index_code = :index_code"), key)
    if records:
        connection.execute(
            text(
                "INSERT INTO holds VALUES (:index_code, :date, :message, :review, :found_by, :settings, :table, "
                ":check, :severity, :day, :code, :fingerprint)"
            ),
            [as_row(record) | key for record in records],
        )
