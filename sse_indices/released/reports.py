"""Queries that only programs written for an earlier release call."""

from __future__ import annotations

from datetime import date

from sqlalchemy import Connection

from sse_indices.reports.contributions import attribution
from sse_indices.reports.history import PublishedHistory
from sse_indices.store.rows import Rows


def contributions(connection: Connection, code: str, after: date) -> Rows:
    """Each stock's part in the price index's move since the close of `after`, in index points, best first."""
    history = PublishedHistory(connection, code)
    levels = history.levels["level"]
    earlier = levels[levels.index <= str(after)]
    since, level = (
        (earlier.index[-1], earlier.iloc[-1]) if len(earlier) else (levels.index[0], levels.iloc[0])
    )
    table = attribution(history, since.date(), date.max)
    return Rows.of(table.assign(points=table["contribution_bp"] * level / 1e4)[["code", "name", "points"]])
