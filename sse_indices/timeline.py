"""Look-ups in a table whose rows hold from `start_date` until the stock's next row."""

from __future__ import annotations

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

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


class Timeline:
    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows.sort_values(["code", "start_date"], ignore_index=True)
        ids, codes = pd.factorize(self.rows["code"])
        self._ids = {code: number for number, code in enumerate(codes.tolist())}
        self._row_ids = np.append(ids, -2)
        self.days = day_numbers(self.rows["start_date"])
        self._keys = ids * _SPAN + self.days

    def positions(self, codes: Collection[str] | pd.Series, days: np.ndarray) -> np.ndarray:
        """The row in force for each stock on each day number, or -1."""
        if isinstance(codes, pd.Series):
            each, unique = pd.factorize(codes)
            ids = np.array([self._ids.get(code, -1) for code in unique.tolist()], dtype=np.int64)[each]
        else:
            ids = np.array([self._ids.get(code, -1) for code in codes], dtype=np.int64)
        found = np.searchsorted(self._keys, ids * _SPAN + days, side="right") - 1
        return np.where(self._row_ids[found] == ids, found, -1)

    def first_positions(self, codes: Collection[str]) -> np.ndarray:
        """Each stock's first row, or -1."""
        ids = np.array([self._ids.get(code, -1) for code in codes], dtype=np.int64)
        return np.where(ids >= 0, np.searchsorted(self._row_ids[:-1], ids), -1)

    def numbers(self, column: str, positions: np.ndarray) -> np.ndarray:
        """A numeric column at `positions`, NaN where there is no row."""
        values: np.ndarray = np.append(self.rows[column].to_numpy(dtype=float), np.nan)[positions]
        return values

    def on(self, day: date) -> pd.DataFrame:
        """The rows in force on `day`, by code."""
        found = self.positions(list(self._ids), day_numbers(day))
        return self.rows.iloc[found[found >= 0]].set_index("code")
