"""Trading days of the Shanghai Stock Exchange."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime
from functools import cache, cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sse_indices.model.timeline import dates_of, day_numbers

TIMEZONE = "Asia/Shanghai"
# Closed by law in every year, whatever else the exchange announces.
_STATUTORY = ((1, 1), (5, 1), (5, 2), (10, 1), (10, 2), (10, 3))
_YEARS_PRESUMED = 30
# From 1990 to 2039, as day numbers.
_USUAL_DAYS = range(7305, 25567)
# Closed weekdays by the State Council's notice (for 2027, 国办发明电〔2026〕10号), which comes out about six weeks
# before the exchange's own. A year counts only until exchange_calendars or a `holidays` table has it.
_STATE_COUNCIL = {
    2027: "01-01 02-05 02-08 02-09 02-10 02-11 02-12 04-05 05-03 05-04 05-05 06-09 09-15 10-01 10-04 10-05 10-06 10-07"
}


def now_in_shanghai() -> datetime:
    return datetime.now(ZoneInfo(TIMEZONE))


@cache
def _built_in() -> tuple[pd.DatetimeIndex, pd.Timestamp]:
    from exchange_calendars.exchange_calendar_xshg import XSHGExchangeCalendar

    return pd.DatetimeIndex(XSHGExchangeCalendar.precomputed_holidays()), XSHGExchangeCalendar.bound_max()


def _days(dates: Iterable[date]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(list(dates)).as_unit("us")


def _state_council(year: int) -> pd.DatetimeIndex:
    return _days(date.fromisoformat(f"{year}-{day}") for day in _STATE_COUNCIL.get(year, "").split())


class TradingCalendar:
    """The built-in holidays, extended by `holidays`.

    `provisional` are the holidays that rest on the State Council's notice alone. A `holidays` table that lists
    the whole of such a year replaces them, and one that lists a part of it adds to them.

    Past `known_until` the exchange's holidays are not known. There a weekday counts as a trading day,
    unless it is a statutory holiday or a later day has traded while it has not (`presumed`).
    """

    def __init__(self, holidays: Iterable[date] = (), traded: Iterable[date] = ()) -> None:
        built_in, self.known_until = _built_in()
        given, first_unknown = _days(holidays), self.known_until.year + 1
        self.provisional = _days(())
        for year in range(first_unknown, first_unknown + _YEARS_PRESUMED):
            listed, announced = given[given.year == year], _state_council(year)
            # National Day is a year's last long holiday and the Spring Festival its first.
            reaches_october = not listed.empty and listed.max().month >= 10
            if not (reaches_october and listed.min().month <= 2):
                self.provisional = self.provisional.union(announced.difference(listed))
            if announced.empty and not reaches_october:
                self.known_until = self.known_until if listed.empty else listed.max()
                break
            self.known_until = pd.Timestamp(year, 12, 31)
        years = range(first_unknown, self.known_until.year + _YEARS_PRESUMED)
        statutory = _days(date(year, month, day) for year in years for month, day in _STATUTORY)
        closed = _days(built_in).union(given).union(self.provisional).union(statutory)
        beyond = _days(day for day in _days(traded) if day > self.known_until)
        self.presumed = _days(())
        if not beyond.empty:
            weekdays = pd.bdate_range(self.known_until + pd.Timedelta(days=1), beyond.max()).as_unit("us")
            self.presumed = weekdays.difference(beyond).difference(closed)
        self.holidays = closed.union(self.presumed)
        self._busdays = np.busdaycalendar(holidays=self.holidays.to_numpy().astype("datetime64[D]"))

    def is_trading_day(self, day: date) -> bool:
        return bool(np.is_busday(np.datetime64(day, "D"), busdaycal=self._busdays))

    def days(self, start: date, end: date) -> pd.DatetimeIndex:
        """Trading days from `start` to `end`, both included."""
        return self.dates(self.day_numbers(start, end))

    def dates(self, numbers: np.ndarray) -> pd.DatetimeIndex:
        """Return the dates of consecutive trading days, given as day numbers."""
        known, dates = self._usual_days
        if numbers.size and known[0] <= numbers[0] and numbers[-1] <= known[-1]:
            first = int(known.searchsorted(numbers[0]))
            return dates[first : first + len(numbers)]
        return pd.DatetimeIndex(dates_of(numbers))

    @cached_property
    def _usual_days(self) -> tuple[np.ndarray, pd.DatetimeIndex]:
        """The trading days of `_USUAL_DAYS`. Slicing them is several times faster than making a span anew."""
        numbers = self._trading(np.arange(_USUAL_DAYS.start, _USUAL_DAYS.stop))
        return numbers, pd.DatetimeIndex(dates_of(numbers))

    def _trading(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[np.is_busday(numbers.astype("datetime64[D]"), busdaycal=self._busdays)]

    def day_numbers(self, start: date, end: date, *, earlier: int = 0) -> np.ndarray:
        """Trading days from `start` to `end`, both included, as days since 1970-01-01."""
        first, last = int(day_numbers(start)), int(day_numbers(end))
        if first in _USUAL_DAYS and last in _USUAL_DAYS:
            known, _ = self._usual_days
            if (at := int(known.searchsorted(first))) >= earlier:
                return known[at - earlier : known.searchsorted(last, "right")].copy()
        first = int(day_numbers(self.before(start, earlier))) if earlier else first
        return self._trading(np.arange(first, last + 1))

    def between(self, first: int, last: int) -> int:
        """Count the trading days from the day number `first` to the one before `last`."""
        return int(
            np.busday_count(np.datetime64(first, "D"), np.datetime64(last, "D"), busdaycal=self._busdays)
        )

    def after(self, day: date, count: int = 1) -> pd.Timestamp:
        """The `count`th trading day after `day`, which need not be a trading day."""
        moved = np.busday_offset(np.datetime64(day, "D"), count, roll="backward", busdaycal=self._busdays)
        return pd.Timestamp(moved).as_unit("us")

    def before(self, day: date, count: int = 1) -> pd.Timestamp:
        """The `count`th trading day before `day`, which need not be a trading day."""
        moved = np.busday_offset(np.datetime64(day, "D"), -count, roll="forward", busdaycal=self._busdays)
        return pd.Timestamp(moved).as_unit("us")

    def on_or_after(self, day: date) -> pd.Timestamp:
        return self.before(day, 0)

    def on_or_before(self, day: date) -> pd.Timestamp:
        return self.after(day, 0)

    def each_after(self, days: np.ndarray, count: int) -> np.ndarray:
        """For each day, the trading day `count` after the first trading day on or after it."""
        moved = np.busday_offset(days.astype("datetime64[D]"), count, roll="forward", busdaycal=self._busdays)
        return moved.astype("datetime64[us]")
