"""What files supply: the input tables, and other kinds of rows that are worked into them afterwards."""

from __future__ import annotations

from functools import cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sse_indices.model.tables import (
    FINANCIALS,
    INDUSTRIES,
    NAMES,
    PRICES,
    SECURITIES,
    SHARES,
    TABLES,
    Column,
    Kind,
    Table,
)


def _part_of(table: Table, name: str, description: str, *columns: str, key: tuple[str, ...] = ()) -> Table:
    """Declare a stream with the table's key and the named columns, or all of them."""
    kept = (column for column in table.columns if not columns or column.name in (*table.key, *columns))
    return Table(name, description, tuple(kept), key=key or table.key)


DAILY_SHARES = Table(
    "daily_shares",
    "Share counts stated for every day, of which only the changes are kept.",
    (*SHARES.columns, Column("noise", Kind.NUMBER, "How far rounding may have moved a count", optional=True)),
    key=SHARES.key,
)
DAILY_NAMES = _part_of(NAMES, "daily_names", "Names stated for every day.")
DAILY_ST = _part_of(NAMES, "daily_st", "Each day's ST flag: the name is ST, or else a dash.")
BALANCES = _part_of(FINANCIALS, "balances", "Equity, from the balance sheets.", "equity")
REPORT_DATES = _part_of(
    FINANCIALS,
    "report_dates",
    "The days on which reports came out.",
    "announce_date",
    key=("code", "period_end"),
)
FREE_FLOATS = _part_of(SHARES, "free_floats", "Free float, with dates of its own.", "free_float_shares")
OTHER_INDUSTRIES = _part_of(
    INDUSTRIES, "other_industries", "Another scheme's classes, standing in for CSI's."
)
REGISTRATIONS = _part_of(SECURITIES, "registrations", "Provinces, from company profiles.", "province")
# The table that each stream is worked into, in the order in which that is done.
_FED = {
    DAILY_SHARES: SHARES,
    FREE_FLOATS: SHARES,
    DAILY_NAMES: NAMES,
    DAILY_ST: NAMES,
    REPORT_DATES: FINANCIALS,
    BALANCES: FINANCIALS,
    OTHER_INDUSTRIES: INDUSTRIES,
    REGISTRATIONS: SECURITIES,
}
STREAMS = TABLES | {stream.name: stream for stream in _FED}
FEEDS = {stream.name: table.name for stream, table in _FED.items()}
# These only fill in a column, so their table still needs rows of its own.
SUPPLEMENTS = frozenset({BALANCES.name, REPORT_DATES.name, FREE_FLOATS.name, REGISTRATIONS.name})
# Too long to keep in memory whole: these are merged half a year at a time.
DAILY = frozenset({PRICES.name, DAILY_SHARES.name, DAILY_NAMES.name, DAILY_ST.name})

# Where a row came from, which of two rows with one key its layout prefers, and why a row is unusable.
_TRAIL = {
    "place": pa.dictionary(pa.int32(), pa.string()),
    "row": pa.int64(),
    "priority": pa.int8(),
    "fault": pa.string(),
}


def arrow_type(kind: Kind) -> pa.DataType:
    return {"datetime64[us]": pa.date32(), "float64": pa.float64(), "str": pa.string()}[kind.dtype]


@cache
def schema(stream: str) -> pa.Schema:
    return pa.schema({column.name: arrow_type(column.kind) for column in STREAMS[stream].columns} | _TRAIL)


def main_date(stream: str) -> str:
    """The first date column, or the code where there is none."""
    return next((column.name for column in STREAMS[stream].columns if column.kind is Kind.DATE), "code")


def half_years(days: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Half-years since 1970."""
    numbers = days.astype("datetime64[D]").astype(np.int64)
    if not len(numbers):
        return numbers
    # Calendar arithmetic is slow, so it is done once for each day of the span.
    span = np.arange(numbers.min(), numbers.max() + 1).astype("datetime64[D]")
    result: NDArray[np.int64] = (span.astype("datetime64[M]").astype(np.int64) // 6)[numbers - numbers.min()]
    return result


def half_years_of(stream: str, table: pa.Table) -> NDArray[np.int64]:
    return half_years(table[main_date(stream)].to_numpy())


def first_day(half_year: int) -> np.datetime64:
    return np.datetime64(f"{1970 + half_year // 2}-{1 + half_year % 2 * 6:02}-01")
