"""The input tables, read from PostgreSQL."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, Engine

from sse_indices.model.held_prices import HeldPrices
from sse_indices.model.market import PRICE_FREE, Grid, Market, in_key_order
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.store.bulk import driver, read_frame

_NUMBERS = ("close", "prev_close", "volume", "amount")
# A day comes as one row of packed columns, which is several times faster than a row per bar.
_PACKED = ", ".join(f"string_agg(float8send(coalesce({name}::float8, 'NaN')), '')" for name in _NUMBERS)
_BARS = f"""
    SELECT d.date, bars.* FROM price_days d,
    LATERAL (SELECT string_agg(code, ' '), {_PACKED} FROM prices p WHERE p.date = d.date {{}}) bars
    WHERE d.date BETWEEN %(start)s AND %(end)s ORDER BY d.date
"""
# An official snapshot that failed its checks is left out; it stops nothing.
_SOUND_SNAPSHOT = """
    WHERE NOT EXISTS (SELECT FROM sse.findings f WHERE f.scope = %(name)s AND f.severity <> 'warning'
                      AND f.release_reason IS NULL AND coalesce(f.date = t.date, true)
                      AND coalesce(f.code = t.index_code, true))
"""


def read_table(connection: Connection, name: str, *, sound_only: bool = False) -> pd.DataFrame:
    where = _SOUND_SNAPSHOT if sound_only and TABLES[name].official else ""
    table = TABLES[name]
    return table.conform(
        read_frame(connection, f"SELECT {', '.join(table.names)} FROM {name} t {where}", name=name)
    )


def read_bars(
    connection: Connection, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
) -> pd.DataFrame:
    query = _BARS.format("" if codes is None else "AND code = ANY(%(codes)s)")
    values = {"start": start.date(), "end": end.date(), "codes": None if codes is None else list(codes)}
    days = [row for row in driver(connection).execute(query.encode(), values, binary=True) if row[1]]
    if not days:
        return PRICES.empty()
    dates, packed_codes, *packed = zip(*days, strict=True)
    counts = [len(closes) // 8 for closes in packed[0]]
    columns = {
        "code": pc.list_flatten(pc.split_pattern(pa.array(packed_codes, pa.large_string()), " ")),
        "date": np.repeat(np.array(dates, dtype="datetime64[us]"), counts),
        **{n: np.frombuffer(b"".join(p), ">f8").astype(float) for n, p in zip(_NUMBERS, packed, strict=True)},
    }
    return in_key_order(pa.table(columns).to_pandas())


class StoredMarket(Market):
    """The stored input tables as a market. Keep the inputs lock while using it.

    With `sound_only=False` it includes the official rows that failed a check.
    """

    def __init__(self, engine: Engine, *, sound_only: bool = True) -> None:
        super().__init__()
        self._engine, self._sound_only = engine, sound_only
        self._cached: HeldPrices | None = None
        # A day's delivery asks for the members' bars that its levels have just read.
        self._recent = lru_cache(maxsize=32)(self._bars)
        self._supplied: dict[str, Callable[[], pd.DataFrame]] = {}

    def supply(self, name: str, read: Callable[[], pd.DataFrame]) -> None:
        """Read a table through `read` and not from PostgreSQL. It must give exactly the stored rows."""
        self._supplied[name] = read

    def hold(self, prices: pd.DataFrame | HeldPrices) -> None:
        """Cache all the stored prices, from a caller that has just written them, to save reading them back."""
        if isinstance(prices, HeldPrices):
            self._cached = prices
        else:
            self._cached = HeldPrices()
            self._cached.add(prices)

    def without(self, names: Collection[str]) -> StoredMarket:
        """A fresh view after a load. It keeps the tables already read, except `names`."""
        fresh = StoredMarket(self._engine, sound_only=self._sound_only)
        fresh._tables = {name: rows for name, rows in self._tables.items() if name not in names}
        fresh._cached = None if PRICES.name in names else self._cached
        fresh._supplied = {name: read for name, read in self._supplied.items() if name not in names}
        if (
            set(names) <= {PRICES.name}
            and self._derived
            and fresh.calendar.holidays.equals(self.calendar.holidays)
        ):
            fresh._derived = {build: built for build, built in self._derived.items() if build in PRICE_FREE}
        return fresh

    def _read(self, name: str) -> pd.DataFrame:
        if name in self._supplied:
            return self._supplied[name]()
        with self._engine.connect() as connection:
            return read_table(connection, name, sound_only=self._sound_only)

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        if self._cached and self._cached.has_bars:
            return self._cached.bars(start, end, codes)
        return self._bars(start, end, None) if codes is None else self._recent(start, end, tuple(codes))

    def _bars(self, start: pd.Timestamp, end: pd.Timestamp, codes: tuple[str, ...] | None) -> pd.DataFrame:
        with self._engine.connect() as connection:
            return read_bars(connection, start, end, codes)

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        return self._cached.grid(days, codes) if self._cached else super().grid(days, codes)

    @cached_property
    def price_days(self) -> pd.DatetimeIndex:
        with self._engine.connect() as connection:
            days = read_frame(connection, "SELECT date FROM price_days WHERE traded ORDER BY date")
        return pd.DatetimeIndex(days["date"])
