"""Bring one source's folder in the workspace up to date."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sse_indices.errors import SseIndicesError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.production.session import Session
from sse_indices.sources.vendors import FetchRequest, find_vendor
from sse_indices.store.members import members_and_entrants


@dataclass(frozen=True)
class Fetched:
    notes: list[str]
    # Whether a data file was added or rewritten.
    changed: bool
    # Why an optional source failed. Any other source's failure is raised.
    failure: str | None = None


def fetch(
    session: Session,
    name: str,
    start: date | None = None,
    end: date | None = None,
    folder: Path | None = None,
) -> Fetched:
    """Fetch one source up to `end`, by default today. Report its notes, and the failure of an optional one."""
    from sse_indices.sources.catalog import folders_signature

    vendor, folder = find_vendor(name), folder or session.workspace.folder(name)
    with session.database.transaction() as connection:
        members = members_and_entrants(connection)
    end = end or now_in_shanghai().date()
    request = FetchRequest(folder, start, end, session.report, session.workspace.settings, members or None)
    before, notes, failure = folders_signature([folder]), [], None
    try:
        notes = vendor.fetch(request)
    except Exception as error:
        if not vendor.optional:
            raise
        # Not even a fault of our own in reading such a source may keep a level back.
        cause = error if isinstance(error, SseIndicesError) else f"{name}: {type(error).__name__}: {error}."
        failure = f"{cause} The run goes on with what was fetched from {name} before."
        session.warnings.append(failure)
    for message in [*notes, *filter(None, [failure])]:
        session.report(message)
    return Fetched(notes, folders_signature([folder]) != before, failure)
