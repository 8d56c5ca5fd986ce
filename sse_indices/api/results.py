"""Results as DataFrames, in the columns of the commands of the same names."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd
from sqlalchemy import Connection

from sse_indices.environment.files import write_atomically
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError, UsageError
from sse_indices.reports import membership
from sse_indices.reports.client_tables import in_language
from sse_indices.reports.history import IndexHistory, PublishedHistory, sound_market
from sse_indices.reports.language import translator
from sse_indices.store import queries
from sse_indices.store.database import Database, open_database
from sse_indices.store.rows import Rows

if TYPE_CHECKING:
    from sse_indices.calculator import Calculator
    from sse_indices.reports.audit.pack import Verified
    from sse_indices.review.definition import Index

Day = dt.date | str
Folder = str | PathLike[str]
_TEXTS = (
    "index_code",
    "code",
    "name",
    "industry_code",
    "decision",
    "reason",
    "cause",
    "rule",
    "threshold",
    "float_source",
)
# Every other column is a float.
_TYPES = dict.fromkeys(_TEXTS, "str") | {
    **dict.fromkeys(("date", "effective", "first_day", "last_day"), "datetime64[us]"),
    **dict.fromkeys(("constituents", "shares", "shares_to_trade", "shares_held"), "int64"),
    **dict.fromkeys(("event", "replacement", "status"), "str"),
    "rank": "Int64",
    "passed": "bool",
    "value": "object",
}


def as_day(given: Day | None) -> dt.date | None:
    if given is None:
        return None
    try:
        day = dt.date.fromisoformat(given) if isinstance(given, str) else given
        return dt.date.fromordinal(day.toordinal())
    except (ValueError, AttributeError):
        raise UsageError(f"{given!r} is not a date like 2020-06-15.") from None


def _span(start: Day | None, end: Day | None) -> tuple[dt.date, dt.date]:
    first, last = as_day(start) or dt.date.min, as_day(end) or dt.date.max
    if first > last:
        raise UsageError(f"The start, {first}, is after the end, {last}.")
    return first, last


def _typed(table: Rows | pd.DataFrame, **types: str) -> pd.DataFrame:
    """Make a DataFrame whose column types do not depend on its source or on how few rows it has."""
    frame = table.frame() if isinstance(table, Rows) else table
    return frame.astype({name: _TYPES.get(name, "float64") for name in frame.columns} | types).reset_index(
        drop=True
    )


def _worded(table: Rows | pd.DataFrame, language: str) -> pd.DataFrame:
    return _typed(in_language(table if isinstance(table, Rows) else Rows.of(table), translator(language)))


def _several(index: str | Sequence[str]) -> Sequence[str]:
    return [index] if isinstance(index, str) else index


class Results(ABC):
    """Index results as DataFrames. An index is given by its code or name, and a review is named like `2020-06`."""

    def levels(
        self, index: str | Sequence[str] = (), start: Day | None = None, end: Day | None = None
    ) -> pd.DataFrame:
        """Daily levels of one index, several, or all."""
        return _typed(self._levels(_several(index), *_span(start, end)))

    def constituents(
        self, index: str, date: Day | None = None, *, start: Day | None = None, end: Day | None = None
    ) -> pd.DataFrame:
        """The members and their weights at a day's close, by default the last, or at each from `start` to `end`."""
        if start is None and end is None:
            return _typed(self._constituents(index, as_day(date)))
        if date is not None:
            raise UsageError("Give a date, or a start and an end, but not both.")
        with self._histories([index]) as (history,):
            return _typed(membership.constituents_between(history, *_span(start, end)))

    def membership(self, index: str) -> pd.DataFrame:
        """Each stock's spells in the index. A present member's ends on the last close."""
        with self._histories([index]) as (history,):
            return _typed(membership.membership(history))

    def qlib_instruments(self, index: str) -> str:
        """The spells of `membership` as the text of a Qlib instruments file."""
        return membership.qlib_instruments(self.membership(index))

    def attribution(
        self, index: str, start: Day | None = None, end: Day | None = None, by: str = "stock"
    ) -> pd.DataFrame:
        """What each stock or sector gave to the price return from the close of `start` to that of `end`."""
        from sse_indices.reports.contributions import attribution

        with self._histories([index]) as (history,):
            return _typed(attribution(history, *_span(start, end), by))

    def valuation(
        self, index: str | Sequence[str] = (), start: Day | None = None, end: Day | None = None
    ) -> pd.DataFrame:
        """Daily P/E on trailing profit, P/B and dividend yield of one index, several, or all."""
        from sse_indices.reports.valuation import COLUMNS, valuation

        with self._histories(_several(index)) as histories:
            tables = [_typed(valuation(history, *_span(start, end))) for history in histories]
        return _typed(pd.concat(tables) if tables else pd.DataFrame(columns=COLUMNS))

    def basket(
        self,
        index: str,
        value: float | None = None,
        date: Day | None = None,
        holdings: Folder | Mapping[str, float] | pd.Series | None = None,
    ) -> pd.DataFrame:
        """What a fund of `value` CNY should own at the open after `date`, in board lots. `attrs["cash"]` is left.

        `holdings` are its shares at that close, as a file or by code. They add the orders, and the default value.
        """
        from sse_indices.reports.fund_basket import basket
        from sse_indices.sources.files.positions import positions_of

        day, positions = as_day(date), None if holdings is None else positions_of(holdings)
        with self._calculating(index) as (calculator, found), self._histories([index]) as (history,):
            return _typed(basket(history, calculator, found, value, day, positions), value="float64")

    def notices(
        self,
        index: str | Sequence[str] = (),
        date: Day | None = None,
        days: int = 10,
        *,
        language: str = "en",
    ) -> pd.DataFrame:
        """What is known at a close, by default the last, to change in the next trading days or at the coming review."""
        return _worded(self._notices(_several(index), as_day(date), days), language)

    def review(self, index: str, review: str | None = None, *, language: str = "en") -> pd.DataFrame:
        """Who was added, kept, removed or put in reserve; by default at the latest review."""
        return _worded(self._review(index, review), language)

    def explain(
        self, stock: str, index: str, review: str | None = None, *, language: str = "en"
    ) -> pd.DataFrame:
        """Each rule that a stock, given by code or name, met or failed."""
        return _worded(self._explain(stock, index, review), language)

    def divisors(self, index: str, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """Every change of the divisor, with its cause."""
        return _typed(self._divisors(index, *_span(start, end)))

    @abstractmethod
    def _levels(self, indices: Sequence[str], start: dt.date, end: dt.date) -> Rows | pd.DataFrame: ...

    @abstractmethod
    def _constituents(self, index: str, day: dt.date | None) -> Rows | pd.DataFrame: ...

    @abstractmethod
    def _review(self, index: str, name: str | None) -> Rows | pd.DataFrame: ...

    @abstractmethod
    def _explain(self, stock: str, index: str, name: str | None) -> Rows: ...

    @abstractmethod
    def _divisors(self, index: str, start: dt.date, end: dt.date) -> Rows | pd.DataFrame: ...

    # These are not abstract, so that a subclass that was written for release 0.2 can still be made.
    def _histories(self, indices: Sequence[str]) -> AbstractContextManager[Sequence[IndexHistory]]:
        """Open the histories of the named indices, or of all, in order of code."""
        raise NotImplementedError

    def _calculating(self, index: str) -> AbstractContextManager[tuple[Calculator, Index]]:
        raise NotImplementedError

    def _notices(self, indices: Sequence[str], day: dt.date | None, days: int) -> Rows | pd.DataFrame:
        raise NotImplementedError


class WorkspaceResults(Results):
    """A workspace's published results. Each call opens the database; inside `with` it stays open and is quicker."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._stack = workspace, ExitStack()
        self._database: Database | None = None

    def __enter__(self) -> Self:
        self._database = self._stack.enter_context(open_database(self._workspace))
        return self

    def __exit__(self, *error: object) -> None:
        self._database = None
        self._stack.close()

    def audit(
        self, index: str, date: Day | None = None, *, out: Folder, as_of: dt.datetime | None = None
    ) -> Verified:
        """Write the evidence for a level, by default the last, as the zip `out`, and verify it.

        With `as_of` it is for the version that stood at that time, though it may have been restated since.
        """
        from sse_indices.reports.audit.pack import packed, verify_audit
        from sse_indices.store import evidence, versions

        as_of = as_of and as_of.astimezone()
        with self._reading() as connection:
            code = queries.index_code(connection, index)
            day = as_day(date) or versions.last_day_as_of(connection, [code], as_of or evidence.NOW)
            if day is None:
                raise DataError(f"{code} {'had no level at that time' if as_of else 'has no levels yet'}.")
            content = packed(evidence.level_evidence(connection, code, day, as_of))
            replaced = as_of and evidence.restated_at(connection, code, day, as_of)
        write_atomically(Path(out).expanduser(), content)
        verified = verify_audit(out)
        if replaced:
            verified.notes.append(
                f"This version was restated or withdrawn at {replaced:%Y-%m-%d %H:%M:%S%z}."
            )
        return verified

    @contextmanager
    def _opened(self) -> Iterator[Database]:
        with ExitStack() as stack:
            yield self._database or stack.enter_context(open_database(self._workspace))

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._opened() as database, database.snapshot() as connection:
            yield connection

    @contextmanager
    def _histories(self, indices: Sequence[str]) -> Iterator[Sequence[IndexHistory]]:
        with self._reading() as connection:
            codes = queries.index_codes(connection, indices)
            market = sound_market(connection) if len(codes) > 1 else None
            yield [PublishedHistory(connection, code, market) for code in codes]

    @contextmanager
    def _calculating(self, index: str) -> Iterator[tuple[Calculator, Index]]:
        from sse_indices.production.session import Session

        with self._opened() as database:
            session = Session(database)
            found = session.registry.find(index)
            with session.computing() as context:
                yield context.calculator, found

    def _notices(self, indices: Sequence[str], day: dt.date | None, days: int) -> Rows:
        from sse_indices.production.outputs.day_tables import notices
        from sse_indices.production.session import Session

        with self._opened() as database:
            return notices(Session(database), indices, day, days)

    def _levels(self, indices: Sequence[str], start: dt.date, end: dt.date) -> Rows:
        with self._reading() as connection:
            return queries.levels(connection, indices, start, end)

    def _constituents(self, index: str, day: dt.date | None) -> Rows:
        with self._reading() as connection:
            return queries.constituents(connection, index, day)

    def _review(self, index: str, name: str | None) -> Rows:
        with self._reading() as connection:
            return queries.review(connection, index, name)

    def _explain(self, stock: str, index: str, name: str | None) -> Rows:
        from sse_indices.reports import stored_explanations

        with self._reading() as connection:
            state = queries.review_state(connection, index, name)
            return stored_explanations.explain(
                connection, stored_explanations.stock_code(connection, stock), state
            )

    def _divisors(self, index: str, start: dt.date, end: dt.date) -> Rows:
        with self._reading() as connection:
            return queries.divisors(connection, index, start, end)


def read_workspace(
    home: str | PathLike[str] | None = None, database_url: str | None = None
) -> WorkspaceResults:
    """What a workspace has published. With no argument it is the one that the commands use."""
    return WorkspaceResults(workspace_at(home, database_url))


def workspace_at(home: Folder | None, database_url: str | None = None) -> Workspace:
    usual = Workspace.from_environment()
    if home is None:
        workspace = Workspace(usual.home, database_url or usual.database_url)
    else:
        workspace = Workspace(Path(home).expanduser().resolve(), database_url)
    if not workspace.database_url and not (workspace.home / "database").is_dir():
        raise UsageError(f"{workspace.home} has no database. Run `sse-indices run` or `demo` there first.")
    return workspace
