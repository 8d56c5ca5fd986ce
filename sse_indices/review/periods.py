"""An index's life as a run of review periods, from its start."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from sse_indices.errors import NotReadyError, UsageError
from sse_indices.model.market import Market
from sse_indices.review.definition import Index, OffCycle, Rules
from sse_indices.review.schedule import (
    SEMI_ANNUAL,
    WEIGHT_DAYS_AHEAD,
    Review,
    RuleSet,
    months_before,
    next_name,
    previous_name,
    review_names,
)

# An older yield year may be cut short by the start of the data, but not by much.
OLDER_YEAR_DAYS = 120


@dataclass(frozen=True)
class Period:
    """The days on which one review's members make up the index: from the close of `eve` to that of `end`."""

    review: Review
    rules: Rules
    eve: pd.Timestamp
    end: pd.Timestamp
    first: bool = False
    on_base_date: bool = False
    # Only of an off-cycle review, whose weights are set at earlier closes than those of its weight date.
    weighted_on: pd.Timestamp | None = None

    @property
    def weight_date(self) -> pd.Timestamp:
        """The day on which the weights become final."""
        return self.eve if self.on_base_date else self.review.weight_date

    @property
    def priced_on(self) -> pd.Timestamp:
        """The day whose closes and share counts set the weights."""
        return self.weighted_on or self.weight_date


