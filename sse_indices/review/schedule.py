"""The review calendar: a review's name, window, weight date and effective day."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import pandas as pd

from sse_indices.errors import UsageError
from sse_indices.model.calendar import TradingCalendar

QUARTERLY = (3, 6, 9, 12)
SEMI_ANNUAL = (6, 12)
ANNUAL = (12,)
WEIGHT_DAYS_AHEAD = 5
# In practice this review and all before it took effect at the turn of the half year.
LAST_TURN_OF_HALF_YEAR = "2013-06"


class RuleSet(StrEnum):
    DOCUMENT = "document"
    PRACTICE = "practice"


def second_friday(year: int, month: int) -> pd.Timestamp:
    return pd.Timestamp(year, month, 8 + (4 - date(year, month, 8).weekday()) % 7)


def check_name(name: str) -> None:
    """Raise UsageError unless `name` can be a review's. An off-cycle review's may end in a day."""
    if not re.fullmatch(r"(19|20)\d\d-(0[1-9]|1[0-2])(-[0-3]\d)?", name):
        raise UsageError(f"{name!r} is not a review. Reviews are named like 2020-06 and 2020-12.")


def months_before(name: str, months: int) -> str:
    year, month = divmod(12 * int(name[:4]) + int(name[5:7]) - 1 - months, 12)
    return f"{year}-{month + 1:02}"


def cut_off_of(name: str) -> pd.Timestamp:
    """The last day of the second month before the review's: 30 April for June."""
    check_name(name)
    return (pd.Timestamp(f"{months_before(name, 1)}-01") - pd.Timedelta(days=1)).as_unit("us")


def window_start_of(name: str) -> pd.Timestamp:
    return cut_off_of(name) + pd.Timedelta(days=1) - pd.DateOffset(years=1)


def review_names(first_year: int, last_year: int, months: tuple[int, ...] = SEMI_ANNUAL) -> list[str]:
    return [f"{year}-{month:02}" for year in range(first_year, last_year + 1) for month in sorted(months)]


def next_name(name: str, months: tuple[int, ...] = SEMI_ANNUAL) -> str:
    return next(other for other in review_names(int(name[:4]), int(name[:4]) + 1, months) if other > name)


def previous_name(name: str, months: tuple[int, ...] = SEMI_ANNUAL) -> str:
    return max(other for other in review_names(int(name[:4]) - 1, int(name[:4]), months) if other < name)


@dataclass(frozen=True)
class Review:
    name: str
    window_start: pd.Timestamp
    cut_off: pd.Timestamp
    weight_date: pd.Timestamp
    effective: pd.Timestamp

    @property
    def window(self) -> str:
        """The name under which its window's averages are kept: its own, unless it is off cycle."""
        return months_before(f"{self.cut_off:%Y-%m}", -2)

    @classmethod
    def named(cls, name: str, calendar: TradingCalendar, rule_set: RuleSet = RuleSet.DOCUMENT) -> Review:
        cut_off = cut_off_of(name)
        year, month = int(name[:4]), int(name[5:7])
        if rule_set is RuleSet.PRACTICE and name <= LAST_TURN_OF_HALF_YEAR:
            effective = calendar.after(pd.Timestamp(year, month, 1) + pd.offsets.MonthEnd())
        else:
            effective = calendar.after(second_friday(year, month))
        weight_date = calendar.before(effective, WEIGHT_DAYS_AHEAD)
        return cls(name, window_start_of(name), cut_off, weight_date, effective)
