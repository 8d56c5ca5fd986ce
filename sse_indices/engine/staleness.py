"""Mark results as out of date, and freeze or thaw published history.

A day is frozen when an earlier version of the calculation published it. It is not restated until it is thawed.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from sse_indices.engine.ledger import Ledger
from sse_indices.engine.state import BEGINNING, IndexState, Invalidation, ReviewState
from sse_indices.environment.version import calculation_version

RECOMPUTED = "recomputed on request"
_DAY = timedelta(days=1)
_LONGEST_CAUSE = 400


def everything_from(day: date | None, *, checks: bool = True) -> Invalidation:
    return Invalidation(day if checks else None, day, day, day, day)


def mark_stale(
    ledger: Ledger,
    invalidation: Invalidation,
    cause: str,
    index_codes: Collection[str] | None = None,
    *,
    redo: bool = False,
) -> None:
    """Mark what `invalidation` reaches, in some indices or in all. With `redo`, reviews choose their members again.

    What an earlier calculation published is left alone, unless it has been thawed or `redo` asks for it.
    """
    if redo:
        thaw(ledger, invalidation.effectives or BEGINNING, index_codes)
    if invalidation.price_checks:
        ledger.mark_days([(invalidation.price_checks, date.max)], checked=False)
    if since := invalidation.universes:
        reached = {name: each for name, each in ledger.universes.items() if each.cut_off >= since}
        ledger.put_universes(
            {name: replace(u, stale_cause=_added(u.stale_cause, cause)) for name, u in reached.items()}
        )
    first = min(
        filter(None, (invalidation.cut_offs, invalidation.effectives, invalidation.levels)), default=None
    )
    for index in _chosen(ledger, index_codes):
        code, frozen = index.index_code, index.frozen_through or date.min
        stale = [
            replace(review, stale_cause=_added(review.stale_cause, cause), redo=review.redo or redo)
            for review in ledger.reviews.get(code, {}).values()
            if _reaches(invalidation, review) and review.effective > frozen
        ]
        ledger.put_reviews(code, stale)
        if first:
            _look_again(ledger, code, first)
        # The last day's files look ahead, so any change may touch them.
        index, day = replace(index, delivery_stale=True), invalidation.levels
        if day and index.last_day and index.last_day >= day and index.last_day > frozen:
            valid = index.valid_through and min(index.valid_through, max(max(day, BEGINNING) - _DAY, frozen))
            index = replace(index, stale_cause=_added(index.stale_cause, cause), valid_through=valid)
        ledger.put_index(index)


def _chosen(ledger: Ledger, index_codes: Collection[str] | None) -> list[IndexState]:
    return [each for code, each in ledger.indices.items() if index_codes is None or code in index_codes]


def _added(causes: str | None, cause: str) -> str:
    """Append a cause to the earlier ones, unless it is among them or they are too long already."""
    if causes is None:
        return cause
    return causes if cause in causes or len(causes) > _LONGEST_CAUSE else f"{causes}; {cause}"


def _reaches(invalidation: Invalidation, review: ReviewState) -> bool:
    fixed = max(review.effective, review.weight_date)
    return review.cut_off >= (invalidation.cut_offs or date.max) or fixed >= (
        invalidation.effectives or date.max
    )


def _look_again(ledger: Ledger, index_code: str, since: date) -> None:
    """Drop the holds that the selection and levels stages found from that day on, for them to find again."""
    holds = ledger.holds.get(index_code, [])
    ledger.put_holds(index_code, [h for h in holds if h.found_by == "inputs" or h.hold.first_day < since])


def not_compared() -> str:
    """The value of `IndexState.calculation` from when an index is frozen until its history has been compared."""
    return f"{calculation_version()}, not compared"


def freeze_if_upgraded(ledger: Ledger) -> None:
    """Freeze each index that another version of the calculation published. New days chain on from its history."""
    for index in _chosen(ledger, None):
        if index.calculation not in (calculation_version(), not_compared()):
            valid = index.valid_through
            frozen = valid if valid and valid >= index.start_date else None
            ledger.update_index(index.index_code, calculation=not_compared(), frozen_through=frozen)
            _look_again(ledger, index.index_code, date.min)
            # A frozen review is never due again, so nothing may wait for it.
            reviews = ledger.reviews.get(index.index_code, {}).values()
            standing = [each for each in reviews if frozen and each.effective <= frozen]
            fresh = [
                replace(each, stale_cause=None, weights_stale_cause=None, redo=False) for each in standing
            ]
            ledger.put_reviews(index.index_code, fresh)


def thaw(ledger: Ledger, day: date, index_codes: Collection[str] | None = None) -> None:
    """Let today's calculation restate the days from `day` on."""
    for index in _chosen(ledger, index_codes):
        if index.frozen_through and index.frozen_through >= day:
            ledger.update_index(
                index.index_code, frozen_through=day - _DAY if day > index.start_date else None
            )


def last_frozen_day(ledger: Ledger) -> date | None:
    return max(filter(None, (index.frozen_through for index in ledger.indices.values())), default=None)


def thaw_members(ledger: Ledger, spans: Sequence[tuple[str, date, date]]) -> None:
    """Thaw each index from the first day within a stock's span on which that stock was its member."""
    if last_frozen_day(ledger):
        for index_code, day in ledger.first_days_as_member(spans).items():
            thaw(ledger, day, [index_code])


def mark_tables(ledger: Ledger, names: Collection[str], *, checked: bool) -> None:
    for name in ledger.tables.keys() & set(names):
        ledger.put_table(name, replace(ledger.tables[name], checked=checked))


def recheck_tables(ledger: Ledger, names: Collection[str]) -> None:
    mark_tables(ledger, names, checked=False)


def recheck_days(ledger: Ledger, days: Collection[date]) -> None:
    """Have the first loaded day on or after each of `days` checked again."""
    if days:
        loaded = ledger.loaded_days()[0].astype("datetime64[D]")
        places = {int(place) for place in loaded.searchsorted(np.array(list(days), "datetime64[D]"))} - {
            len(loaded)
        }
        ledger.mark_days([(loaded[place].item(),) * 2 for place in sorted(places)], checked=False)
