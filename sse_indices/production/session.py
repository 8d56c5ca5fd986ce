"""One workspace, open for work: its database, indices, sources and the market as stored."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from sqlalchemy import Connection

from sse_indices.calculator import Calculator
from sse_indices.engine.context import Context, Contexts
from sse_indices.engine.faults import recheck_for_suites, recheck_older_findings
from sse_indices.engine.ledger import Ledger
from sse_indices.engine.memory import MemoryLedger
from sse_indices.engine.staleness import freeze_if_upgraded
from sse_indices.engine.watermark import Watermark
from sse_indices.environment.suites import suite_digests
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import UsageError
from sse_indices.model.market import MemoryMarket
from sse_indices.production.registry import Registry, with_parents
from sse_indices.quality.gate import Gate
from sse_indices.review.definition import Index
from sse_indices.sources.vendors import in_override_order
from sse_indices.store import locks
from sse_indices.store.configuration import Configuration, read_configuration
from sse_indices.store.database import Database, open_database
from sse_indices.store.inputs import table_versions
from sse_indices.store.ledger import PostgresLedger
from sse_indices.store.levels import index_states
from sse_indices.store.stored_market import StoredMarket

if TYPE_CHECKING:
    from sse_indices.production.side_by_side import Helper
    from sse_indices.sources.catalog import Catalog

Report = Callable[[str], None]
L = TypeVar("L", bound=Ledger)


class CalculationContext(Context):
    """The engine's context on a workspace, with the connection that has its locks."""

    connection: Connection

    def __init__(
        self,
        connection: Connection,
        calculator: Calculator,
        watermark: Watermark,
        gate: Gate | None = None,
        ledger: Ledger | None = None,
        definitions: Mapping[str, str] | None = None,
    ) -> None:
        gate, ledger = gate or Gate(MemoryMarket({}), ()), ledger or PostgresLedger(connection)
        super().__init__(ledger, calculator, watermark, gate, definitions or {})
        self.connection = connection


def _locks_of(indices: Iterable[Index]) -> list[str]:
    """The locks that these indices need, in the order in which every step takes them, so that none deadlocks."""
    return [locks.INPUTS, locks.UNIVERSE, *(index.code for index in with_parents(indices))]


