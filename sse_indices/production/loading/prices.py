"""Load and check a workspace's prices."""

from __future__ import annotations

from datetime import UTC, datetime

import pandas as pd

from sse_indices.engine import loading
from sse_indices.engine.ledger import Ledger
from sse_indices.errors import InputError
from sse_indices.model.held_prices import HeldPrices
from sse_indices.production.loading.reference_tables import note_if_loaded, publish_results
from sse_indices.production.session import Session
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.store import inputs


def days_due(session: Session, end: pd.Timestamp | None) -> pd.DatetimeIndex:
    """The days up to `end` whose files have changed, and all that await their checks."""
    catalog = session.catalog()
    with session.reading() as ledger:
        return loading.days_due(ledger, catalog, end)


def load_prices(session: Session, start: pd.Timestamp, end: pd.Timestamp, run_id: str) -> pd.Series:
    """Load and check the changed days of a range. Returns each stored day's row count, and 0 if withdrawn."""
    catalog = session.catalog()
    if catalog.faults:
        raise InputError(catalog.faults)
    with session.recording() as ledger:
        changed = loading.changed_days(ledger, catalog)
        changed = changed[(changed >= start) & (changed <= end)]
        _load(session, ledger, changed, run_id)
        if len(changed) > loading.CHUNK_DAYS:
            inputs.analyse(ledger.connection)
        log, waiting = ValidationLog(), ledger.loaded_days()[1]
        loading.check_days(
            ledger, catalog, load_suites(session.workspace.settings.suites) if waiting else (), log
        )
        note_if_loaded(session, ledger)
        publish_results(session, log)
        rows = ledger.price_days()["row_count"]
        rows = rows[(rows.index >= start) & (rows.index <= end)]
        return rows.reindex(rows.index.union(changed), fill_value=0)


def _load(session: Session, ledger: Ledger, changed: pd.DatetimeIndex, run_id: str) -> None:
    first = ledger.loaded_days()[0].size == 0
    # The stages that follow a first load read its bars many times, so they stay in memory.
    kept = HeldPrices()
    for days, bars in loading.load_prices(ledger, session.catalog(), changed, run_id, datetime.now(UTC)):
        if len(days) < len(changed):
            session.report(f"  loading {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")
        if first:
            kept.add(bars)
    if first and len(changed):
        session.market().hold(kept)
