"""What a ledger keeps about a workspace, apart from its rows. It needs no pandas, so commands start quickly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Literal

from sse_indices.quality.findings import Finding, Hold

# Before any index, and far enough from date.min for date arithmetic.
BEGINNING = date(1990, 1, 1)
# The date of a release that covers its figures on any day.
ANY_DAY = date.min
# The stage that finds a hold. Those of `inputs` follow from the faults and the stored selections.
FoundBy = Literal["inputs", "selection", "levels"]


@dataclass(frozen=True)
class Configuration:
    """The sources and the rule set, as the last run left them."""

    folders: list[str]
    vendor: str | None
    rule_set: str
    official_members: bool
    generated: bool
    # The span of prices that the sources contain, loaded or not.
    first_day: date | None
    last_day: date | None
    # A digest of the data folders, from the last run that went through all of them.
    signature: str | None
    official_weights: bool = False
    official_float: bool = False
    # Fetched sources besides `vendor`.
    sources: list[str] = field(default_factory=list)

    @property
    def rules(self) -> str:
        """The options that results depend on, as they are given to `run`."""
        return " ".join([f"--rules {self.rule_set}", *(f"--official-{name}" for name in self._official)])

    @property
    def rules_in_words(self) -> str:
        """The same options in words, as each published level records them."""
        official = " and ".join(f"official {name}" for name in self._official)
        return f"{self.rule_set} with {official}" if official else self.rule_set

    @property
    def uses_official_lists(self) -> bool:
        return bool(self._official)

    @property
    def _official(self) -> list[str]:
        # Official weights imply official members.
        members = self.official_members and not self.official_weights
        chosen = {"members": members, "weights": self.official_weights, "float": self.official_float}
        return [name for name, given in chosen.items() if given]


@dataclass(frozen=True)
class TableState:
    """A reference table's last load. `fingerprint` is that of the files it came from."""

    fingerprint: str
    row_count: int
    checked: bool = False


@dataclass(frozen=True)
class IndexState:
    """How far an index has come. A `stale_cause` says which input has changed under its published levels."""

    index_code: str
    name: str
    # A digest of the file that defines it, and the number of the calculation that works it out.
    definition: str
    calculation: str
    # The codes of the indices that it is drawn from, directly or not.
    parents: list[str]
    base_value: float
    start_date: date
    start_origin: str
    next_review: str | None = None
    next_effective: date | None = None
    # The last day that is published, and the last whose level reflects the inputs as they are now.
    last_day: date | None = None
    valid_through: date | None = None
    stale_cause: str | None = None
    # Levels up to this day came from an earlier calculation. They stand until a user has them restated.
    frozen_through: date | None = None
    compared_through: date | None = None
    delivered_through: date | None = None
    delivery_stale: bool = False


@dataclass(frozen=True)
class ReviewState:
    """How far one review of one index has come."""

    review: str
    cut_off: date
    weight_date: date
    effective: date
    # False until the data reaches the weight date, by which a stock may still turn ST or leave.
    final: bool
    run_id: str
    weighted: bool = False
    stale_cause: str | None = None
    weights_stale_cause: str | None = None
    # The user asked for its members to be chosen again although it has taken effect.
    redo: bool = False

    @property
    def settled(self) -> bool:
        """Whether its members are final and up to date."""
        return self.final and self.stale_cause is None

    @property
    def complete(self) -> bool:
        """Whether its members are final, and both they and its weights are up to date."""
        return self.settled and self.weighted and not self.weights_stale_cause


@dataclass(frozen=True)
class UniverseState:
    cut_off: date
    stale_cause: str | None = None


@dataclass(frozen=True)
class HoldRecord:
    """A hold, with the stage that found it and the gate's settings at that time."""

    hold: Hold
    found_by: FoundBy
    settings: str


@dataclass(frozen=True)
class FindingRecord:
    """One faulty or odd row. `scope` is the table or the stage whose check found it, on `scope_date`."""

    finding: Finding
    scope: str
    scope_date: date | None = None
    # Its file and row, and the message of the group of rows that it belongs to.
    location: str | None = None
    group_message: str | None = None
    # True if it was recorded by a version that gave findings no fingerprints.
    older: bool = False


@dataclass(frozen=True)
class Release:
    """An operator's ruling that a row which failed a check is correct. It covers only these exact figures."""

    table_name: str
    check_name: str
    date: date | None
    code: str | None
    fingerprint: str | None
    message: str = ""
    reason: str = ""
    released_by: str = ""
    # None means now. A release that is inherited from an earlier one keeps that one's time.
    released_at: datetime | None = None


@dataclass(frozen=True)
class Invalidation:
    """The first day from which a change can touch each kind of result; None where it cannot."""

    price_checks: date | None = None
    universes: date | None = None
    # Reviews whose cut-off, and reviews whose effective day, is on or after the day.
    cut_offs: date | None = None
    effectives: date | None = None
    levels: date | None = None


@dataclass(frozen=True)
class Provenance:
    """The run, the rules and the code that produced a published level."""

    run_id: str
    rule_set: str
    code_version: str


def identity(finding: Finding) -> tuple[str, date | None, str]:
    """The key that matches a hold to the fault behind it."""
    return finding.check, finding.day, finding.fingerprint


def records_of(
    scope: str, findings: Sequence[tuple[Finding, str | None]], span: tuple[date, date] | None
) -> list[FindingRecord]:
    """One record for each row of the findings, which come with their places in the files."""
    records = []
    for group, location in findings:
        for position, finding in enumerate(group.rows or (group,)):
            day = None if finding.day is None else date.fromordinal(finding.day.toordinal())
            records.append(
                FindingRecord(
                    replace(finding, day=day),
                    scope,
                    min(max(day or span[0], span[0]), span[1]) if span else None,
                    None if position else location,
                    group.message if group.rows else None,
                )
            )
    return records
