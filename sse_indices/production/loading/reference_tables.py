"""Load and check every input table of a workspace but prices."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from sse_indices.engine import loading
from sse_indices.engine.ledger import Ledger
from sse_indices.environment.suites import DOCS_FOLDER
from sse_indices.errors import InputError
from sse_indices.model.tables import REFERENCE_TABLES
from sse_indices.production.session import Session
from sse_indices.quality.suites.data_docs import write_data_docs
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.store.ledger import PostgresLedger

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog


def tables_due(connection: Connection, catalog: Catalog) -> list[str]:
    """The reference tables whose files have changed, or that await their checks."""
    return loading.tables_due(PostgresLedger(connection), catalog)


def load_tables(
    session: Session, names: Collection[str], run_id: str, *, restate: bool = False
) -> dict[str, int]:
    """Load the named tables in one transaction, then check them. Returns each stored table's row count."""
    catalog = session.catalog()
    if catalog.faults:
        raise InputError(catalog.faults)
    with session.recording() as ledger:
        loading.load_tables(ledger, catalog, names, run_id, restate=restate)
        market = session.market()
        for name in catalog.tables & ledger.tables.keys():
            if (
                ledger.tables[name].fingerprint == catalog.fingerprint(name)
                and not REFERENCE_TABLES[name].official
            ):
                market.supply(name, partial(catalog.table, name))
        if unchecked := loading.unchecked_tables(ledger):
            log = ValidationLog()
            loading.check_tables(ledger, catalog, load_suites(session.workspace.settings.suites), log)
            session.forget(*(name for name in unchecked if REFERENCE_TABLES[name].official))
            publish_results(session, log)
        note_if_loaded(session, ledger)
        return {name: state.row_count for name, state in ledger.tables.items()}


def note_if_loaded(session: Session, ledger: Ledger) -> None:
    """Remember the files' signature once all their rows are stored, so that a sensor need not read them."""
    signature, catalog = session.signed_catalog()
    loaded = not loading.tables_due(ledger, catalog) and loading.changed_days(ledger, catalog).empty
    ledger.remember(replace(ledger.configuration, signature=signature if loaded else None))
    ledger.commit()


def publish_results(session: Session, log: ValidationLog) -> None:
    """Write the Data Docs. The findings are on record already, so a page that cannot be written delays no level."""
    try:
        write_data_docs(session.workspace.folder(DOCS_FOLDER), log)
    except Exception as error:
        session.report(f"The Data Docs were not updated: {type(error).__name__}: {error}")
