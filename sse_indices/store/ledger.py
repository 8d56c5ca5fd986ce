"""The ledger in PostgreSQL. It works on one connection, whose caller has taken the locks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date, datetime
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from sse_indices.engine.difference import Difference
from sse_indices.engine.ledger import DAY_COLUMNS, Ledger, Span
from sse_indices.engine.publication import PublishedDays, Version
from sse_indices.engine.source import Source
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
from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES
from sse_indices.quality.findings import Finding
from sse_indices.review.selection import Outcome
from sse_indices.store import configuration, findings, holds, inputs, levels, releases, reviews, suites
from sse_indices.store.background import BackgroundWriter
from sse_indices.store.loads import files_of_load, write_load_files
from sse_indices.store.stored_market import StoredMarket, read_table

if TYPE_CHECKING:
    from sse_indices.sources.catalog import Catalog

T = TypeVar("T")


class PostgresLedger(Ledger):
    """A ledger on one connection. `market`, if given, returns the stored rows from a cache that outlives it."""

    def __init__(self, connection: Connection, market: Callable[[], Market] | None = None) -> None:
        self.connection, self._market = connection, market
        self._writer: BackgroundWriter | None = None

    def _read(self, read: Callable[..., T], *arguments: object) -> T:
        """Call a reading function, on a connection of its own if the background writer is using ours."""
        if self._writer is None or self._writer.idle:
            return read(self.connection, *arguments)
        with self.connection.engine.connect() as connection:
            return read(connection, *arguments)

    def _write(self, write: Callable[..., object], *arguments: object) -> None:
        if self._writer:
            self._writer.submit(write, self.connection, *arguments)
        else:
            write(self.connection, *arguments)

    @contextmanager
    def in_bulk(self, *, first_prices: bool = False) -> Iterator[None]:
        with inputs.prices_keyed_afterwards(self.connection) if first_prices else nullcontext():
            try:
                with BackgroundWriter() as self._writer:
                    yield
            finally:
                self._writer = None

    def commit(self) -> None:
        self._write(Connection.commit)

    @cached_property
    def configuration(self) -> Configuration:
        return self._read(configuration.read_configuration)

    def remember(self, new: Configuration, /) -> None:
        changed = {
            name: value for name, value in vars(new).items() if getattr(self.configuration, name) != value
        }
        super().remember(new)
        if changed:
            self._write(lambda connection: configuration.remember(connection, **changed))

    @cached_property
    def tables(self) -> dict[str, TableState]:
        return self._read(inputs.read_tables)

    def put_table(self, name: str, state: TableState) -> None:
        if self.tables.get(name) != state:
            super().put_table(name, state)
            self._write(inputs.write_table, name, state)

    @cached_property
    def faults(self) -> list[FindingRecord]:
        return self._read(findings.read_faults)

    def put_findings(self, scope: str, span: Span | None, records: Sequence[FindingRecord]) -> None:
        super().put_findings(scope, span, records)
        self._write(findings.write_findings, scope, span, records)

    @cached_property
    def releases(self) -> list[Release]:
        return self._read(releases.read_releases)

    def add_releases(self, new: Sequence[Release], /) -> None:
        if new:
            super().add_releases(new)
            self._write(releases.write_releases, new)

    def warnings(self, scope: str, span: Span) -> list[Finding]:
        return self._read(findings.read_warnings, scope, span)

    def inherited_releases(self, records: Sequence[FindingRecord]) -> list[Release]:
        return self._read(releases.inherited_releases, records)

    @cached_property
    def suite_digests(self) -> dict[str, str]:
        return self._read(suites.read_digests)

    def put_suite_digests(self, digests: Mapping[str, str]) -> None:
        super().put_suite_digests(digests)
        self._write(suites.write_digests, digests)

    @cached_property
    def indices(self) -> dict[str, IndexState]:
        return self._read(levels.read_indices)

    def put_index(self, state: IndexState) -> None:
        if (known := self.indices.get(state.index_code)) != state:
            super().put_index(state)
            self._write(levels.write_index, state, known)

    @cached_property
    def reviews(self) -> dict[str, dict[str, ReviewState]]:
        return self._read(reviews.read_reviews)

    def put_reviews(self, index_code: str, states: Sequence[ReviewState]) -> None:
        if changed := [state for state in states if self.review(index_code, state.review) != state]:
            super().put_reviews(index_code, changed)
            self._write(reviews.write_reviews, index_code, changed)

    def drop_reviews(self, index_code: str, names: Collection[str]) -> None:
        super().drop_reviews(index_code, names)
        self._write(reviews.drop_reviews, index_code, list(names))

    @cached_property
    def universes(self) -> dict[str, UniverseState]:
        return self._read(reviews.read_universes)

    def put_universes(self, states: Mapping[str, UniverseState]) -> None:
        if changed := {name: state for name, state in states.items() if self.universes.get(name) != state}:
            super().put_universes(changed)
            self._write(reviews.write_universes, changed)

    @cached_property
    def holds(self) -> dict[str, list[HoldRecord]]:
        return self._read(holds.read_holds)

    def put_holds(self, index_code: str, records: Sequence[HoldRecord]) -> None:
        if list(map(holds.as_row, self.holds.get(index_code, ()))) != list(map(holds.as_row, records)):
            super().put_holds(index_code, records)
            self._write(holds.write_holds, index_code, records)

    def market(self, *, raw: bool = False) -> Market:
        if self._market and not raw:
            return self._market()
        return StoredMarket(self.connection.engine, sound_only=not raw)

    def rows(self, table: str) -> pd.DataFrame:
        return self._read(read_table, table)

    def put_rows(self, difference: Difference, source: Source, run_id: str) -> None:
        table, catalog = difference.table, cast("Catalog", source)
        days = list(pd.DatetimeIndex(difference.new["date"].unique())) if table is PRICES else None
        self._write(inputs.write_difference, difference, run_id)
        self._write(write_load_files, table.name, files_of_load(catalog, table.name, days))

    def price_days(self) -> pd.DataFrame:
        return self._read(inputs.price_day_states)[list(DAY_COLUMNS)]

    def loaded_days(self) -> tuple[np.ndarray, date | None]:
        return self._read(inputs.loaded_days)

    def arrivals(self) -> dict[date, datetime]:
        return self._read(inputs.read_arrivals)

    def put_price_days(self, days: pd.DataFrame, withdrawn: Collection[date] = ()) -> None:
        self._write(inputs.write_price_days, days, withdrawn)

    def mark_days(self, spans: Sequence[Span], *, checked: bool) -> None:
        if spans:
            self._write(inputs.mark_days, spans, checked)

    def suspended_bars(self) -> list[tuple[str, date]]:
        return self._read(releases.suspended_bars)

    def bars_set_aside(self) -> pd.DataFrame:
        return self._read(releases.read_bars_set_aside)

    def put_bar_aside(self, bar: pd.DataFrame, reason: str, user: str) -> None:
        self._write(releases.write_bar_aside, bar, reason, user)

    def averages(self, review: str) -> pd.DataFrame:
        return self._read(reviews.read_universe, review)

    def put_averages(self, review: str, averages: pd.DataFrame) -> None:
        self._write(reviews.write_universe, review, averages)

    def selection(self, index_code: str, review: str) -> pd.DataFrame:
        return self._read(reviews.read_selection, index_code, review)

    def put_selection(self, index_code: str, review: str, outcome: Outcome) -> None:
        self._write(reviews.write_members, index_code, review, outcome)

    def weights(self, index_code: str, review: str) -> pd.DataFrame:
        return self._read(reviews.read_weights, index_code, review)

    def put_weights(
        self, index_code: str, review: str, outcome: Outcome, industries: pd.Series, run_id: str
    ) -> None:
        self._write(reviews.write_weights, index_code, review, outcome, industries, run_id)

    def levels(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        return self._read(levels.read_levels, index_code, start, end)

    def journal(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        return self._read(levels.read_journal, index_code, start, end)

    def members(self, index_code: str, day: date) -> set[str]:
        return self._read(levels.read_members, index_code, day)

    def first_days_as_member(self, spans: Sequence[tuple[str, date, date]]) -> dict[str, date]:
        return self._read(levels.first_days_as_member, spans)

    def put_days(self, index_code: str, days: PublishedDays) -> None:
        self._write(levels.write_days, index_code, days)

    def put_levels(self, index_code: str, version: Version) -> None:
        self._write(levels.write_levels, index_code, version)
