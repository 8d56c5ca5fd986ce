"""What a run has yet to do. Each step asks just before it works, since the steps before it may have added work."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TypeVar

import pandas as pd

from sse_indices.errors import NotReadyError, SseIndicesError
from sse_indices.production.loading.prices import days_due
from sse_indices.production.loading.reference_tables import tables_due
from sse_indices.production.request import Request, chosen_indices, configuration_after
from sse_indices.production.session import Session
from sse_indices.production.state.due import Due
from sse_indices.production.state.index_state import reconcile
from sse_indices.production.state.watermark import find_watermark
from sse_indices.production.watching.monitoring import calendar_notice
from sse_indices.production.watching.summary import Summary, summary
from sse_indices.review.definition import Index
from sse_indices.store.levels import index_states

T = TypeVar("T")


def end_of(request: Request) -> pd.Timestamp | None:
    return None if request.end is None else pd.Timestamp(request.end)


def _of_index(
    session: Session, index: Index, request: Request, ask: Callable[[Due], Mapping[Index, list[T]]]
) -> list[T]:
    if index not in chosen_indices(session, request):
        return []
    with session.computing(index) as context:
        reconcile(session, context, index)
        return ask(Due(context, [index], end_of(request))).get(index, [])


def refresh_holds(session: Session, request: Request) -> None:
    """Work out which indices the faults hold, as far as their members are known."""
    with suppress(NotReadyError):
        for index in chosen_indices(session, request):
            with session.computing(index) as context:
                reconcile(session, context, index)


def universes(session: Session, request: Request) -> list[str]:
    """Those that a selection which is due will need."""

    def needed(due: Due) -> dict[Index, list[str]]:
        return {index: due.universes(names) for index, names in due.selections().items()}

    indices = chosen_indices(session, request)
    return sorted({name for index in indices for name in _of_index(session, index, request, needed)})


def selections(session: Session, index: Index, request: Request) -> Iterator[list[str]]:
    """Ranges of reviews, each to be selected before the next is asked for: one review can outdate a later one."""
    before = None
    while (names := _of_index(session, index, request, Due.selections)) and names != before:
        with session.computing(index) as context:
            known = context.calculator.periods.names(index, int(names[-1][:4]))
        yield [name for name in known if names[0] <= name <= names[-1]]
        before = names


def weights(session: Session, index: Index, request: Request) -> list[str]:
    return _of_index(session, index, request, Due.weights)


def levels(session: Session, index: Index, request: Request) -> list[pd.Timestamp]:
    """The first and the last day, or nothing."""
    return _of_index(session, index, request, Due.levels)


def deliveries(session: Session, index: Index, request: Request) -> list[pd.Timestamp]:
    """The first and the last day, or nothing."""
    return _of_index(session, index, request, Due.deliveries)


def has_work(session: Session, request: Request) -> bool:
    """Whether a run would change anything, leaving aside what it might fetch. A fault is work: the run reports it."""
    old = session.configuration()
    if (
        request.start
        or request.restate
        or request.redo_reviews
        or configuration_after(session, request) != old
    ):
        return True

    def anything(due: Due) -> dict[Index, list[bool]]:
        return {
            index: [True]
            for each in (due.selections, due.weights, due.levels, due.deliveries)
            for index in each()
        }

    try:
        catalog = session.catalog()
        with session.loading() as connection:
            if catalog.faults or tables_due(connection, catalog):
                return True
        if len(days_due(session, end_of(request))):
            return True
        return any(_of_index(session, index, request, anything) for index in chosen_indices(session, request))
    except NotReadyError:
        # The inputs are held, and nothing can be computed until they change.
        return False
    except SseIndicesError:
        return True


def outcome(session: Session, request: Request) -> Summary:
    """The summary of a run. Whatever the reason, prices that gave no level are among its problems."""
    indices, market = chosen_indices(session, request), session.market()
    with session.database.transaction() as connection:
        states, watermark = index_states(connection), find_watermark(connection, market)
    told, loaded = summary(session, indices, request.end), market.price_days
    if loaded.empty:
        return told
    known = [(index, states[index.code]) for index in indices if index.code in states]
    notes = [
        f"{index.name} can start on {state['start_date']}, when it has the prices it needs."
        for index, state in known
        if state["start_date"] > loaded[-1].date()
    ]
    notes += filter(None, [calendar_notice(market.calendar, loaded[-1])])
    asked = loaded[loaded <= (end_of(request) or loaded[-1])]
    problems = told.problems
    if not problems and len(asked) and (watermark.last_day is None or watermark.last_day < asked[-1]):
        problems = [watermark.why]
    elif not problems and request.end is None and not any(state["last_day"] for _, state in known):
        problems = [
            "No level could be published: an index needs a whole review window of prices, then its review."
        ]
    return Summary([*notes, *told.notes], problems)
