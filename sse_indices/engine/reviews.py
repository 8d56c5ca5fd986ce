"""The stages of a review: the universe, then each index's selection, then its weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from sse_indices.engine.context import Context
from sse_indices.engine.holds import HeldError, hold_on_review, holds_of, record_holds, refresh_holds
from sse_indices.engine.index_state import reconcile
from sse_indices.engine.publication import SAME
from sse_indices.engine.records import forget_selection
from sse_indices.engine.staleness import RECOMPUTED, mark_stale
from sse_indices.engine.state import BEGINNING, Invalidation, ReviewState, UniverseState
from sse_indices.errors import NotReadyError
from sse_indices.quality.second_opinion import select_unless_held
from sse_indices.review.definition import Index
from sse_indices.review.measures.averages import Averages
from sse_indices.review.measures.security_status import industries_on
from sse_indices.review.periods import Period
from sse_indices.review.schedule import cut_off_of
from sse_indices.review.selection import Outcome, Override, members_of


def _require(context: Context, day: pd.Timestamp, what: str) -> None:
    if context.calculator.market.calendar.on_or_before(day) > context.calculator.last_day:
        raise NotReadyError(f"{what} needs the prices up to {day:%Y-%m-%d}. {context.watermark.why}")


def build_universes(context: Context, names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Record every stock's averages over each review's window."""
    ledger, averages = context.ledger, Averages(context.calculator.market)
    for name in names:
        _require(context, cut_off_of(name), f"The universe of review {name}")
        table = averages.of(name)
        ledger.put_universes({name: UniverseState(cut_off_of(name).date())})
        ledger.put_averages(name, table)
        ledger.commit()
        yield name, table


def select_members(
    context: Context, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    """Record each review's members. Names that are not among the index's reviews are skipped."""
    for period in _open_reviews(context, index, names):
        yield period.review.name, _select(context, index, period, run_id)


def _open_reviews(context: Context, index: Index, names: Sequence[str]) -> Iterator[Period]:
    """Yield the periods of the named reviews, skipping frozen ones. Raises HeldError at the first that is held."""
    ledger, calculator, state = context.ledger, context.calculator, reconcile(context, index)
    standing, periods = holds_of(ledger, index.code, binding=True), calculator.periods
    since = calculator.market.calendar.after(state.valid_through or BEGINNING)
    for name in names:
        if not periods.holds_review(index, name):
            continue
        period, stored = periods.named(index, name), ledger.review(index.code, name)
        frozen = state.frozen_through or BEGINNING
        # One that only the new calculation knows is needed if its period goes on past the frozen days.
        if (stored.complete and stored.effective <= frozen) if stored else period.end.date() <= frozen:
            continue
        if hold := hold_on_review(context, standing, period):
            raise HeldError.of(hold)
        yield period
        if period.weight_date <= calculator.last_day:
            with suppress(NotReadyError):
                if context.gate.holds_in(calculator, index, period, since):
                    standing = refresh_holds(context, index)
                    ledger.commit()


def _select(context: Context, index: Index, period: Period, run_id: str) -> Outcome:
    ledger, review = context.ledger, period.review
    state, final = ledger.review(index.code, review.name), review.weight_date <= context.calculator.last_day
    in_effect = bool(state and state.effective <= (ledger.indices[index.code].last_day or BEGINNING))
    # A final selection is never turned back into a provisional one by a block on an earlier day.
    needed = review.weight_date if in_effect else context.calculator.periods.due_from(index, period)
    _require(context, needed, f"The selection of {index.name} at review {review.name}")
    _require_what_it_builds_on(context, index, period, final)

    old = ledger.selection(index.code, review.name) if state else pd.DataFrame()
    pinned = _pinned(old) if state and in_effect and not state.redo else None
    outcome = select_unless_held(context.gate, context.calculator, index, period, pinned)
    if isinstance(outcome, list):
        record_holds(context, index, "selection", outcome)
        ledger.commit()
        raise HeldError.of(outcome[0])
    dates = review.cut_off.date(), period.weight_date.date(), review.effective.date()
    new = ReviewState(review.name, *dates, final, run_id)
    other_members = state is not None and not old["decision"].equals(outcome.table["decision"])
    if state:
        # Its weights stand until they are redone, and inherit the cause.
        cause = state.stale_cause or state.weights_stale_cause or (RECOMPUTED if other_members else None)
        new = replace(new, weighted=state.weighted, weights_stale_cause=cause)
    ledger.put_reviews(index.code, [new])
    ledger.put_selection(index.code, review.name, outcome)
    forget_selection(context.calculator.market, index.code, new)
    if state:
        _outdate_what_follows(context, index, period, state.stale_cause, other_members)
    ledger.commit()
    return outcome


def _require_what_it_builds_on(context: Context, index: Index, period: Period, final: bool) -> None:
    periods, name = context.calculator.periods, period.review.name
    built_on = [] if period.first else [(index, periods.preceding(index, period).review.name)]
    built_on += [(parent, name) for parent in index.parents if final and periods.holds_review(parent, name)]
    for other, review in built_on:
        if not ((state := context.ledger.review(other.code, review)) and state.settled):
            raise NotReadyError(
                f"Review {name} of {index.name} builds on the selection of {other.code} at review {review}, "
                "which is missing or out of date. Materialise that first."
            )


def _pinned(selection: pd.DataFrame) -> Override:
    """Fix a review's members and reserves as stored. Funds have traded on them, so a correction keeps them."""
    reserves = tuple(selection.index[selection["decision"] == "reserve"])
    return Override(members_of(selection), "a member when the review took effect", reserves)


def _outdate_what_follows(
    context: Context, index: Index, period: Period, stale_cause: str | None, other_members: bool
) -> None:
    ledger, cause, day = context.ledger, stale_cause or RECOMPUTED, period.review.effective.date()
    children = [code for code, state in ledger.indices.items() if index.code in state.parents]
    if stale_cause and period.rules.reserves:
        # With the same members, another reserve may now have taken a leaver's seat.
        mark_stale(ledger, Invalidation(levels=day), cause, [index.code, *children])
    if other_members:
        later = max(day, period.weight_date.date()) + timedelta(days=1)
        mark_stale(ledger, Invalidation(effectives=later, levels=day), cause, [index.code])
        mark_stale(ledger, Invalidation(effectives=day, levels=day), cause, children)


def weigh_members(
    context: Context, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    """Record each review's target weights and weight factors."""
    ledger, calculator = context.ledger, context.calculator
    for period in _open_reviews(context, index, names):
        name = period.review.name
        _require(context, period.weight_date, f"Weighting {index.name} at review {name}")
        if not ((state := ledger.review(index.code, name)) and state.settled):
            raise NotReadyError(
                f"The selection of {index.code} at review {name} is missing, provisional or out of date. "
                "Materialise it first."
            )
        outcome = calculator.weigh(index, name)
        changed = state.weighted and not same_weights(ledger.weights(index.code, name), outcome.table)
        industries = calculator.market.on_day(industries_on, period.review.cut_off)
        ledger.put_weights(index.code, name, outcome, industries, run_id)
        ledger.put_reviews(index.code, [replace(state, weighted=True, weights_stale_cause=None)])
        if changed:
            first_day = period.eve if period.first else period.review.effective
            cause = state.weights_stale_cause or RECOMPUTED
            mark_stale(ledger, Invalidation(levels=first_day.date()), cause, [index.code])
        ledger.commit()
        yield name, outcome


def same_weights(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    return list(old.index) == list(new.index) and np.allclose(old, new[old.columns], rtol=SAME, atol=0)
