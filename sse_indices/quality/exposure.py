"""On which days each standing fault can touch a figure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES, TABLES, Stage
from sse_indices.quality.findings import UNREADABLE, Finding, SetAside
from sse_indices.quality.screening import rows_at_fault

BEGINNING, FOR_GOOD = pd.Timestamp("1990-01-01"), pd.Timestamp("2200-01-01")
_YEAR = pd.Timedelta(days=366)
# How long reviews look back on a row of these tables.
_REMEMBERED = {"actions": 7 * _YEAR, "financials": 5 * _YEAR, "segments": 3 * _YEAR}
# The longest that reviews look back on prices: three years of dividend yields.
_PRICE_YEARS = 3


class Exposure(NamedTuple):
    """The days on which a fault counts.

    It moves the level of an index that has its stock from `first` to `last`. For a fault that only reviews
    read, `last` is None. Reviews read it from `announced`, or else `first`, up to `read_until`.
    """

    fault: Finding
    first: pd.Timestamp
    last: pd.Timestamp | None
    read_until: pd.Timestamp
    announced: pd.Timestamp = FOR_GOOD


def exposures(market: Market, faults: Sequence[Finding]) -> list[Exposure]:
    """Return the days on which each fault counts, earliest first. `market` is the one as given."""
    found = [exposure for name in TABLES for exposure in _of_table(market, name, faults)]
    return sorted(found, key=lambda e: (e.first, e.fault.table, e.fault.check, e.fault.code or ""))


def _of_table(market: Market, name: str, faults: Sequence[Finding]) -> Iterator[Exposure]:
    faults = [fault for fault in faults if fault.table == name]
    labels = rows_at_fault(market, name, faults)
    faulty = [label for each in labels.values() for label in each]
    usage = TABLES[name].usage
    for fault in faults:
        first = BEGINNING if fault.day is None else pd.Timestamp(fault.day)
        if fault.sets_aside is SetAside.DELISTING and fault.code:
            delisted = market.table(name).query("code == @fault.code")["delist_date"].dropna()
            yield Exposure(fault, min([first, *delisted]), FOR_GOOD, FOR_GOOD)
        elif fault.day is None and fault.fingerprint not in labels:
            yield Exposure(fault, first, FOR_GOOD, FOR_GOOD)
        elif fault.check == UNREADABLE and name != PRICES.name:
            yield _of_unreadable(market.table(name), fault, first)
        elif name == PRICES.name or fault.fingerprint not in labels:
            yield Exposure(fault, first, first, first + _PRICE_YEARS * _YEAR)
        elif name in _REMEMBERED or "ex_date" in TABLES[name].names:
            row = market.table(name).loc[labels[fault.fingerprint][0]].dropna()
            day = market.calendar.on_or_after(row["ex_date"]) if "ex_date" in row else None
            until, announced = first + _REMEMBERED.get(name, _YEAR), row.get("announce_date", FOR_GOOD)
            yield Exposure(fault, min(first, day or first), day and max(day, first), until, announced)
        else:
            last = _superseded(market.table(name), labels[fault.fingerprint][0], faulty)
            moves_levels = usage is not None and Stage.LEVELS in usage.read_by
            yield Exposure(fault, first, last if moves_levels else None, last + _PRICE_YEARS * _YEAR)


def _of_unreadable(table: pd.DataFrame, fault: Finding, first: pd.Timestamp) -> Exposure:
    if "start_date" not in table:
        return Exposure(
            fault, first, first if "ex_date" in table else None, first + _REMEMBERED.get(fault.table, _YEAR)
        )
    later = table.loc[(table["code"] == fault.code) & (table["start_date"] > first), "start_date"]
    last = FOR_GOOD if later.empty else later.min() - pd.Timedelta(days=1)
    return Exposure(fault, first, last, last)


def _superseded(table: pd.DataFrame, label: int, faulty: list[int]) -> pd.Timestamp:
    """The last day before the stock's next sound row."""
    if "start_date" not in table or "end_date" in table:
        return FOR_GOOD
    following = table.loc[label + 1 : label + 1 + min(len(faulty), 500)]
    sound = following[(following["code"] == table.at[label, "code"]) & ~following.index.isin(faulty)]
    return FOR_GOOD if sound.empty else pd.Timestamp(sound["start_date"].iloc[0]) - pd.Timedelta(days=1)
