"""Keep an index's state in step with its definition, its start and the calendar, and with what a user asks for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from math import isclose
from typing import Any

from sse_indices.engine.context import Context
from sse_indices.engine.holds import refresh_holds
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.publication import SAME, published_close
from sse_indices.engine.staleness import RECOMPUTED, everything_from, mark_stale, thaw
from sse_indices.engine.state import BEGINNING, IndexState, Invalidation
from sse_indices.environment.version import calculation_version, release
from sse_indices.review.definition import Index


def with_parents(indices: Iterable[Index]) -> list[Index]:
    """The indices and all that they are drawn from, parents first."""
    return list(dict.fromkeys(each for index in indices for each in (*with_parents(index.parents), index)))


def is_edited(state: IndexState | None, definition: str) -> bool:
    """Whether the index was registered with another definition.

    A definition is the digest of its file, then those of the modules that the file imports. Earlier releases
    recorded only the first.
    """
    return state is not None and state.definition not in (definition, definition.partition("+")[0])


def reconcile(context: Context, index: Index) -> IndexState:
    """Mark what no longer fits as out of date, bring the index's holds up to date, and return its state."""
    ledger, definition = context.ledger, context.definitions[index.code]
    known = ledger.indices.get(index.code)
    # An edited definition is not applied to a published index until the user asks for a restatement.
    stands_still = bool(is_edited(known, definition) and known and known.last_day)
    if not stands_still:
        if is_edited(known, definition):
            cause = f"the definition of {index.code} changed"
            mark_stale(ledger, Invalidation(effectives=BEGINNING), cause, [index.code], redo=True)
        _register(context, index, definition)
        _follow_the_calendar(context, index)
    refresh_holds(context, index, edited=stands_still)
    ledger.commit()
    return ledger.indices[index.code]


def _register(context: Context, index: Index, definition: str) -> None:
    ledger, calculator = context.ledger, context.calculator
    known, periods = ledger.indices.get(index.code), calculator.periods
    first, (start, origin) = periods.first(index), calculator.start(index)
    upcoming, eve = first, first.eve.date()
    if calculator.last_day >= first.review.effective:
        current = periods.between(index, calculator.last_day, calculator.last_day) or [first]
        upcoming = periods.following(index, current[-1])
    fields: dict[str, Any] = {
        "name": index.name,
        "definition": definition,
        "parents": [parent.code for parent in with_parents(index.parents)],
        "calculation": calculation_version(),
        "base_value": index.base_value,
        "next_review": upcoming.review.name,
        "next_effective": upcoming.review.effective.date(),
    }
    # A newer calculation may start the index on another day. What is published stands all the same.
    if known and known.frozen_through and known.start_date != eve:
        ledger.put_index(replace(known, **fields))
        return
    fields |= {"start_date": eve, "start_origin": origin}
    ledger.put_index(replace(known, **fields) if known else IndexState(index.code, **fields))
    if known and known.start_date != eve:
        cause = f"the start moved from {known.start_date} to {eve}"
        mark_stale(ledger, Invalidation(effectives=date.min, levels=known.start_date), cause, [index.code])
        ledger.update_index(index.code, valid_through=None)
    elif (published := published_close(ledger, index.code, first.eve)) and not all(
        isclose(old, new, rel_tol=SAME) for old, new in zip(published[:2], start[:2], strict=True)
    ):
        thaw(ledger, eve, [index.code])
        cause = f"the starting level is now {start.level:g} ({origin})"
        # Marking it again would drop a hold that stops the restatement.
        if (ledger.indices[index.code].valid_through or date.min) >= eve:
            mark_stale(ledger, Invalidation(levels=eve), cause, [index.code])


def _follow_the_calendar(context: Context, index: Index) -> None:
    ledger, periods = context.ledger, context.calculator.periods
    frozen = ledger.indices[index.code].frozen_through or date.min
    for name, state in sorted(ledger.reviews.get(index.code, {}).items()):
        if state.effective <= frozen:
            continue
        if not periods.holds_review(index, name):
            ledger.drop_reviews(index.code, [name])
            continue
        period = periods.named(index, name)
        effective = period.review.effective.date()
        cause, dates = f"the dates of review {name} moved", (period.weight_date.date(), effective)
        if dates != (state.weight_date, state.effective) and cause not in (state.stale_cause or ""):
            invalidation = Invalidation(effectives=state.effective, levels=min(state.effective, effective))
            mark_stale(ledger, invalidation, cause, [index.code])


def mark_asked_for(
    ledger: Ledger,
    definitions: Mapping[str, str],
    indices: Sequence[Index],
    *,
    start: date | None = None,
    restate: bool = False,
    redo_reviews: bool = False,
) -> None:
    """Mark what a user wants worked out again.

    `restate` redoes the history of each index whose definition or calculation has changed.
    """
    codes = [index.code for index in indices]
    for state in [ledger.indices[code] for code in codes if restate and code in ledger.indices]:
        code = state.index_code
        if is_edited(state, definitions[code]):
            invalidation = Invalidation(effectives=BEGINNING, levels=BEGINNING)
            mark_stale(ledger, invalidation, f"the definition of {code} changed", [code], redo=True)
            ledger.update_index(code, definition=definitions[code])
        if state.frozen_through:
            cause = f"the calculation changed with an upgrade to sse-indices {release()}"
            mark_stale(ledger, everything_from(BEGINNING, checks=False), cause, [code], redo=True)
    if start or redo_reviews:
        invalidation = everything_from(start or BEGINNING, checks=False)
        if ledger.indices.keys() - set(codes):
            # The other indices share them, and no selection of theirs would be due to build them again.
            invalidation = replace(invalidation, universes=None)
        thaw(ledger, start or BEGINNING, codes)
        cause = "reviews redone on request" if redo_reviews else RECOMPUTED
        mark_stale(ledger, invalidation, cause, codes, redo=redo_reviews)
