"""What a quality check reports."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class Severity(StrEnum):
    WARNING = "warning"  # An oddity: kept on record, stops nothing.
    BLOCK = "block"  # Would make a figure wrong if it is false. `release` lets it through.
    INVALID = "invalid"  # Cannot be true, such as a negative close. Only corrected data clears it.


@dataclass(frozen=True)
class Finding:
    """`day` is the first day whose figures it can touch; None means every day."""

    table: str
    check: str
    severity: Severity
    day: date | None
    code: str | None
    message: str

    @property
    def blocks(self) -> bool:
        return self.severity is not Severity.WARNING
