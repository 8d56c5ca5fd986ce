"""Look-ups for many stocks and days at once, above all of the row of a dated table that is in force."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_DAY_BITS = 24


def stamps(stocks: np.ndarray, days: Any) -> np.ndarray:
    """One sortable number for each stock and day."""
    numbers = np.asarray(days, dtype="datetime64[us]").view(np.int64) // 86_400_000_000
    return np.asarray((stocks.astype(np.int64) << _DAY_BITS) + numbers + (1 << (_DAY_BITS - 1)))


def take(values: Any, rows: np.ndarray) -> np.ndarray:
    """Numbers or dates by position; empty where the position is -1."""
    array = np.asarray(values)
    empty = np.array(["NaT"], array.dtype) if array.dtype.kind == "M" else np.array([np.nan])
    return np.asarray(np.concatenate([array, empty])[rows])


def among(codes: pd.Series | pd.Index, known: pd.Series | pd.Index) -> np.ndarray:
    """`codes.isin(known)`, which for text columns boxes every known value in turn."""
    return np.asarray(pc.is_in(pa.array(codes, pa.large_string()), pa.array(known, pa.large_string())))


class Timeline:
    """The rows of a table that have a code and a date in `column`, by code and date."""

    def __init__(self, table: pd.DataFrame, column: str) -> None:
        table = table.dropna(subset=["code", column])
        stocks, self._codes = pd.factorize(table["code"])
        marks = stamps(stocks, table[column])
        order = np.argsort(marks, kind="stable")
        self.rows = table.iloc[order].reset_index(drop=True)
        self._stamps, self._stocks = marks[order], np.append(stocks[order], -2)

    def find(self, codes: pd.Series, days: Any) -> np.ndarray:
        """The position of each stock's last row on or before its day, or -1."""
        named = pd.Categorical(codes)
        stocks = np.append(pd.Index(self._codes).get_indexer(named.categories), -1)[named.codes]
        found = np.searchsorted(self._stamps, stamps(stocks, days), side="right") - 1
        return np.where(self._stocks[found] == stocks, found, -1)

    def at(self, column: str, codes: pd.Series, days: Any) -> np.ndarray:
        return take(self.rows[column], self.find(codes, days))