class Periods:
    """The review periods of any index on one market. Their names sort in the order of time."""

    def __init__(self, market: Market, rule_set: RuleSet) -> None:
        self._market, self._rule_set = market, rule_set
        self._reviews: dict[str, Review] = {}
        self._starts: dict[Index, Period] = {}
        self._off_cycles: dict[Index, dict[str, Review]] = {}
        self._periods: dict[tuple[Index, str], Period] = {}

    def review(self, name: str) -> Review:
        """The regular review of that month. For an index's own, which may be off cycle, use `named`."""
        if name not in self._reviews:
            self._reviews[name] = Review.named(name, self._market.calendar, self._rule_set)
        return self._reviews[name]

    def names(self, index: Index, last_year: int) -> list[str]:
        """The index's reviews from its first to the end of `last_year`, off-cycle ones included."""
        first = self._start(index).review.name
        names = [*review_names(int(first[:4]), last_year, index.reviews), *self._off_cycle(index)]
        return sorted(name for name in names if name >= first and int(name[:4]) <= last_year)

    def holds_review(self, index: Index, name: str) -> bool:
        """Return whether the index has a review of that name."""
        regular = name[5:].isdigit() and int(name[5:]) in index.reviews
        return name in self._off_cycle(index) or (regular and name >= self._start(index).review.name)

    def named(self, index: Index, name: str) -> Period:
        if (index, name) not in self._periods:
            calendar, start, extra = self._market.calendar, self._start(index), self._off_cycle(index)
            if name == start.review.name:
                period = start
            else:
                period = self._period(index, review := extra.get(name) or self.review(name))
                if name in extra and not self._is_fresh(index, review):
                    regular = self.review(previous_name(name, index.reviews))
                    days = (calendar.before(each.effective) for each in (self.review(review.window), regular))
                    period = replace(period, weighted_on=max(start.eve, *days))
            cuts = [calendar.before(each.effective) for other, each in extra.items() if other > name]
            self._periods[index, name] = replace(period, end=min([period.end, *cuts]))
        return self._periods[index, name]

    def first(self, index: Index) -> Period:
        """Return the first period: from the base date, or else from the first review that the data can serve."""
        return self.named(index, self._start(index).review.name)

    def following(self, index: Index, period: Period) -> Period:
        name = period.review.name
        later = [other for other in self._off_cycle(index) if other > name]
        return self.named(index, min([next_name(name, index.reviews), *later]))

    def preceding(self, index: Index, period: Period) -> Period:
        """The period before one that is not the first."""
        name = period.review.name
        earlier = [other for other in self._off_cycle(index) if other < name]
        return self.named(index, max([previous_name(name, index.reviews), *earlier]))

    def due_from(self, index: Index, period: Period) -> pd.Timestamp:
        """The first close at which the review can be selected: its window has closed, and the review
        before it is final. One that repeats an earlier window waits for its weight date."""
        if period.weighted_on:
            return period.weight_date
        closed = self._market.calendar.on_or_before(period.review.cut_off)
        return closed if period.first else max(closed, self.preceding(index, period).review.weight_date)

    def between(self, index: Index, start: pd.Timestamp, end: pd.Timestamp) -> list[Period]:
        """The periods that have a day from `start` to `end`."""
        periods = [self.named(index, n) for n in self.names(index, end.year) if n >= f"{start.year - 2}"]
        return [p for p in periods if p.end >= start and (p.eve <= end if p.first else p.eve < end)]

    def terms(self, index: Index, period: Period) -> list[Period]:
        """Return the period alone, for released programs: an off-cycle review begins a period of its own."""
        return [period]

    def _start(self, index: Index) -> Period:
        """The first period, up to the next regular review."""
        if index not in self._starts:
            days = self._market.price_days
            if days.empty:
                raise NotReadyError("No prices are loaded yet.")
            base = self._market.calendar.on_or_before(index.base_date)
            earliest = max([self._start(parent).review.name for parent in index.parents], default="")
            name = f"{max(base.year - 2, days[0].year)}-00"
            while True:
                period = self._period(index, self.review(name := next_name(name, index.reviews)))
                # A period that ends on the base date has no day of the index's life.
                if name >= earliest and period.end > base and self._served(period, days[0]):
                    break
            on_base_date = period.eve <= base
            self._starts[index] = replace(
                period, eve=base if on_base_date else period.eve, first=True, on_base_date=on_base_date
            )
        return self._starts[index]

    def _off_cycle(self, index: Index) -> dict[str, Review]:
        """Return the index's off-cycle reviews by name."""
        if index not in self._off_cycles:
            calendar, start, found = self._market.calendar, self._start(index), dict[str, Review]()
            days = {each.effective if isinstance(each, OffCycle) else each: each for each in index.off_cycle}
            for day in sorted(days) if self._rule_set is RuleSet.PRACTICE else ():
                effective = calendar.on_or_after(day)
                weight_date = calendar.before(effective, WEIGHT_DAYS_AHEAD)
                regular = self._last_by(effective, index.reviews)
                before = max([regular, *found.values()], key=lambda review: review.effective)
                if weight_date > max(start.eve, calendar.before(before.effective)):
                    name = _name_between(effective, before.name, next_name(regular.name, index.reviews))
                    fresh = isinstance(days[day], OffCycle)
                    window = self.review(f"{day:%Y-%m}") if fresh else self._last_by(effective, SEMI_ANNUAL)
                    found[name] = replace(window, name=name, weight_date=weight_date, effective=effective)
            self._off_cycles[index] = found
        return self._off_cycles[index]

    def _is_fresh(self, index: Index, review: Review) -> bool:
        days = [each.effective for each in index.off_cycle if isinstance(each, OffCycle)]
        return review.effective in map(self._market.calendar.on_or_after, days)

    def _last_by(self, day: pd.Timestamp, months: tuple[int, ...]) -> Review:
        reviews = map(self.review, review_names(day.year - 2, day.year, months))
        return [review for review in reviews if review.effective <= day][-1]

    def _period(self, index: Index, review: Review) -> Period:
        calendar = self._market.calendar
        end = calendar.before(self.review(next_name(review.name, index.reviews)).effective)
        return Period(review, index.edition(self._rule_set, review), calendar.before(review.effective), end)

    def _served(self, period: Period, first_day: pd.Timestamp) -> bool:
        calendar, review = self._market.calendar, period.review
        oldest_end = review.cut_off - pd.DateOffset(years=period.rules.price_years - 1)
        return (
            first_day <= calendar.on_or_after(review.window_start)
            and len(calendar.days(first_day, oldest_end)) >= OLDER_YEAR_DAYS
        )


def _name_between(effective: pd.Timestamp, before: str, after: str) -> str:
    """An off-cycle review's name: its month, unless that would not sort between its neighbours' names."""
    month = f"{effective:%Y-%m}"
    names = (month, f"{effective:%Y-%m-%d}", months_before(month, 1), f"{before[:7]}-31")
    if name := next((name for name in names if before < name < after), None):
        return name
    raise UsageError(f"The off-cycle review of {effective:%Y-%m-%d} is too close to review {before}.")
