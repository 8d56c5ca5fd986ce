"""Look-ups for many stocks and days at once, above all of the row of a dated table that is in force."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise, repeat

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Room for every day number of one stock inside a single sortable key.
_SPAN = 1 << 22
_EPOCH = date(1970, 1, 1).toordinal()


def day_numbers(days: pd.Series | pd.Index | np.ndarray | date) -> np.ndarray:
    """Days since 1970-01-01."""
    if isinstance(days, date):
        return np.asarray(days.toordinal() - _EPOCH)
    return np.asarray(days).astype("datetime64[D]").astype(np.int64)


def dates_of(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype("datetime64[D]").astype("datetime64[us]")


def date_of(number: float) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(number) * 86_400_000_000, "us"))


def stamps(stocks: np.ndarray, days: np.ndarray) -> np.ndarray:
    """One sortable number for each stock's number and day number."""
    return np.asarray(stocks.astype(np.int64) * _SPAN + days)


def take(values: pd.Series | np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Numbers or dates by position; empty where the position is -1."""
    array = np.asarray(values)
    empty = np.array(["NaT"], array.dtype) if array.dtype.kind == "M" else np.array([np.nan])
    return np.asarray(np.concatenate([array, empty])[positions])


def among(codes: pd.Series | pd.Index, known: pd.Series | pd.Index | list[str]) -> np.ndarray:
    """`codes.isin(known)`, but much faster for text columns."""
    return np.asarray(pc.is_in(pa.array(codes, pa.large_string()), pa.array(known, pa.large_string())))


def places_of(codes: Collection[str], places: Mapping[str, int]) -> np.ndarray:
    """Return each code's place, or -1."""
    return np.fromiter(map(places.get, codes, repeat(-1)), np.int64, len(codes))


def spans_of(codes: pd.Series) -> dict[str, tuple[int, int]]:
    """The first position of each code, and the one after its last, in a column that is in code order."""
    ids, found = pd.factorize(codes)
    bounds = np.searchsorted(ids, np.arange(len(found) + 1)).tolist()
    return dict(zip(found.tolist(), pairwise(bounds), strict=True))


class Timeline:
    """The rows of a table that have a code and a date in `column`, by code and date."""

    def __init__(self, table: pd.DataFrame, column: str = "start_date") -> None:
        table = table.dropna(subset=["code", column])
        ids, codes = pd.factorize(table["code"], sort=True)
        days = day_numbers(table[column])
        order = np.argsort(stamps(ids, days), kind="stable")
        self.rows, self.days = table.iloc[order].reset_index(drop=True), days[order]
        self._ids = {code: number for number, code in enumerate(codes.tolist())}
        self._row_ids, self._keys = np.append(ids[order], -2), stamps(ids[order], self.days)

    def positions(self, codes: Collection[str] | pd.Series, days: np.ndarray) -> np.ndarray:
        """The row in force for each stock on each day number, or -1."""
        if isinstance(codes, pd.Series):
            each, unique = pd.factorize(codes)
            ids = np.array([*(self._ids.get(code, -1) for code in unique.tolist()), -1])[each]
        else:
            ids = places_of(codes, self._ids)
        found = np.searchsorted(self._keys, stamps(ids, days), side="right") - 1
        return np.where(self._row_ids[found] == ids, found, -1)

    def at(self, column: str, codes: pd.Series, dates: pd.Series | np.ndarray) -> np.ndarray:
        """A column of the row in force for each stock on each date."""
        return self.numbers(column, self.positions(codes, day_numbers(dates)))

    def first_positions(self, codes: Collection[str]) -> np.ndarray:
        """Each stock's first row, or -1."""
        ids = places_of(codes, self._ids)
        return np.where(ids >= 0, np.searchsorted(self._row_ids[:-1], ids), -1)

    def numbers(self, column: str, positions: np.ndarray) -> np.ndarray:
        """A numeric column at `positions`, NaN where there is no row."""
        return take(self.rows[column], positions)

    def on(self, day: date) -> pd.DataFrame:
        """The rows in force on `day`, by code."""
        found = self.positions(list(self._ids), day_numbers(day))
        return self.rows.iloc[found[found >= 0]].set_index("code")
