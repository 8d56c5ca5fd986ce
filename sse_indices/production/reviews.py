"""Work out and store a review: the universe, then each index's selection, then its weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd

from sse_indices.errors import NotReadyError
from sse_indices.periods import Period
from sse_indices.production.desk import Bench, Desk
from sse_indices.production.index_state import settle
from sse_indices.production.records import selection_is_final
from sse_indices.review.averages import Averages
from sse_indices.review.definition import Index
from sse_indices.review.schedule import cut_off_of, previous_name
from sse_indices.review.selection import Given, Outcome, members_of
from sse_indices.review.standing import industries_on
from sse_indices.store import locks, reviews
from sse_indices.store.staleness import Reach, mark_stale

_RECOMPUTED = "recomputed on request"


def _require(bench: Bench, day: pd.Timestamp, what: str) -> None:
    if bench.calculator.market.calendar.on_or_before(day) > bench.calculator.last_day:
        raise NotReadyError(f"{what} needs the prices up to {day:%Y-%m-%d}. {bench.horizon.why}")


def build_universes(desk: Desk, names: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    with desk.computing(locks.UNIVERSE) as bench:
        averages = Averages(bench.calculator.market)
        for name in names:
            _require(bench, cut_off_of(name), f"The universe of review {name}")
            table = averages.of(name)
            reviews.write_universe(bench.connection, name, table)
            bench.connection.commit()
            yield name, table


def select_members(
    desk: Desk, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    """Skips a review that the index does not hold."""
    with desk.computing(index) as bench:
        settle(desk, bench, index)
        periods = bench.calculator.periods
        for name in names:
            if periods.holds_review(index, name):
                yield name, _select(desk, bench, index, periods.named(index, name), run_id)


def _select(desk: Desk, bench: Bench, index: Index, period: Period, run_id: str) -> Outcome:
    connection, review = bench.connection, period.review
    states = reviews.review_states(connection, index.code)
    state, final = states.get(review.name), review.weight_date <= bench.calculator.last_day
    # A final selection is never turned back into a provisional one by a block on an earlier day.
    needed = review.weight_date if state and state["in_effect"] else review.cut_off
    _require(bench, needed, f"The selection of {index.name} at review {review.name}")
    built_on = [] if period.first else [(index, previous_name(review.name, index.reviews))]
    built_on += [
        (p, review.name)
        for p in index.parents
        if final and bench.calculator.periods.holds_review(p, review.name)
    ]
    for other, name in built_on:
        if not selection_is_final(reviews.review_states(connection, other.code).get(name)):
            raise NotReadyError(
                f"Review {review.name} of {index.name} builds on the selection of {other.code} at review {name}, "
                "which is missing or out of date. Materialise that first."
            )

    old = reviews.read_roll(connection, index.code, review.name) if state else pd.DataFrame()
    outcome = bench.calculator.select(index, review.name, _pinned(state, old))
    reviews.write_selection(connection, index.code, period, outcome, final=final, run_id=run_id)
    cause, day = (state and state["stale_cause"]) or _RECOMPUTED, review.effective.date()
    children = [child.code for child in desk.registry.drawn_from(index)]
    if state and state["stale_cause"] and period.rules.reserves:
        # With the same members, another reserve may now have taken a leaver's seat.
        mark_stale(connection, Reach(levels=day), cause, [index.code, *children])
    if state and not old["decision"].equals(outcome.table["decision"]):
        reviews.mark_weights_stale(connection, index.code, review.name, cause)
        later = max(day, period.weight_date.date()) + timedelta(days=1)
        mark_stale(connection, Reach(effectives=later, levels=day), cause, [index.code])
        mark_stale(connection, Reach(effectives=day, levels=day), cause, children)
    connection.commit()
    return outcome


def _pinned(state: dict[str, Any] | None, roll: pd.DataFrame) -> Given | None:
    """Funds have traded on a review that has taken effect, so a correction does not change its members."""
    if state is None or not state["in_effect"] or state["redo"]:
        return None
    reserves = tuple(roll.index[roll["decision"] == "reserve"])
    return Given(members_of(roll), "a member when the review took effect", reserves)


def weigh_members(
    desk: Desk, index: Index, names: Sequence[str], run_id: str
) -> Iterator[tuple[str, Outcome]]:
    with desk.computing(index) as bench:
        connection, calculator = bench.connection, bench.calculator
        settle(desk, bench, index)
        for name in names:
            if not calculator.periods.holds_review(index, name):
                continue
            period, state = (
                calculator.periods.named(index, name),
                reviews.review_states(connection, index.code).get(name),
            )
            _require(bench, period.weight_date, f"Weighting {index.name} at review {name}")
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
                mark_stale(connection, Reach(levels=first_day.date()), cause, [index.code])
            connection.commit()
            yield name, outcome
