"""Calculate whole histories from a checked market, with nothing stored. `check` and `calculate` use it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from sse_indices.calc.period import PeriodResult
from sse_indices.calculator import Calculator
from sse_indices.engine.context import Context
from sse_indices.engine.holds import holds_of
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.run import Progress, run_index
from sse_indices.engine.state import ANY_DAY, Release
from sse_indices.engine.watermark import Watermark
from sse_indices.errors import DataError
from sse_indices.model.tables import PRICES
from sse_indices.quality.findings import Hold
from sse_indices.quality.gate import CONTRADICTION, Gate
from sse_indices.review.definition import Index
from sse_indices.review.selection import Outcome


@dataclass
class IndexRun:
    # By review: the selection, then the weights once the weight date has come.
    outcomes: dict[str, list[Outcome]] = field(default_factory=dict)
    results: list[PeriodResult] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _contradiction(fingerprint: str) -> Release:
    return Release(PRICES.name, CONTRADICTION, ANY_DAY, None, fingerprint)


class MemoryRun:
    """A first run on the calculator's market. Each index is worked out once, so that variants share parents.

    `released` are an operator's releases of what the audit finds, or only their fingerprints.
    """

    def __init__(self, calculator: Calculator, gate: Gate, released: Collection[Release | str] = ()) -> None:
        self.calculator, self._ledger = calculator, MemoryLedger()
        self._ledger.add_releases(
            [_contradiction(each) if isinstance(each, str) else each for each in released]
        )
        watermark = Watermark(calculator.last_day, "The data ends there.")
        self._context = Context(self._ledger, calculator, watermark, gate, defaultdict(str))
        self._runs: dict[Index, IndexRun] = {}
        # A notebook tries many variants under one code, and the ledger has room for one at a time.
        self._in_ledger: dict[str, Index] = {}

    def of(self, index: Index) -> IndexRun:
        """Return the index's history. Raises DataError if a review or a level cannot be worked out."""
        if index not in self._runs:
            self._run(index)
        return self._runs[index]

    def _run(self, index: Index) -> None:
        for parent in index.parents:
            if self._in_ledger.get(parent.code) is not parent:
                self._run(parent)
        ledger, code, progress = self._ledger, index.code, Progress()
        ledger.forget(code)
        self._in_ledger.pop(code, None)
        run_index(lambda: self._context, index, None, "in memory", progress)
        holds = holds_of(ledger, code)
        if errors := [stop for stop in progress.stops if isinstance(stop, DataError) or not holds]:
            raise errors[0]
        # A fault that holds both the index and its parent is reported once.
        distinct = {(hold.fault, hold.date, hold.review): hold for hold in reversed(holds)}
        self._in_ledger[code] = index
        self._runs[index] = IndexRun(
            {name: list(stages.values()) for name, stages in ledger.outcomes[code].items()},
            [days.result for days in ledger.days[code]],
            [hold for hold in holds if distinct[hold.fault, hold.date, hold.review] is hold],
            progress.warnings,
        )
