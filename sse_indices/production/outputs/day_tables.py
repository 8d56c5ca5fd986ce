"""The tables of a published day, for deliveries and notices."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import pandas as pd

from sse_indices.errors import DataError, NotReadyError
from sse_indices.production.session import CalculationContext, Session
from sse_indices.reports.day_tables import DayTables
from sse_indices.reports.delivery import Delivery
from sse_indices.reports.layouts import NOTICE_COLUMNS
from sse_indices.reports.notices import DAYS_AHEAD, check_days
from sse_indices.review.definition import Index
from sse_indices.store.deliveries import published_level, published_spans
from sse_indices.store.rows import Rows


def day_delivery(context: CalculationContext, index: Index, day: pd.Timestamp) -> Delivery | None:
    """The delivery of one index for one day, or None if it has no level that day."""
    tables = _day_tables(context, index, day)
    return tables.delivery() if tables else None


def notices(session: Session, chosen: Sequence[str], day: date | None, days: int = DAYS_AHEAD) -> Rows:
    """What is known at the close of `day` to change in the next trading days."""
    check_days(days)
    rows = []
    with session.computing() as context:
        for tables in published_days(session, context, chosen, day):
            try:
                rows += tables.notices(days)
            except NotReadyError as error:
                if not (tables.recorded and "notices" in tables.recorded.rows):
                    raise
                session.report(f"Warning: these are the notices that were last delivered. {error}")
                rows += map(dict, tables.recorded.rows["notices"])
    return Rows(NOTICE_COLUMNS, [[row[name] for name in NOTICE_COLUMNS] for row in rows])


def published_days(
    session: Session, context: CalculationContext, chosen: Sequence[str], day: date | None
) -> list[DayTables]:
    """The tables of each chosen index on `day`. By default: the last published day, and all that have it."""
    spans = published_spans(context.connection)
    indices = list(dict.fromkeys(map(session.registry.find, chosen)))
    indices = indices or [
        session.registry.find(code) for code in spans if code in session.registry.definitions
    ]
    if not (last_days := [spans[index.code][1] for index in indices if index.code in spans]):
        raise DataError("No level is published yet. Run `sse-indices run` first.")
    day = day or max(last_days)
    if not context.calculator.market.calendar.is_trading_day(day):
        raise DataError(f"{day} is not a trading day.")
    found, absent = [], []
    for index in indices:
        if tables := _day_tables(context, index, pd.Timestamp(day)):
            found.append(tables)
        else:
            span = " It runs from {} to {}.".format(*spans[index.code]) if index.code in spans else ""
            absent.append(f"{index.code} has no level on {day}.{span}")
    if absent and (chosen or not found):
        raise DataError("\n".join(absent))
    for note in absent:
        session.report(note)
    for tables in found:
        if tables.awaits_restatement:
            session.report(
                f"Warning: {tables.index.code} awaits a restatement: {tables.level['stale_cause']}."
            )
    return found


def _day_tables(context: CalculationContext, index: Index, day: pd.Timestamp) -> DayTables | None:
    level = published_level(context.connection, index.code, day)
    return (
        DayTables(context.connection, context.calculator, index, level) if level and level["traded"] else None
    )
