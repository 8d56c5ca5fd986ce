"""What a run would publish, worked out in memory through the same gate. `check` and `calculate` rest on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from sse_indices.calc.period import PeriodResult
from sse_indices.calculator import Calculator
from sse_indices.quality.exposure import BEGINNING
from sse_indices.quality.findings import Hold
from sse_indices.quality.gate import Gate, held_for, silent_members
from sse_indices.quality.second_opinion import select_unless_held
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period
from sse_indices.review.selection import Outcome


@dataclass
class IndexRun:
    # By review: the selection, then the weights once the weight date has come.
    outcomes: dict[str, list[Outcome]] = field(default_factory=dict)
    results: list[PeriodResult] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class DryRun:
    """`calculator` works on the screened market. Each index is worked out once, so that variants share parents.

    `released` are the fingerprints of contradictions that an operator has let through.
    """

    def __init__(self, calculator: Calculator, gate: Gate, released: Sequence[str] = ()) -> None:
        self.calculator, self._gate, self._released = calculator, gate, set(released)
        self._runs: dict[Index, IndexRun] = {}

    def of(self, index: Index) -> IndexRun:
        if index not in self._runs:
            run = IndexRun(holds=self._gate.general_holds(self.calculator, index))
            own = {(hold.fault, hold.date) for hold in run.holds}
            for parent in index.parents:
                run.holds += [
                    replace(
                        h,
                        index_code=index.code,
                        message=f"{h.message} {index.name} is drawn from {parent.name}.",
                    )
                    for h in self.of(parent).holds
                    if (h.fault, h.date) not in own
                ]
            period = self.calculator.periods.first(index)
            while self._review(index, period, run) and self._levels(index, period, run):
                period = self.calculator.periods.following(index, period)
            run.holds.sort(key=lambda hold: hold.first_day)
            self._runs[index] = run
        return self._runs[index]

    def _review(self, index: Index, period: Period, run: IndexRun) -> bool:
        """Returns whether the review has its weights."""
        calculator, name = self.calculator, period.review.name
        if calculator.periods.due_from(index, period) > calculator.last_day:
            return False
        if any(
            hold.stops_review(name, min(period.weight_date, calculator.last_day).date()) for hold in run.holds
        ):
            return False
        selection = select_unless_held(self._gate, calculator, index, period)
        if isinstance(selection, list):
            run.holds += selection
            return False
        outcomes = run.outcomes[name] = [selection]
        if period.weight_date <= calculator.last_day:
            run.holds += self._gate.holds_in(calculator, index, period)
            if not any(hold.stops_review(name, period.weight_date.date()) for hold in run.holds):
                outcomes.append(calculator.weigh(index, name))
        run.warnings += [f"{index.name}, {name}: {text}" for each in outcomes for text in each.warnings]
        return len(outcomes) > 1

    def _levels(self, index: Index, period: Period, run: IndexRun) -> bool:
        """Returns whether the period has begun."""
        calculator, eve = self.calculator, run.results[-1].last_close if run.results else None
        if not _has_begun(period, last := self._clear_through(run)):
            return False
        result = calculator.levels(index, period, eve, last)
        found = self._gate.audit(calculator, index, period, result)
        run.warnings += [f"{index.name}: {each.message}" for each in found if not each.blocks]
        if contradictions := [
            each for each in found if each.blocks and each.fingerprint not in self._released
        ]:
            run.holds += [held_for(index, each) for each in contradictions]
            if not _has_begun(period, last := self._clear_through(run)):
                return False
            result = calculator.levels(index, period, eve, last)
        run.results.append(result)
        notices = [(day, text) for day, text in calculator.warnings(index, period) if day <= result.days[-1]]
        run.warnings += [f"{index.name}, {day:%Y-%m-%d}: {text}" for day, text in notices]
        run.warnings += [
            f"{index.name}: {each.message}" for each in silent_members(calculator.market, result)
        ]
        run.warnings += [f"{index.name}, {doubt.message}" for doubt in result.doubts]
        return True

    def _clear_through(self, run: IndexRun) -> pd.Timestamp:
        calendar = self.calculator.market.calendar
        eves = [calendar.before(max(hold.first_day, BEGINNING.date())) for hold in run.holds]
        return min([self.calculator.last_day, *eves])


def _has_begun(period: Period, last: pd.Timestamp) -> bool:
    return period.eve <= last if period.first else period.eve < last
