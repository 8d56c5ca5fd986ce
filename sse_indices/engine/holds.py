"""Keep each index's holds in step with the faults, and say how far it may go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from sse_indices.engine.ledger import Ledger
from sse_indices.engine.state import FoundBy, HoldRecord, identity
from sse_indices.errors import NotReadyError
from sse_indices.quality.exposure import BEGINNING
from sse_indices.quality.findings import Hold
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period

if TYPE_CHECKING:
    from sse_indices.engine.context import Context

# The most holds that one stage records for an index. Later ones show once these are cleared.
_MOST_RECORDED = 500
_WEIGHTS_AHEAD = pd.Timedelta(days=31)
# In place of the gate's settings, on a hold that new inputs may have settled.
_TO_AUDIT_AGAIN = "to be audited again"


class HeldError(NotReadyError):
    """A stage has done all that it can for an index that is held."""

    @classmethod
    def of(cls, hold: Hold) -> HeldError:
        return cls(f"Blocked: {hold.describe()}" if hold.fault else hold.describe())


def holds_of(ledger: Ledger, index_code: str, *, binding: bool = False) -> list[Hold]:
    """The index's own holds and those of the indices that it is drawn from, earliest first.

    `binding` leaves out those that the levels stage is to look at again.
    """
    if (index := ledger.indices.get(index_code)) is None:
        return []
    holds = []
    for code in (index_code, *index.parents):
        for record in ledger.holds.get(code, ()):
            if binding and record.settings == _TO_AUDIT_AGAIN:
                continue
            through = f" {index.name} is drawn from {ledger.indices[code].name}." * (code != index_code)
            holds.append(replace(record.hold, index_code=index_code, message=record.hold.message + through))
    if holds:
        places = {identity(each.finding): each.location for each in ledger.faults if each.location}
        holds = [
            replace(hold, location=places.get(identity(hold.fault)) if hold.fault else None) for hold in holds
        ]
    return sorted(holds, key=lambda hold: hold.first_day)


def audit_again(ledger: Ledger) -> None:
    """Mark the audit's holds so that their days are audited again. They still show as held until then."""
    for code, records in list(ledger.holds.items()):
        marked = [replace(r, settings=_TO_AUDIT_AGAIN) if r.found_by == "levels" else r for r in records]
        ledger.put_holds(code, marked)


def record_holds(context: Context, index: Index, found_by: FoundBy, holds: Sequence[Hold]) -> None:
    """Replace the holds that one stage found for an index, and drop any found under other gate settings."""
    settings = f"strict {context.gate.strict}, tolerance {context.gate.tolerance_bp:g}"
    standing = context.ledger.holds.get(index.code, ())
    others = [r for r in standing if r.found_by != found_by and r.settings in (settings, _TO_AUDIT_AGAIN)]
    earliest = sorted(holds, key=lambda hold: hold.first_day)[:_MOST_RECORDED]
    context.ledger.put_holds(index.code, [*others, *(HoldRecord(h, found_by, settings) for h in earliest)])


def refresh_holds(context: Context, index: Index, *, edited: bool = False) -> list[Hold]:
    """Work out which input faults hold the index on the days still to be published, and return all its holds."""
    ledger, calculator, gate = context.ledger, context.calculator, context.gate
    holds = []
    if edited:
        why = f"The file that defines {index.code} has changed. "
        why += "It stands still until `run --restate` redoes its history."
        holds = [Hold(index.code, None, why)]
    elif gate.faults:
        valid = ledger.indices[index.code].valid_through
        since = pd.Timestamp(valid) + pd.Timedelta(days=1) if valid else BEGINNING
        holds = gate.general_holds(calculator, index, since)
        # Up to a review whose weights are fixed, though it has yet to take effect.
        for period in calculator.periods.between(index, since, calculator.last_day + _WEIGHTS_AHEAD):
            if not ((review := ledger.review(index.code, period.review.name)) and review.settled):
                break
            try:
                holds += gate.holds_in(calculator, index, period, since)
            except NotReadyError:
                # It is drawn from an index whose selection is still to be made.
                break
    record_holds(context, index, "inputs", holds)
    return holds_of(ledger, index.code, binding=True)


def clear_through(context: Context, holds: Sequence[Hold]) -> pd.Timestamp:
    """The last day that is loaded, checked and not held."""
    last_day, first = context.calculator.last_day, min((h.first_day for h in holds), default=date.max)
    if first > last_day.date():
        return last_day
    return context.calculator.market.calendar.before(max(first, BEGINNING.date()))


def hold_on_review(context: Context, holds: Sequence[Hold], period: Period) -> Hold | None:
    fixed = min(period.weight_date, context.calculator.last_day).date()
    return next((h for h in holds if h.stops_review(period.review.name, fixed)), None)
