"""Work out and store a review: the universe, then each index's selection, then its weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

import pandas as pd

from sse_indices.errors import NotReadyError
from sse_indices.production.records import selection_is_final, weights_are_fresh
from sse_indices.production.session import CalculationContext, Session
from sse_indices.production.state.holds import HeldError, hold_on_review, record_holds, refresh_holds
from sse_indices.production.state.index_state import reconcile
from sse_indices.quality.second_opinion import select_unless_held
from sse_indices.review.definition import Index
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.security_status import industries_on
from sse_indices.review.periods import Period
from sse_indices.review.schedule import cut_off_of
from sse_indices.review.selection import Outcome, Override, members_of
from sse_indices.store import locks, reviews
from sse_indices.store.holds import holds
from sse_indices.store.staleness import BEGINNING, Invalidation, mark_stale

_RECOMPUTED = "recomputed on request"


def _require(context: CalculationContext, day: pd.Timestamp, what: str) -> None:
    if context.calculator.market.calendar.on_or_before(day) > context.calculator.last_day:
        raise NotReadyError(f"{what} needs the prices up to {day:%Y-%m-%d}. {context.watermark.why}")


def build_universes(session: Session, names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    with session.computing(locks.UNIVERSE) as context:
        averages = Averages(context.calculator.market)
        for name in names:
            _require(context, cut_off_of(name), f"The universe of review {name}")
            table = averages.of(name)
            reviews.write_universe(context.connection, name, table)
            context.connection.commit()
            yield name, table


def select_members(
    session: Session, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    """Skips a review that the index does not hold."""
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        for period in _open_reviews(session, context, index, names):
            yield period.review.name, _select(session, context, index, period, run_id)


def _open_reviews(
    session: Session, context: CalculationContext, index: Index, names: Sequence[str]
) -> Iterator[Period]:
    """It raises at the first that is held. It skips a review that an older release put into effect."""
    state, calculator = reconcile(session, context, index), context.calculator
    standing, periods = holds(context.connection, index.code), calculator.periods
    stored = reviews.review_states(context.connection, index.code)
    since = calculator.market.calendar.after(state["valid_through"] or BEGINNING)
    for name in names:
        if not periods.holds_review(index, name):
            continue
        period, frozen = periods.named(index, name), state["frozen_through"] or BEGINNING
        if period.review.effective.date() <= frozen and (
            weights_are_fresh(stored.get(name)) or name not in stored
        ):
            continue
        if hold := hold_on_review(context, standing, period):
            raise HeldError.of(hold)
        yield period
        if period.weight_date <= calculator.last_day:
            with suppress(NotReadyError):
                if context.gate.holds_in(calculator, index, period, since):
                    standing = refresh_holds(context, index)
                    context.connection.commit()


def _select(
    session: Session, context: CalculationContext, index: Index, period: Period, run_id: str
) -> Outcome:
    connection, review = context.connection, period.review
    states = reviews.review_states(connection, index.code)
    state, final = states.get(review.name), review.weight_date <= context.calculator.last_day
    # A final selection is never turned back into a provisional one by a block on an earlier day.
    needed = review.weight_date if state and state["in_effect"] else review.cut_off
    _require(context, needed, f"The selection of {index.name} at review {review.name}")
    built_on = (
        [] if period.first else [(index, context.calculator.periods.preceding(index, period).review.name)]
    )
    built_on += [
        (p, review.name)
        for p in index.parents
        if final and context.calculator.periods.holds_review(p, review.name)
    ]
    for other, name in built_on:
        if not selection_is_final(reviews.review_states(connection, other.code).get(name)):
            raise NotReadyError(
                f"Review {review.name} of {index.name} builds on the selection of {other.code} at review {name}, "
                "which is missing or out of date. Materialise that first."
            )

    old = reviews.read_selection(connection, index.code, review.name) if state else pd.DataFrame()
    outcome = select_unless_held(context.gate, context.calculator, index, period, _pinned(state, old))
    if isinstance(outcome, list):
        record_holds(context, index, "selection", outcome)
        connection.commit()
        raise HeldError.of(outcome[0])
    reviews.write_selection(connection, index.code, period, outcome, final=final, run_id=run_id)
    cause, day = (state and state["stale_cause"]) or _RECOMPUTED, review.effective.date()
    children = [child.code for child in session.registry.drawn_from(index)]
    if state and state["stale_cause"] and period.rules.reserves:
        # With the same members, another reserve may now have taken a leaver's seat.
        mark_stale(connection, Invalidation(levels=day), cause, [index.code, *children])
    if state and not old["decision"].equals(outcome.table["decision"]):
        reviews.mark_weights_stale(connection, index.code, review.name, cause)
        later = max(day, period.weight_date.date()) + timedelta(days=1)
        mark_stale(connection, Invalidation(effectives=later, levels=day), cause, [index.code])
        mark_stale(connection, Invalidation(effectives=day, levels=day), cause, children)
    connection.commit()
    return outcome


def _pinned(state: dict[str, Any] | None, selection: pd.DataFrame) -> Override | None:
    """Funds have traded on a review that has taken effect, so a correction does not change its members."""
    if state is None or not state["in_effect"] or state["redo"]:
        return None
    reserves = tuple(selection.index[selection["decision"] == "reserve"])
    return Override(members_of(selection), "a member when the review took effect", reserves)


def weigh_members(
    session: Session, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    index = session.registry.find(index.code)
    with session.computing(index) as context:
        connection, calculator = context.connection, context.calculator
        for period in _open_reviews(session, context, index, names):
            name = period.review.name
            state = reviews.review_states(connection, index.code).get(name)
            _require(context, period.weight_date, f"Weighting {index.name} at review {name}")
            if state is None or not selection_is_final(state):
                raise NotReadyError(
                    f"The selection of {index.code} at review {name} is missing, provisional or out of date. "
                    "Materialise it first."
                )
            outcome = calculator.weigh(index, name)
            industries = calculator.market.on_day(industries_on, period.review.cut_off)
            if reviews.write_weights(connection, index.code, name, outcome, industries, run_id):
                first_day = period.eve if period.first else period.review.effective
                cause = state["weights_stale_cause"] or _RECOMPUTED
                mark_stale(connection, Invalidation(levels=first_day.date()), cause, [index.code])
            connection.commit()
            yield name, outcome
