"""Load and check every input table but prices."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from sqlalchemy import Connection

from sse_indices.environment.suites import DOCS_FOLDER
from sse_indices.errors import DataError, Fault, InputError
from sse_indices.model.tables import REFERENCE_TABLES, Table
from sse_indices.production.session import Session
from sse_indices.production.state.invalidation import outdate
from sse_indices.quality.checks import check_table
from sse_indices.quality.findings import UNREADABLE, Finding, unreadable_rows
from sse_indices.quality.suites.data_docs import write_data_docs
from sse_indices.quality.suites.own_suites import load_suites
from sse_indices.quality.suites.validation_log import ValidationLog
from sse_indices.quality.tables.reference import tables_checked_against
from sse_indices.store import inputs, staleness
from sse_indices.store.findings import findings_of, replace_findings
from sse_indices.store.stored_market import StoredMarket, read_table

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog

# Losing more of a table than this looks like a cut-off file, not like a correction.
_MOST_WITHDRAWN = 0.10
_FEW_ROWS = 10
_MOST_LOCATED = 60


def tables_due(connection: Connection, catalog: Catalog) -> list[str]:
    states = inputs.table_states(connection)
    changed = {
        name
        for name in catalog.tables & REFERENCE_TABLES.keys()
        if states["fingerprint"].get(name) != catalog.fingerprint(name)
    }
    return [name for name in REFERENCE_TABLES if name in changed or not states["checked"].get(name, True)]


def load_tables(
    session: Session, names: Collection[str], run_id: str, *, restate: bool = False
) -> dict[str, int]:
    """All in one transaction, then the checks. A table that no file supplies stays as it is.

    Returns each stored table's row count.
    """
    catalog = session.catalog()
    if catalog.faults:
        raise InputError(catalog.faults)
    with session.loading() as connection:
        for name in tables_due(connection, catalog):
            if name in names and name in catalog.tables:
                _load(connection, REFERENCE_TABLES[name], catalog, run_id, restate)
        connection.commit()
        states = inputs.table_states(connection)
        market = session.market()
        for name in catalog.tables & REFERENCE_TABLES.keys():
            if (
                states["fingerprint"].get(name) == catalog.fingerprint(name)
                and not REFERENCE_TABLES[name].official
            ):
                market.supply(name, partial(catalog.table, name))
        if unchecked := list(states.index[~states["checked"]]):
            _check(session, connection, unchecked, catalog)
        return {str(name): int(rows) for name, rows in states["row_count"].items()}


def _load(connection: Connection, table: Table, catalog: Catalog, run_id: str, restate: bool) -> None:
    stored, given = read_table(connection, table.name), catalog.table(table.name)
    kept = 0
    if table.official:
        # Official figures come a day at a time, and add up.
        snapshot = ["index_code", "date"]
        resent = pd.MultiIndex.from_frame(stored[snapshot]).isin(pd.MultiIndex.from_frame(given[snapshot]))
        stored, kept = stored[resent], int((~resent).sum())
    difference = inputs.Difference.between(table, stored, given)
    bearable = max(min(_FEW_ROWS, len(stored) / 2), _MOST_WITHDRAWN * len(stored), 1)
    if not restate and difference.withdrawn > bearable:
        raise DataError(
            f"{table.name}: the files lack {difference.withdrawn} of the {len(stored)} stored rows. Nothing was "
            "changed. Supply the whole table, or withdraw those rows with `sse-indices run --restate`."
        )
    inputs.set_table_state(connection, table.name, catalog.fingerprint(table.name), len(given) + kept)
    # An unreadable row that comes or goes is in neither version of the table.
    known = [row["check_name"] for row in findings_of(connection, table.name).records()]
    if UNREADABLE in known or any(fault.table == table.name for fault in _stock_faults(connection, catalog)):
        staleness.recheck_tables(connection, [table.name])
    if not difference.empty:
        inputs.write_difference(connection, difference, run_id)
        outdate(connection, difference)
        staleness.recheck_tables(connection, tables_checked_against(table.name))
        staleness.recheck_blocked(connection)


def _stock_faults(connection: Connection, catalog: Catalog) -> list[Fault]:
    first = inputs.price_day_states(connection).index.min()
    return catalog.stock_faults_from(None if pd.isna(first) else first.date())


def _check(session: Session, connection: Connection, names: list[str], catalog: Catalog) -> None:
    own, log = load_suites(session.workspace.settings.suites), ValidationLog()
    official = [name for name in names if REFERENCE_TABLES[name].official]
    market, unfiltered = session.market(), StoredMarket(session.database.engine, sound_only=False)
    faults = _stock_faults(connection, catalog)
    for name in names:
        unreadable = [(f, None) for f in unreadable_rows(fault for fault in faults if fault.table == name)]
        findings = check_table(name, unfiltered if name in official else market, own, log)
        replace_findings(connection, name, [*unreadable, *located(findings, catalog)])
    connection.commit()
    session.forget(*official)
    publish_results(session, log)


def publish_results(session: Session, log: ValidationLog) -> None:
    """The findings are on record already, so a page that cannot be written delays no level."""
    try:
        write_data_docs(session.workspace.folder(DOCS_FOLDER), log)
    except Exception as error:
        session.report(f"The Data Docs were not updated: {type(error).__name__}: {error}")


def located(findings: Iterable[Finding], catalog: Catalog) -> list[tuple[Finding, str | None]]:
    """The first blocking findings get their file and row. Looking those up is slow."""
    findings = sorted(findings, key=lambda f: (not f.blocks, f.day.toordinal() if f.day else 0))
    return [
        (
            f,
            catalog.locate(f.table, (f.rows or (f,))[0].code, f.day)
            if f.blocks and position < _MOST_LOCATED
            else None,
        )
        for position, f in enumerate(findings)
    ]
