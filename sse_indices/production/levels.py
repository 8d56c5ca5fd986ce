"""The engine's levels stage on a workspace, under the index's lock."""

from __future__ import annotations

import pandas as pd

from sse_indices.engine import levels
from sse_indices.engine.levels import Published as Published
from sse_indices.production.session import Session
from sse_indices.production.watching.alerts import announce_restatement
from sse_indices.review.definition import Index


def publish_levels(
    session: Session, index: Index, start: pd.Timestamp, end: pd.Timestamp, run_id: str
) -> Published:
    """Publish what is due up to `end`, and tell the webhook of a restatement."""
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        published = levels.publish_levels(context, index, start, end, run_id)
        announce_restatement(session.workspace, context.connection, index.code, session.report, run_id)
        return published
