"""Which reviews and days are waiting to be computed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date

import pandas as pd

from sse_indices.engine.context import Context
from sse_indices.engine.holds import clear_through, hold_on_review, holds_of
from sse_indices.engine.state import ReviewState
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period

# A long backfill delivers its last day alone; `export` writes any other.
MOST_DAYS_DELIVERED = 10


def first_day_due(context: Context, index: Index) -> pd.Timestamp:
    """The first day whose level is missing or out of date."""
    start, state = context.calculator.periods.first(index).eve, context.ledger.indices.get(index.code)
    if state is None or state.valid_through is None:
        return start
    return max(start, context.calculator.market.calendar.after(state.valid_through))


class Due:
    """The work that each stage has for each index, up to `end` or as far as the data is clear."""

    def __init__(self, context: Context, indices: Sequence[Index], end: pd.Timestamp | None) -> None:
        self._context, self._calendar = context, context.calculator.market.calendar
        self._states = context.ledger.indices
        clear = context.calculator.last_day
        self.last_day = clear if end is None else min(clear, self._calendar.on_or_before(end))
        self._holds = {index: holds_of(context.ledger, index.code, binding=True) for index in indices}
        self._clear = {index: clear_through(context, self._holds[index]) for index in indices}
        # Nothing is restated through a hold: what is published stands until it is cleared.
        self._indices = [index for index in indices if self._published(index) <= self._clear[index]]

    def selections(self) -> dict[Index, list[str]]:
        def is_due(period: Period, state: ReviewState | None, last: pd.Timestamp) -> bool:
            reached = period.review.weight_date <= last
            return state is None or state.stale_cause is not None or (reached and not state.final)

        return self._reviews(is_due)

    def universes(self, names: Sequence[str]) -> list[str]:
        """The windows of these reviews whose averages are missing or out of date."""
        periods, built = self._context.calculator.periods, self._context.ledger.universes
        windows = {periods.named(index, name).review.window for index in self._indices for name in names}
        return sorted(name for name in windows if name not in built or built[name].stale_cause)

    def weights(self) -> dict[Index, list[str]]:
        def is_due(period: Period, state: ReviewState | None, last: pd.Timestamp) -> bool:
            selected = state is not None and state.stale_cause is None and not state.complete
            return selected and period.weight_date <= last

        return self._reviews(is_due)

    def levels(self) -> dict[Index, list[pd.Timestamp]]:
        """By index, the first and the last day whose level is due."""
        due = {index: [first_day_due(self._context, index), self._last(index)] for index in self._indices}
        return {index: span for index, span in due.items() if span[0] <= span[1]}

    def deliveries(self) -> dict[Index, list[pd.Timestamp]]:
        """By index, the first and the last day whose delivery files are due."""
        due = {}
        for index in self._indices:
            state = self._states[index.code]
            if state.last_day and state.stale_cause is None:
                delivered, last = state.delivered_through, pd.Timestamp(state.last_day)
                if held := [hold.review for hold in self._holds[index] if hold.review]:
                    # From its weight date on, a day's files show the coming review.
                    coming = self._context.calculator.periods.named(index, min(held))
                    last = min(last, self._calendar.before(coming.weight_date))
                stale = state.delivery_stale and not held and state.frozen_through != state.last_day
                days = self._calendar.days(
                    self._calendar.after(delivered) if delivered else state.start_date, last
                )
                if len(days) or stale:
                    due[index] = [days[0] if 0 < len(days) <= MOST_DAYS_DELIVERED else last, last]
        return due

    def _published(self, index: Index) -> pd.Timestamp:
        return pd.Timestamp(self._states[index.code].last_day or pd.Timestamp.min)

    def _last(self, index: Index) -> pd.Timestamp:
        """The last day to work out. A restatement reaches the last published day, whatever end was asked for."""
        return max(min(self.last_day, self._clear[index]), self._published(index))

    def _reviews(
        self, is_due: Callable[[Period, ReviewState | None, pd.Timestamp], bool]
    ) -> dict[Index, list[str]]:
        """By index, the reviews that `is_due` accepts, up to the first that is held.

        Reviews whose data window is still open, and those whose whole period is frozen, are left out.
        """
        context, periods = self._context, self._context.calculator.periods
        due: dict[Index, list[str]] = {}
        for index in self._indices:
            period, last = periods.first(index), self._last(index)
            frozen = self._states[index.code].frozen_through or date.min
            while periods.due_from(index, period) <= last and not hold_on_review(
                context, self._holds[index], period
            ):
                name = period.review.name
                if period.end.date() > frozen and is_due(
                    period, context.ledger.review(index.code, name), last
                ):
                    due.setdefault(index, []).append(name)
                period = periods.following(index, period)
        return due
