"""The functions by which released programs worked on a workspace's state, each now a call of the engine."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd
from sqlalchemy import Connection, text

from sse_indices.engine import (
    faults,
    index_state,
    invalidation,
    levels,
    publication,
    rulings,
    staleness,
    watermark,
)
from sse_indices.engine.invalidation import cause_of as cause_of
from sse_indices.engine.invalidation import invalidation_of_list as invalidation_of_list
from sse_indices.engine.loading import day_states
from sse_indices.engine.records import LedgerRecords
from sse_indices.engine.records import already_read as already_read
from sse_indices.engine.staleness import everything_from as everything_from
from sse_indices.engine.state import BEGINNING as BEGINNING
from sse_indices.engine.state import FoundBy, HoldRecord, Provenance, ReviewState, TableState
from sse_indices.engine.state import Invalidation as Invalidation
from sse_indices.engine.watermark import Watermark as Watermark
from sse_indices.model.market import Market
from sse_indices.model.tables import OFFICIAL_LISTS as OFFICIAL_LISTS
from sse_indices.production.releases import bar_as_rows, releases_as_rows
from sse_indices.production.session import CalculationContext, Session
from sse_indices.quality.findings import Finding, Hold, SetAside, Severity
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period
from sse_indices.review.selection import Outcome
from sse_indices.store.bulk import read_frame
from sse_indices.store.float_sources import write_float_sources
from sse_indices.store.ledger import PostgresLedger
from sse_indices.store.levels import index_states
from sse_indices.store.rows import Rows


def _on_connection(function: Callable[..., Any], then: Callable[[Any], Any] = lambda result: result) -> Any:
    """`function` with a connection in place of its ledger."""

    def call(connection: Connection, *arguments: Any, **keywords: Any) -> Any:
        renamed = {"invalidation" if name == "reach" else name: value for name, value in keywords.items()}
        return then(function(PostgresLedger(connection), *arguments, **renamed))

    first, *others = inspect.signature(function).parameters.values()
    vars(call)["__signature__"] = inspect.Signature([first.replace(name="connection"), *others])
    vars(call)["released_keywords"] = {"reach": "invalidation"}
    call.__module__ = function.__module__
    return call


find_watermark = _on_connection(watermark.find_watermark)
outdate = _on_connection(invalidation.outdate)
invalidation_of = _on_connection(invalidation.invalidation_of)
mark_stale = _on_connection(staleness.mark_stale)
freeze_if_upgraded = _on_connection(staleness.freeze_if_upgraded)
thaw = _on_connection(staleness.thaw)
thaw_members = _on_connection(staleness.thaw_members)
last_frozen_day = _on_connection(staleness.last_frozen_day)
recheck_tables = _on_connection(staleness.recheck_tables)
recheck_days = _on_connection(staleness.recheck_days)
recheck_blocked = _on_connection(faults.recheck_blocked)
recheck_older_findings = _on_connection(faults.recheck_older_findings)
recheck_for_suites = _on_connection(faults.recheck_for_suites)
replace_findings = _on_connection(faults.replace_findings)
standing_faults = _on_connection(faults.standing_faults)
forget_outside_price_days = _on_connection(faults.forget_outside_price_days)
release = _on_connection(rulings.release, releases_as_rows)


def set_bar_aside(connection: Connection, code: str, day: date, reason: str, user: str) -> Rows:
    return bar_as_rows(rulings.set_bar_aside(PostgresLedger(connection), code, day, reason, user), reason)


def outdate_for_faults(connection: Connection, findings: Sequence[Mapping[str, Any]], cause: str) -> None:
    found = [
        Finding(f["table_name"], "", Severity.BLOCK, f["date"], f["code"], "", "", SetAside(f["sets_aside"]))
        for f in findings
    ]
    faults.outdate_for_faults(PostgresLedger(connection), found, cause)


def adopt_older_releases(connection: Connection, scope: str) -> None:
    ledger = PostgresLedger(connection)
    faults.inherit_releases(
        ledger, [each for each in ledger.faults if each.scope == scope and not each.older]
    )


def missing_days(connection: Connection) -> list[date | None]:
    return [
        each.finding.day for each in PostgresLedger(connection).faults if each.finding.check == "missing_day"
    ]


def released_fingerprints(connection: Connection, check: str) -> set[str | None]:
    return {each.fingerprint for each in PostgresLedger(connection).releases if each.check_name == check}


def replace_holds(
    connection: Connection, index_code: str, found_by: FoundBy, found: Sequence[Hold], settings: str
) -> None:
    ledger = PostgresLedger(connection)
    others = [
        r for r in ledger.holds.get(index_code, ()) if r.found_by != found_by and r.settings == settings
    ]
    ledger.put_holds(index_code, [*others, *(HoldRecord(hold, found_by, settings) for hold in found)])


def reconcile(session: Session, context: CalculationContext, index: Index) -> dict[str, Any]:
    own = CalculationContext(
        context.connection,
        context.calculator,
        context.watermark,
        context.gate,
        context.ledger,
        session.registry.definitions,
    )
    index_state.reconcile(own, index)
    return index_states(context.connection)[index.code]


def first_day_due(context: CalculationContext, index: Index, state: dict[str, Any]) -> pd.Timestamp:
    start, valid = context.calculator.periods.first(index).eve, state["valid_through"]
    return start if valid is None else max(start, context.calculator.market.calendar.after(valid))


def mark_asked_for(
    session: Session,
    connection: Connection,
    indices: Sequence[Index],
    *,
    start: date | None = None,
    restate: bool = False,
    redo_reviews: bool = False,
) -> None:
    ledger, definitions = PostgresLedger(connection), session.registry.definitions
    index_state.mark_asked_for(
        ledger, definitions, indices, start=start, restate=restate, redo_reviews=redo_reviews
    )


def record_float_sources(context: CalculationContext, index: Index, period: Period, codes: list[str]) -> None:
    (first, last), sources = levels.float_sources(context, index, period, codes)
    write_float_sources(context.connection, index.code, first, last, sources)


def selection_is_final(state: dict[str, Any] | None) -> bool:
    return state is not None and state["final"] and state["stale_cause"] is None


def weights_are_fresh(state: dict[str, Any] | None) -> bool:
    return (
        state is not None
        and selection_is_final(state)
        and state["weighted"]
        and not state["weights_stale_cause"]
    )


class StoredRecords(LedgerRecords):
    def __init__(self, connection: Connection, market: Market, worked_from: str = "9999") -> None:
        super().__init__(PostgresLedger(connection), market, worked_from)


class Publication(publication.Publication):
    def __init__(self, connection: Connection, index_code: str, provenance: Provenance) -> None:
        super().__init__(PostgresLedger(connection), index_code, provenance)


def write_selection(
    connection: Connection, index_code: str, period: Period, outcome: Outcome, *, final: bool, run_id: str
) -> None:
    ledger, review = PostgresLedger(connection), period.review
    dates = review.cut_off.date(), period.weight_date.date(), review.effective.date()
    state = ReviewState(review.name, *dates, final, run_id)
    if old := ledger.review(index_code, review.name):
        state = replace(
            state, weighted=old.weighted, weights_stale_cause=old.stale_cause or old.weights_stale_cause
        )
    ledger.put_reviews(index_code, [state])
    ledger.put_selection(index_code, review.name, outcome)


def mark_weights_stale(connection: Connection, index_code: str, review: str, cause: str) -> None:
    ledger = PostgresLedger(connection)
    if state := ledger.review(index_code, review):
        ledger.put_reviews(
            index_code, [replace(state, weights_stale_cause=state.weights_stale_cause or cause)]
        )


def stale_universes(connection: Connection) -> set[str]:
    return {name for name, state in PostgresLedger(connection).universes.items() if state.stale_cause}


def set_table_state(connection: Connection, name: str, fingerprint: str, rows: int) -> None:
    ledger = PostgresLedger(connection)
    ledger.put_table(
        name, TableState(fingerprint, rows, name in ledger.tables and ledger.tables[name].checked)
    )


def set_price_days(connection: Connection, digests: Mapping[pd.Timestamp, str], bars: pd.DataFrame) -> None:
    PostgresLedger(connection).put_price_days(day_states(digests, bars))


def read_issues(connection: Connection) -> pd.DataFrame:
    return read_frame(connection, "SELECT code, ex_date FROM actions WHERE bonus <> 0 OR rights > 0")


def stocks_with_names(connection: Connection) -> list[str]:
    return list(connection.scalars(text("SELECT DISTINCT code FROM names")))
