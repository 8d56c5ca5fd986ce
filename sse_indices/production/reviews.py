"""The engine's review stages on a workspace, each under its lock."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from sse_indices.engine import reviews
from sse_indices.production.session import Session
from sse_indices.review.definition import Index
from sse_indices.review.selection import Outcome
from sse_indices.store import locks


def build_universes(session: Session, names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    with session.computing(locks.UNIVERSE) as context:
        yield from reviews.build_universes(context, names)


def select_members(
    session: Session, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        yield from reviews.select_members(context, index, names, run_id)


def weigh_members(
    session: Session, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        yield from reviews.weigh_members(context, index, names, run_id)
