"""What a run has yet to do. Each step asks just before it works, since the steps before it may have added work."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

import pandas as pd

from sse_indices.engine import loading, run
from sse_indices.engine.context import Context
from sse_indices.engine.due import Due
from sse_indices.engine.index_state import reconcile
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.upgrade import just_frozen
from sse_indices.engine.watermark import find_watermark
from sse_indices.errors import NotReadyError, SseIndicesError
from sse_indices.production import side_by_side
from sse_indices.production.request import Request, chosen_indices, configuration_after, unseen_settings
from sse_indices.production.session import Session
from sse_indices.production.watching.monitoring import calendar_notice
from sse_indices.production.watching.summary import Summary, summary
from sse_indices.review.definition import Index
from sse_indices.store.ledger import PostgresLedger

T = TypeVar("T")


def end_of(request: Request) -> pd.Timestamp | None:
    return None if request.end is None else pd.Timestamp(request.end)


def _of_index(
    session: Session,
    index: Index,
    request: Request,
    ask: Callable[[Context, Index, pd.Timestamp | None], list[T]],
) -> list[T]:
    if index not in chosen_indices(session, request):
        return []
    with session.computing(index) as context:
        return ask(context, index, end_of(request))


def refresh_holds(session: Session, request: Request) -> None:
    """Work out which indices the faults hold, as far as their members are known."""
    with suppress(NotReadyError):
        for index in chosen_indices(session, request):
            with session.computing(index) as context:
                reconcile(context, index)


def universes(session: Session, request: Request) -> list[str]:
    """The universes that the due selections will need."""
    indices = chosen_indices(session, request)
    return sorted(
        {name for index in indices for name in _of_index(session, index, request, run.universes_due)}
    )


def share_out(session: Session, index: Index, request: Request, run_id: str) -> None:
    """Before an index's first stage in a long run, start the helper process, or wait if it has this index."""
    if run_id not in session.helpers:
        indices, in_process = (
            chosen_indices(session, request),
            session.workspace.settings.executor == "in-process",
        )
        others = [family for family in side_by_side.families(indices) if index not in family]
        session.helpers[run_id] = None
        if others and in_process and (os.cpu_count() or 1) > 1:
            due = sum(len(_of_index(session, family[0], request, run.selections_due)) for family in others)
            if due >= side_by_side.LEAST_REVIEWS:
                session.helpers[run_id] = side_by_side.Helper(session, others, end_of(request), run_id)
    if helper := session.helpers[run_id]:
        helper.claim(index)


def selections(session: Session, index: Index, request: Request) -> Iterator[list[str]]:
    """Yield ranges of reviews to select. Finish each before taking the next: a review can outdate a later one."""
    before = None
    while (names := _of_index(session, index, request, run.selections_due)) and names != before:
        yield (before := names)


def weights(session: Session, index: Index, request: Request) -> list[str]:
    return _of_index(session, index, request, partial(run.due_for, stage=Due.weights))


def levels(session: Session, index: Index, request: Request) -> list[pd.Timestamp]:
    """The first and the last day whose level is due, or an empty list."""
    return _of_index(session, index, request, partial(run.due_for, stage=Due.levels))


def deliveries(session: Session, index: Index, request: Request) -> list[pd.Timestamp]:
    """The first and the last day whose delivery files are due, or an empty list."""
    return _of_index(session, index, request, partial(run.due_for, stage=Due.deliveries))


def has_work(session: Session, request: Request, *, parse: bool = False) -> bool:
    """Return whether a run would change anything, leaving aside what it might fetch. It only looks.

    A file that was touched counts as work, unless `parse` has it read. So does a fault: the run reports it.
    """
    old = session.configuration()
    if request.start or request.restate or request.redo_reviews or unseen_settings(session, old) != Request():
        return True
    if configuration_after(session, request) != old:
        return True
    indices, end = chosen_indices(session, request), end_of(request)
    try:
        with session.reading() as ledger:
            if just_frozen(ledger, indices) or _has_inputs_due(session, ledger, end, parse):
                return True
            context = session.contexts.on(ledger)
            for index in indices:
                reconcile(context, index)
            due = Due(context, indices, end)
            if due.selections() or due.weights() or due.levels() or due.deliveries():
                return True
            # A hold that has come or gone is news too.
            return ledger.base is not None and _held(ledger) != _held(ledger.base)
    except NotReadyError:
        # The inputs are not ready, and nothing can be computed until they change.
        return False
    except SseIndicesError:
        return True


def _held(ledger: Ledger) -> set[object]:
    return {
        (code, each.hold.date, each.hold.message) for code, holds in ledger.holds.items() for each in holds
    }


def _has_inputs_due(session: Session, ledger: Ledger, end: pd.Timestamp | None, parse: bool) -> bool:
    from sse_indices.sources.catalog import folders_signature

    if loading.unchecked_tables(ledger) or ledger.loaded_days()[1]:
        return True
    if not parse:
        signature = folders_signature(session.folders(), session.workspace.settings.mappings)
        return signature != ledger.configuration.signature
    catalog = session.catalog()
    return bool(
        catalog.faults or loading.tables_due(ledger, catalog) or len(loading.days_due(ledger, catalog, end))
    )


def outcome(session: Session, request: Request) -> Summary:
    """The summary of a run. Whatever the reason, prices that gave no level are among its problems."""
    indices = chosen_indices(session, request)
    told = summary(session, indices, request.end)
    with session.database.snapshot() as connection:
        notes, problems = shortfalls(
            PostgresLedger(connection, session.market), indices, request, told.problems
        )
    return Summary([*notes, *told.notes], problems)


def shortfalls(
    ledger: Ledger, indices: Sequence[Index], request: Request, held: list[str]
) -> tuple[list[str], list[str]]:
    """Return a run's closing notes and its problems.

    The notes are on the calendar and on indices that cannot start yet. The problems are the lines in `held`, or
    else why some prices gave no level.
    """
    market = ledger.market()
    watermark, loaded = find_watermark(ledger, market), market.price_days
    if loaded.empty:
        return [], held
    known = [ledger.indices[index.code] for index in indices if index.code in ledger.indices]
    notes = [
        f"{state.name} can start on {state.start_date}, when it has the prices it needs."
        for state in known
        if state.start_date > loaded[-1].date()
    ]
    notes += filter(None, [calendar_notice(market.calendar, loaded[-1])])
    asked = loaded[loaded <= (end_of(request) or loaded[-1])]
    if not held and len(asked) and (watermark.last_day is None or watermark.last_day < asked[-1]):
        return notes, [watermark.why]
    if not held and request.end is None and not any(state.last_day for state in known):
        return notes, [
            "No level could be published: an index needs a whole review window of prices, then its review."
        ]
    return notes, held