class Session:
    def __init__(self, database: Database, report: Report = lambda message: None) -> None:
        self.database, self.workspace, self.report = database, database.workspace, report
        # What the steps of this process have warned of, for the summary at its end.
        self.warnings: list[str] = []
        self.opened_at = datetime.now(UTC)
        self._market = StoredMarket(database.engine)
        self._versions: dict[str, int] = {}
        # By run id: the process that works on the second core, if that run has one.
        self.helpers: dict[str, Helper | None] = {}
        # A dry run leaves the cache of parsed files as it is.
        self.keeps_cache = True
        self._catalog: tuple[str, Catalog] | None = None

    @cached_property
    def registry(self) -> Registry:
        """The workspace's indices, including each of the family that the settings name or that was ever run here."""
        with self.database.transaction() as connection:
            registered = list(index_states(connection))
        return Registry(self.workspace.settings.index_files, [*self.workspace.settings.indices, *registered])

    def configuration(self) -> Configuration:
        with self.database.transaction() as connection:
            return read_configuration(connection)

    def market(self) -> StoredMarket:
        """The stored market. Steps in one process share what it has read, until a load changes that."""
        with self.database.transaction() as connection:
            versions = table_versions(connection)
        if versions != self._versions:
            changed = {name for name in versions if versions[name] != self._versions.get(name)}
            self._market, self._versions = self._market.without(changed), versions
        return self._market

    def forget(self, *names: str) -> None:
        if names:
            self._market = self._market.without(names)

    def folders(self, configuration: Configuration | None = None) -> list[Path]:
        """The folders to read. The downloads come first, so that the user's own folders override them."""
        configuration, settings = configuration or self.configuration(), self.workspace.settings
        if not (configuration.folders or configuration.vendor or configuration.sources):
            # No run has taken them over from the settings yet.
            return [*map(self.workspace.folder, in_override_order(settings.sources)), *settings.data]
        downloaded = map(
            self.workspace.folder, in_override_order([configuration.vendor, *configuration.sources])
        )
        return [*downloaded, *map(Path, configuration.folders)]

    def catalog(self, folders: list[Path] | None = None) -> Catalog:
        return self.signed_catalog(folders)[1]

    def signed_catalog(self, folders: list[Path] | None = None) -> tuple[str, Catalog]:
        """The files as they are now, read once, and a signature that changes when any of them does."""
        from sse_indices.sources.catalog import Catalog, folders_signature

        folders = self.folders() if folders is None else folders
        if not folders:
            raise UsageError("This workspace has no data source yet. Give --data DIR or --source tushare.")
        mappings = self.workspace.settings.mappings
        signature = folders_signature(folders, mappings)
        if self._catalog is None or self._catalog[0] != signature:
            cache = self.workspace.folder("cache")
            self._catalog = (
                signature,
                Catalog(folders, cache, self.report, mappings, read_only=not self.keeps_cache),
            )
        return self._catalog

    @cached_property
    def contexts(self) -> Contexts:
        return Contexts(self.workspace.settings, self.registry.definitions)

    @contextmanager
    def recording(self) -> Iterator[PostgresLedger]:
        """The ledger, for changing the inputs under an exclusive lock."""
        with locks.holding(
            self.database.engine, exclusive=[locks.INPUTS], waiting=self._waiting
        ) as connection:
            yield self._caught_up(PostgresLedger(connection, self.market))

    @contextmanager
    def loading(self) -> Iterator[Connection]:
        """The connection of `recording`."""
        with self.recording() as ledger:
            yield ledger.connection

    @contextmanager
    def reading(self) -> Iterator[MemoryLedger]:
        """A ledger in memory over the workspace, which is locked against changes. PostgreSQL refuses any write."""
        with self._read_only() as connection:
            yield self._caught_up(MemoryLedger(PostgresLedger(connection, self.market)))

    @contextmanager
    def computing(self, writes: Index | str | None = None) -> Iterator[CalculationContext]:
        """A stage's context, under an exclusive lock on one index or on the universe. With neither it only reads."""
        if writes is None:
            with self._read_only() as connection:
                yield self._context(connection, MemoryLedger(PostgresLedger(connection, self.market)))
            return
        *shared, own = [locks.INPUTS, writes] if isinstance(writes, str) else _locks_of([writes])
        with locks.holding(
            self.database.engine, shared=shared, exclusive=[own], waiting=self._waiting
        ) as connection:
            yield self._context(connection, PostgresLedger(connection, self.market))

    def _context(self, connection: Connection, ledger: Ledger) -> CalculationContext:
        freeze_if_upgraded(ledger)
        ledger.commit()
        own = self.contexts.on(ledger)
        return CalculationContext(
            connection, own.calculator, own.watermark, own.gate, ledger, own.definitions
        )

    @contextmanager
    def _read_only(self) -> Iterator[Connection]:
        engine = self.database.engine.execution_options(postgresql_readonly=True)
        with locks.holding(engine, shared=_locks_of(self.registry), waiting=self._waiting) as connection:
            yield connection

    def _caught_up(self, ledger: L) -> L:
        """Note what an upgrade, or an edit of the user's suites, has changed since the last run."""
        freeze_if_upgraded(ledger)
        recheck_older_findings(ledger)
        recheck_for_suites(ledger, suite_digests(self.workspace.home / "suites"))
        ledger.commit()
        return ledger

    def _waiting(self) -> None:
        self.report("Waiting for another run to finish its step.")


@contextmanager
def open_session(workspace: Workspace, report: Report = lambda message: None) -> Iterator[Session]:
    with open_database(workspace) as database:
        session = Session(database, report)
        try:
            yield session
        finally:
            for helper in filter(None, session.helpers.values()):
                helper.stop()
