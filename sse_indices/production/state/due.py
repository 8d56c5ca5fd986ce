"""Which reviews and days are waiting to be computed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import pandas as pd

from sse_indices.production.levels import first_day_due
from sse_indices.production.records import weights_are_fresh
from sse_indices.production.session import CalculationContext
from sse_indices.production.state.holds import clear_through, hold_on_review
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period
from sse_indices.store.holds import holds
from sse_indices.store.levels import index_states
from sse_indices.store.reviews import fresh_universes, review_states

# A long backfill delivers its last day alone; `export` writes any other.
MOST_DAYS_DELIVERED = 10


class Due:
    """Up to `end`, or as far as the data is clear. Each method gives the range that each index needs."""

    def __init__(
        self, context: CalculationContext, indices: Sequence[Index], end: pd.Timestamp | None
    ) -> None:
        self._context, self._calendar = context, context.calculator.market.calendar
        self._states = index_states(context.connection)
        clear = context.calculator.last_day
        self.last_day = clear if end is None else min(clear, self._calendar.on_or_before(end))
        self._holds = {index: holds(context.connection, index.code) for index in indices}
        self._clear = {index: clear_through(context, self._holds[index]) for index in indices}
        # Nothing is restated through a hold: what is published stands until it is cleared.
        self._indices = [index for index in indices if self._published(index) <= self._clear[index]]

    def selections(self) -> dict[Index, list[str]]:
        def is_due(period: Period, state: dict[str, Any] | None, last: pd.Timestamp) -> bool:
            reached = period.review.weight_date <= last
            return state is None or state["stale_cause"] is not None or (reached and not state["final"])

        due = {
            i: [p.review.name for p, s in self._reviews(i) if is_due(p, s, self._last(i))]
            for i in self._indices
        }
        return {index: names for index, names in due.items() if names}

    def universes(self, names: Sequence[str]) -> list[str]:
        periods = self._context.calculator.periods
        windows = {periods.named(index, name).review.window for index in self._indices for name in names}
        return sorted(windows - fresh_universes(self._context.connection))

    def weights(self) -> dict[Index, list[str]]:
        due = {
            index: [
                period.review.name
                for period, state in self._reviews(index)
                if period.weight_date <= self._last(index)
                and state is not None
                and state["stale_cause"] is None
                and not weights_are_fresh(state)
            ]
            for index in self._indices
        }
        return {index: names for index, names in due.items() if names}

    def levels(self) -> dict[Index, list[pd.Timestamp]]:
        due = {
            index: [first_day_due(self._context, index, self._states[index.code]), self._last(index)]
            for index in self._indices
        }
        return {index: span for index, span in due.items() if span[0] <= span[1]}

    def deliveries(self) -> dict[Index, list[pd.Timestamp]]:
        due = {}
        for index in self._indices:
            state = self._states[index.code]
            if state["last_day"] and state["stale_cause"] is None:
                delivered, last = state["delivered_through"], pd.Timestamp(state["last_day"])
                if held := [hold.review for hold in self._holds[index] if hold.review]:
                    # From its weight date on, a day's files show the coming review.
                    coming = self._context.calculator.periods.named(index, min(held))
                    last = min(last, self._calendar.before(coming.weight_date))
                stale = state["delivery_stale"] and not held and state["frozen_through"] != state["last_day"]
                days = self._calendar.days(
                    self._calendar.after(delivered) if delivered else state["start_date"], last
                )
                if len(days) or stale:
                    due[index] = [days[0] if 0 < len(days) <= MOST_DAYS_DELIVERED else last, last]
        return due

    def _published(self, index: Index) -> pd.Timestamp:
        return pd.Timestamp(self._states[index.code]["last_day"] or pd.Timestamp.min)

    def _last(self, index: Index) -> pd.Timestamp:
        """A restatement goes on to the last published day, whatever end was asked for."""
        return max(min(self.last_day, self._clear[index]), self._published(index))

    def _reviews(self, index: Index) -> Iterator[tuple[Period, dict[str, Any] | None]]:
        """Those whose window has closed, up to the first that is held. An earlier calculation's stand."""
        periods, states = (
            self._context.calculator.periods,
            review_states(self._context.connection, index.code),
        )
        period = periods.first(index)
        while periods.due_from(index, period) <= self._last(index):
            if hold_on_review(self._context, self._holds[index], period):
                return
            if period.end.date() > (self._states[index.code]["frozen_through"] or date.min):
                yield period, states.get(period.review.name)
            period = periods.following(index, period)
