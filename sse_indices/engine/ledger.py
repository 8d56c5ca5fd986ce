"""The ledger: the engine's interface to its inputs, results and state, in memory or in PostgreSQL."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sse_indices.engine.state import (
    Configuration,
    FindingRecord,
    HoldRecord,
    IndexState,
    Release,
    ReviewState,
    TableState,
    UniverseState,
)

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from sse_indices.engine.difference import Difference
    from sse_indices.engine.publication import PublishedDays, Version
    from sse_indices.engine.source import Source
    from sse_indices.model.market import Market
    from sse_indices.quality.findings import Finding
    from sse_indices.review.selection import Outcome

Span = tuple[date, date]
DAY_COLUMNS = {"digest": "str", "row_count": "int64", "traded": "bool", "checked": "bool"}


class Ledger(ABC):
    """A workspace's inputs, results and state. It keeps no rules: it does what it is told.

    The state is small. It is read once, from the properties below, and is changed only through the methods
    that follow them. A ledger that stores it elsewhere overrides both. Rows are read as they are needed.
    """

    @cached_property
    def configuration(self) -> Configuration:
        return Configuration([], None, "document", False, False, None, None, None)

    @cached_property
    def tables(self) -> dict[str, TableState]:
        return {}

    @cached_property
    def faults(self) -> list[FindingRecord]:
        """The findings that are more than warnings, released or not."""
        return []

    @cached_property
    def releases(self) -> list[Release]:
        return []

    @cached_property
    def suite_digests(self) -> dict[str, str]:
        """By table, the digest of the user's own suites that it was checked against."""
        return {}

    @cached_property
    def indices(self) -> dict[str, IndexState]:
        return {}

    @cached_property
    def reviews(self) -> dict[str, dict[str, ReviewState]]:
        """The state of each review, by index code and then by review."""
        return {}

    @cached_property
    def universes(self) -> dict[str, UniverseState]:
        return {}

    @cached_property
    def holds(self) -> dict[str, list[HoldRecord]]:
        """Each index's own holds, by index code. Those of its parents are not included."""
        return {}

    def review(self, index_code: str, name: str) -> ReviewState | None:
        return self.reviews.get(index_code, {}).get(name)

    def remember(self, configuration: Configuration, /) -> None:
        self.configuration = configuration

    def put_table(self, name: str, state: TableState) -> None:
        self.tables[name] = state

    def put_findings(self, scope: str, span: Span | None, records: Sequence[FindingRecord]) -> None:
        """Replace the scope's findings on the days of `span`, or all of them."""
        others = [record for record in self.faults if not within(record, scope, span)]
        self.faults = others + [record for record in records if record.finding.blocks]

    def add_releases(self, releases: Sequence[Release], /) -> None:
        self.releases = [*self.releases, *releases]

    def put_suite_digests(self, digests: Mapping[str, str]) -> None:
        self.suite_digests = dict(digests)

    def put_index(self, state: IndexState) -> None:
        self.indices[state.index_code] = state

    def update_index(self, index_code: str, **fields: Any) -> None:
        self.put_index(replace(self.indices[index_code], **fields))

    def put_reviews(self, index_code: str, states: Sequence[ReviewState]) -> None:
        self.reviews.setdefault(index_code, {}).update({state.review: state for state in states})

    def drop_reviews(self, index_code: str, names: Collection[str]) -> None:
        for name in names:
            del self.reviews[index_code][name]

    def put_universes(self, states: Mapping[str, UniverseState]) -> None:
        self.universes.update(states)

    def put_holds(self, index_code: str, records: Sequence[HoldRecord]) -> None:
        self.holds[index_code] = list(records)

    @abstractmethod
    def market(self, *, raw: bool = False) -> Market:
        """The input rows as a market. Official snapshots that failed a check are left out, unless `raw`."""

    @abstractmethod
    def rows(self, table: str) -> pd.DataFrame:
        """A reference table as it is stored, in no order."""

    @abstractmethod
    def price_days(self) -> pd.DataFrame:
        """The `DAY_COLUMNS` of each day that has stored prices, by date."""

    @abstractmethod
    def loaded_days(self) -> tuple[np.ndarray, date | None]:
        """The day numbers of the stored prices, and the first day that awaits its checks."""

    @abstractmethod
    def arrivals(self) -> dict[date, datetime]:
        """When each day's bars were written or loaded, whichever was earlier, where that is known."""

    @abstractmethod
    def suspended_bars(self) -> list[tuple[str, date]]:
        """The bars that an operator has set aside, and that have not been corrected since."""

    @abstractmethod
    def bars_set_aside(self) -> pd.DataFrame:
        """Every bar that was ever set aside, as it then stood, in the columns of `prices`."""

    @abstractmethod
    def warnings(self, scope: str, span: Span) -> list[Finding]:
        """The scope's findings on those days that are no more than warnings."""

    @abstractmethod
    def inherited_releases(self, records: Sequence[FindingRecord]) -> list[Release]:
        """Make releases for the faults that a release without a fingerprint covered, if their rows are unchanged."""

    @abstractmethod
    def averages(self, review: str) -> pd.DataFrame: ...

    @abstractmethod
    def selection(self, index_code: str, review: str) -> pd.DataFrame: ...

    @abstractmethod
    def weights(self, index_code: str, review: str) -> pd.DataFrame: ...

    @abstractmethod
    def levels(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        """The published figures and `rule_set` by date, days without a trade included."""

    @abstractmethod
    def journal(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        """The date, step, cause and code of each published divisor change."""

    @abstractmethod
    def members(self, index_code: str, day: date) -> set[str]:
        """The stocks in the index on a published day."""

    @abstractmethod
    def first_days_as_member(self, spans: Sequence[tuple[str, date, date]]) -> dict[str, date]:
        """By index, the first published day on which one of these stocks was a member within its span."""

    @abstractmethod
    def put_rows(self, difference: Difference, source: Source, run_id: str) -> None:
        """Apply a difference to an input table. The rows that it removes are kept on record."""

    @abstractmethod
    def put_price_days(self, days: pd.DataFrame, withdrawn: Collection[date] = ()) -> None:
        """Add or replace days, given by date with their `DAY_COLUMNS` and `arrived_at`."""

    @abstractmethod
    def mark_days(self, spans: Sequence[Span], *, checked: bool) -> None: ...

    @abstractmethod
    def put_bar_aside(self, bar: pd.DataFrame, reason: str, user: str) -> None: ...

    @abstractmethod
    def put_averages(self, review: str, averages: pd.DataFrame) -> None: ...

    @abstractmethod
    def put_selection(self, index_code: str, review: str, outcome: Outcome) -> None: ...

    @abstractmethod
    def put_weights(
        self, index_code: str, review: str, outcome: Outcome, industries: pd.Series, run_id: str
    ) -> None: ...

    @abstractmethod
    def put_days(self, index_code: str, days: PublishedDays) -> None:
        """Record one period's members and divisor changes. They count once `put_levels` has followed."""

    @abstractmethod
    def put_levels(self, index_code: str, version: Version) -> None:
        """Publish levels, all at one moment. Those that they replace are kept with the cause."""

    @abstractmethod
    def commit(self) -> None:
        """Make everything that was recorded since the last commit permanent, all or nothing."""

    @contextmanager
    def in_bulk(self, *, first_prices: bool = False) -> Iterator[None]:
        """Let the ledger store rows in the background. The caller must not read them back within the block."""
        yield


def within(record: FindingRecord, scope: str, span: Span | None) -> bool:
    day = record.scope_date
    return record.scope == scope and (span is None or (day is not None and span[0] <= day <= span[1]))
