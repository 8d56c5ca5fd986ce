"""The list of event types, and the choice among them.

To add one, write its class in `kinds/`, put it in `TYPES`, and add its word to `EVENT_TYPES` in model/tables.py.
"""

from __future__ import annotations

from sse_indices.calc.events.event import SMALLEST_ISSUE, CorporateEvent, Uncertainty
from sse_indices.calc.events.evidence import Evidence, Statement, Terms
from sse_indices.calc.events.kinds.cash import Cash
from sse_indices.calc.events.kinds.restructuring import CodeChange, Merger, Reorganisation, SpinOff
from sse_indices.calc.events.kinds.rights import FailedRights, Rights
from sse_indices.calc.events.kinds.share_reform import ShareReform
from sse_indices.calc.events.kinds.splits import Bonus, ReverseSplit
from sse_indices.calc.events.kinds.unexplained import Unexplained

__all__ = [
    "BY_WORD", "SMALLEST_ISSUE", "TYPES", "Bonus", "Cash", "CodeChange", "CorporateEvent", "FailedRights",
    "Merger", "Reorganisation", "ReverseSplit", "Rights", "ShareReform", "SpinOff", "Uncertainty",
    "Unexplained", "listed_type", "recognise",
]  # fmt: skip

# In the order in which they are tried.
TYPES: tuple[type[CorporateEvent], ...] = (
    ShareReform, ReverseSplit, FailedRights, Reorganisation, Rights, Bonus, Cash, SpinOff, Merger, CodeChange,
)  # fmt: skip
BY_WORD = {kind.word: kind for kind in TYPES}


def recognise(facts: Evidence) -> CorporateEvent:
    """Return the event that a day's evidence shows. A stated type overrules the evidence."""
    if facts.statement:
        return BY_WORD[facts.statement.event_type].stated(facts, facts.statement)
    if facts.repeats_last_bar:
        return Unexplained(facts.last_close)
    for kind in TYPES:
        if event := kind.recognise(facts):
            return event
    return Unexplained.of(facts)


def listed_type(terms: Terms, statement: Statement | None) -> type[CorporateEvent]:
    """Return the type that the tables alone give an event. It applies until the stock trades."""
    if statement:
        return BY_WORD[statement.event_type]
    return (
        Rights if terms.rights else Bonus if terms.factor > 1 else ReverseSplit if terms.factor < 1 else Cash
    )
