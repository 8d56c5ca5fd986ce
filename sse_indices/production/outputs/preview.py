"""The coming review of a workspace's index. Nothing is stored."""

from __future__ import annotations

from sse_indices.production.session import Session
from sse_indices.reports.preview import Preview, coming_review, past_previews
from sse_indices.review.definition import Index

__all__ = ["Preview", "preview", "replay"]


def preview(
    session: Session, index: Index, *, trades: bool = False, fund_size: float | None = None
) -> Preview:
    with session.computing() as context:
        return coming_review(context.calculator, index, trades=trades, fund_size=fund_size)


def replay(session: Session, index: Index) -> Preview:
    with session.computing() as context:
        return past_previews(context.calculator, index)
