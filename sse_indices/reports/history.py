"""One index's days, members and divisor changes, whether they were published or worked out in memory.

Attribution, valuation, membership and baskets read an index through this, so each is calculated in one place.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
from sqlalchemy import Connection

from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.store.bulk import read_frame
from sse_indices.store.member_history import read_members
from sse_indices.store.stored_market import StoredMarket

if TYPE_CHECKING:
    from sse_indices.calc.period import PeriodResult

MEMBER_FIGURES = ("close", "reference_price", "index_shares", "weight_factor", "weight")
_LEVEL_FIGURES = ["level", "divisor", "market_cap", "traded"]
_RANGE = "index_code = %(code)s AND date BETWEEN %(start)s::date AND %(end)s::date"


class IndexHistory(ABC):
    code: str

    @property
    @abstractmethod
    def market(self) -> Market:
        """The inputs, without the rows that faults set aside."""

    @property
    def labels(self) -> Market:
        """The inputs from which names and industries are shown."""
        return self.market

    @property
    @abstractmethod
    def levels(self) -> pd.DataFrame:
        """By date: level, divisor, market_cap and traded, which is false on a day when no member traded."""

    @abstractmethod
    def members(self, start: date, end: date, figures: Sequence[str] = MEMBER_FIGURES) -> pd.DataFrame:
        """A row for each day and member, in any order: date, code and `figures`."""

    @abstractmethod
    def divisor_changes(self, start: date, end: date) -> pd.DataFrame: ...

    def close_on(self, day: date | None) -> pd.Timestamp:
        """`day` if the index has a close on it, and by default its last day."""
        if self.levels.empty or (day and pd.Timestamp(day) not in self.levels.index):
            raise self.no_close(f" on {day:%Y-%m-%d}" if day else "")
        return pd.Timestamp(day or self.levels.index[-1])

    def no_close(self, when: str) -> DataError:
        days = self.levels.index
        span = (
            f"trading days from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}" if len(days) else "no levels yet"
        )
        return DataError(f"{self.code} has no close{when}. It has {span}.")


class PublishedHistory(IndexHistory):
    """What a workspace has published. Several indices can share one `market`."""

    def __init__(self, connection: Connection, code: str, market: Market | None = None) -> None:
        self._connection, self.code, self._market = connection, code, market

    @cached_property
    def market(self) -> Market:
        return self._market or sound_market(self._connection)

    @cached_property
    def labels(self) -> Market:
        """The inputs as loaded, with no rows set aside, so that names and industries match the SQL views."""
        return StoredMarket(self._connection.engine)

    @cached_property
    def levels(self) -> pd.DataFrame:
        return self._read("levels", _LEVEL_FIGURES, date.min, date.max).set_index("date").sort_index()

    def members(self, start: date, end: date, figures: Sequence[str] = MEMBER_FIGURES) -> pd.DataFrame:
        return read_members(self._connection, self.code, start, end, figures)

    def divisor_changes(self, start: date, end: date) -> pd.DataFrame:
        sides = [f"{name}_{side}" for name in ("market_cap", "divisor") for side in ("before", "after")]
        return self._read("divisor_changes", ["step", "cause", "code", *sides], start, end)

    def _read(self, table: str, columns: Sequence[str], start: date, end: date) -> pd.DataFrame:
        statement = f"SELECT date, {', '.join(columns)} FROM {table} WHERE {_RANGE}"
        return read_frame(self._connection, statement, code=self.code, start=start, end=end)


def sound_market(connection: Connection) -> Market:
    """The stored inputs as the calculation sees them, for a reader that takes no lock."""
    from sse_indices.engine.faults import standing_faults
    from sse_indices.quality.screening import screened
    from sse_indices.store.ledger import PostgresLedger

    ledger = PostgresLedger(connection)
    return screened(ledger.market(), standing_faults(ledger), ledger.suspended_bars())


class ComputedHistory(IndexHistory):
    """The review periods of one index, in order."""

    def __init__(self, market: Market, code: str, periods: Sequence[PeriodResult]) -> None:
        self._market, self.code, self._periods = market, code, periods
        if not periods:
            raise DataError(f"{code} has no levels yet.")

    @property
    def market(self) -> Market:
        return self._market

    @cached_property
    def levels(self) -> pd.DataFrame:
        return pd.concat([period.levels() for period in self._periods]).set_index("date")[_LEVEL_FIGURES]

    def members(self, start: date, end: date, figures: Sequence[str] = MEMBER_FIGURES) -> pd.DataFrame:
        parts = [period.constituents() for period in self._reaching(start, end)]
        return _between(parts, start, end)[["date", "code", *figures]]

    def divisor_changes(self, start: date, end: date) -> pd.DataFrame:
        return _between([period.journal() for period in self._reaching(start, end)], start, end)

    def _reaching(self, start: date, end: date) -> Sequence[PeriodResult]:
        """The periods with a day in the range. With none, any one gives the empty table its columns."""
        first, last = pd.Timestamp(start), pd.Timestamp(end)
        return [p for p in self._periods if p.days[0] <= last and first <= p.days[-1]] or self._periods[:1]


def _between(parts: list[pd.DataFrame], start: date, end: date) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["date"].between(pd.Timestamp(start), pd.Timestamp(end))].reset_index(drop=True)
