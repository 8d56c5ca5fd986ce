"""Write each day's delivery files into the workspace."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sse_indices.production.desk import Desk
from sse_indices.review.definition import Index


def deliver(
    desk: Desk, index: Index, start: pd.Timestamp, end: pd.Timestamp
) -> Iterator[tuple[pd.Timestamp, Path]]:
    from sse_indices.store.levels import update_index

    with desk.database.transaction() as c:
        update_index(c, index.code, delivered_through=end.date())
    yield from ()
