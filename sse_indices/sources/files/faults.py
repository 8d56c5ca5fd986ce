"""Faults and odd rows as the readers record them, and as the cache keeps them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from sse_indices.errors import Fault

# How many faults are kept. A file that is wrong throughout would otherwise have millions.
FAULTS_LISTED = 500
# More of those that name a stock are kept, since most may turn out to concern no index.
STOCK_FAULTS_KEPT = 50_000
# The dates that say from when a row matters. The earliest that a row has counts.
_FIRST_DAYS = ("date", "start_date", "list_date", "ex_date", "announce_date")


@dataclass(frozen=True)
class OddRow(Fault):
    """A row that was left out, or read on an assumption. It is a warning and stops nothing."""


def as_odd_row(fault: Fault, outcome: str) -> OddRow:
    return OddRow(**vars(replace(fault, cause=f"{fault.cause}; {outcome}")))


def row_fault(table: str, row: dict[Any, Any], cause: str) -> Fault:
    """Return the fault of a row that has a place and a row number, with its stock named in the cause."""
    code = row.get("code") if isinstance(row.get("code"), str) else None
    days = [row[name] for name in _FIRST_DAYS if pd.notna(row.get(name))]
    day = min(days) if days else row.get("period_end")
    cause = cause if code is None or code in cause else f"{cause} ({code})"
    first = None if day is None or pd.isna(day) else date.fromordinal(day.toordinal())
    return Fault(row["place"], int(row["row"]), cause, first, code, table)


def flatten(fault: Fault) -> list[object]:
    day = fault.day and fault.day.isoformat()
    return [fault.file, fault.row, fault.cause, day, fault.code, fault.table, isinstance(fault, OddRow)]


def restore(flat: list[Any]) -> Fault:
    file, row, cause, day, code, table, is_odd = flat
    return (OddRow if is_odd else Fault)(file, row, cause, day and date.fromisoformat(day), code, table)
