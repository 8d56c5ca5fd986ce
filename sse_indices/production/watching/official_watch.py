"""Warn a workspace that follows official weights when the provider has changed the index since its last file."""

from __future__ import annotations

from sqlalchemy import Connection

from sse_indices.production.session import Session
from sse_indices.quality.findings import Finding, Severity
from sse_indices.reports.stored_attribution import find_unannounced
from sse_indices.review.definition import Index
from sse_indices.store.configuration import read_configuration
from sse_indices.store.findings import write_notes

UNANNOUNCED = "unannounced_change"


def watch_for_unannounced(session: Session, connection: Connection, index: Index) -> None:
    """Record a warning if the official index seems to have changed. It stays until the next file or review."""
    findings = []
    follows = read_configuration(connection).official_weights
    if follows and (change := find_unannounced(connection, session.market(), index.code)):
        findings.append(
            Finding("levels", UNANNOUNCED, Severity.WARNING, change.day, index.code, change.message)
        )
        session.warnings.append(change.message)
    write_notes(connection, f"{UNANNOUNCED}_{index.code}", [(each, None) for each in findings])
