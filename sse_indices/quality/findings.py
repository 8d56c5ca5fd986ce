"""What a quality check reports."""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum

from sse_indices.errors import Fault

UNREADABLE = "readable"


class Severity(StrEnum):
    WARNING = "warning"  # An oddity: kept on record, stops nothing.
    BLOCK = "block"  # Would make a figure wrong if it is false. `release` lets it through.
    INVALID = "invalid"  # Cannot be true, such as a negative close. Only corrected data clears it.


class SetAside(StrEnum):
    """What the calculation does without while a fault stands."""

    NOTHING = "nothing"
    ROW = "row"  # The row of a reference table that has the finding's fingerprint.
    BARS = "bars"  # That day's bars of the finding's stocks, or of all stocks if it names none.
    REFERENCE_PRICES = "reference prices"  # The same, but only their prev_close.
    DELISTING = "delisting"  # The stock's delist_date.


@dataclass(frozen=True)
class Finding:
    """A fault or an oddity in the data. `day` is the first day whose figures it can touch; None means every day.

    A finding that stands for a group of faulty rows has them in `rows`, or their stocks in `codes` when they
    are too many to tell apart. `fingerprint` is a digest of the figures at fault: a release covers those alone.
    """

    table: str
    check: str
    severity: Severity
    day: date | None
    code: str | None
    message: str
    fingerprint: str = field(default="", compare=False)
    sets_aside: SetAside = field(default=SetAside.NOTHING, compare=False)
    # The index that a faulty decision is about.
    index_code: str | None = field(default=None, compare=False)
    # Whether so much of the table shares the fault that the table as a whole is in doubt.
    widespread: bool = field(default=False, compare=False)
    codes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    rows: tuple[Finding, ...] = field(default=(), compare=False, repr=False)

    @property
    def blocks(self) -> bool:
        return self.severity is not Severity.WARNING

    @property
    def undated_message(self) -> str:
        """The message without the day that it may begin with."""
        return self.message.removeprefix(f"{self.day}, ").removeprefix(f"{self.day}: ")

    @property
    def sets_row_aside(self) -> bool:
        """Whether it sets a table's row aside. A bar that contradicts an action does, since reviews read that too."""
        return self.sets_aside is SetAside.ROW or (self.sets_aside, self.table) == (SetAside.BARS, "actions")

    @property
    def market_wide(self) -> bool:
        """Whether it is a fault of a whole day or table."""
        return self.widespread or (self.code is None and self.index_code is None)


@dataclass(frozen=True)
class Hold:
    """An index publishes nothing from `date` on; None means that it stands still altogether.

    `fault` is the finding behind it, and `location` its file and row. `review` names a review that must wait.
    """

    index_code: str
    date: date | None
    message: str
    fault: Finding | None = None
    review: str | None = None
    location: str | None = None

    @property
    def first_day(self) -> datetime.date:
        return self.date or date.min

    @property
    def releasable(self) -> bool:
        return self.fault is not None and self.fault.severity is Severity.BLOCK

    def stops_review(self, name: str, fixed_on: datetime.date) -> bool:
        """Whether this stops a review: it names that one, or begins by the day `fixed_on` of its weights."""
        return self.review == name or self.first_day <= fixed_on

    def applies_by(self, day: datetime.date) -> bool:
        """Whether this is in force by `day`. A hold on a review always is, even before it would take effect."""
        return self.review is not None or self.first_day <= day

    def describe(self) -> str:
        return f"{self.message} ({self.location})" if self.location else self.message


def unreadable_bars(faults: Iterable[Fault]) -> list[Finding]:
    return unreadable_rows(replace(fault, table="prices") for fault in faults)


def unreadable_rows(faults: Iterable[Fault]) -> list[Finding]:
    """Turn the reader's faults into findings. It has left their rows out already."""
    return [
        Finding(
            str(f.table), UNREADABLE, Severity.INVALID, f.day, f.code, str(f), fingerprint(f.code, f.cause)
        )
        for f in faults
    ]


def row_by_row(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings with each group replaced by its rows."""
    return [row for finding in findings for row in finding.rows or (finding,)]


def fingerprint(*values: object) -> str:
    """Return a digest that is the same for equal figures, whatever their type and on any machine."""
    return hashlib.sha256("\x1f".join(map(_spelt, values)).encode()).hexdigest()[:20]


def _spelt(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, date):
        return value.isoformat()[:10]
    return f"{value:.12g}" if isinstance(value, int | float) else str(value)
