"""The coming review of a workspace's index. Nothing is stored."""

from __future__ import annotations

from pathlib import Path

from sse_indices.production.session import Session
from sse_indices.reports.preview import Preview, coming_review, past_previews
from sse_indices.review.definition import Index
from sse_indices.sources.files.positions import read_positions

__all__ = ["Preview", "preview", "replay"]


def preview(
    session: Session,
    index: Index,
    *,
    trades: bool = False,
    fund_size: float | None = None,
    holdings: Path | None = None,
) -> Preview:
    positions = read_positions(holdings.expanduser()) if holdings else None
    with session.computing() as context:
        return coming_review(
            context.calculator, index, trades=trades, fund_size=fund_size, positions=positions
        )


def replay(session: Session, index: Index) -> Preview:
    with session.computing() as context:
        return past_previews(context.calculator, index)
