"""The market without the rows that standing faults set aside. It is the only market that results come from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import PRICE_FREE, Grid, Market
from sse_indices.model.tables import TABLES
from sse_indices.model.timeline import day_numbers
from sse_indices.quality.findings import Finding, SetAside, fingerprint

T = TypeVar("T")
# Stocks by day number. None stands for all of them.
Cells = dict[int, set[str] | None]


def rows_at_fault(market: Market, name: str, faults: Sequence[Finding]) -> dict[str, pd.Index]:
    """The labels of the rows of a reference table that `faults` set aside, by fingerprint."""
    faults = [fault for fault in faults if fault.table == name and fault.sets_row_aside]
    if not faults:
        return {}
    contradicted = {
        f.fingerprint: _last_ex_date(market.table(name), f) for f in faults if f.sets_aside is SetAside.BARS
    }
    rows, wanted = market.table(name), {fault.fingerprint for fault in faults}
    if "code" in rows and all(fault.code for fault in faults):
        rows = rows[rows["code"].isin({fault.code for fault in faults})]
    prints = pd.Series([fingerprint(*row) for row in rows.itertuples(index=False)], rows.index, dtype=object)
    prints = prints[prints.isin(wanted)]
    found = {str(key): pd.Index(labels) for key, labels in prints.groupby(prints).groups.items()}
    return found | {key: labels for key, labels in contradicted.items() if len(labels)}


def _last_ex_date(actions: pd.DataFrame, fault: Finding) -> pd.Index:
    days = actions.loc[(actions["code"] == fault.code) & (actions["ex_date"] <= str(fault.day)), "ex_date"]
    latest: pd.Index = days[days == days.max()].index
    return latest


def _cells(faults: Sequence[Finding], what: SetAside) -> Cells:
    stocks: dict[int, set[str]] = defaultdict(set)
    whole = set()
    for fault in faults:
        if fault.sets_aside is what and fault.day:
            day = int(day_numbers(fault.day))
            stocks[day].update([fault.code] if fault.code else fault.codes)
            whole.update([] if fault.code or fault.codes else [day])
    return {day: None if day in whole else codes for day, codes in stocks.items()}


class ScreenedMarket(Market):
    """A market without the rows that are set aside. A stock that loses its bar counts as suspended that day.

    `suspended` are the bars that the operator has set aside. With `bridged`, the bar after each of those loses
    its prev_close, which would otherwise take the skipped day's move out of the index for good.
    """

    def __init__(
        self,
        market: Market,
        faults: Sequence[Finding] = (),
        suspended: Collection[tuple[str, date]] = (),
        *,
        bridged: bool = True,
    ) -> None:
        super().__init__()
        self._market, self._faults, self.suspended = market, faults, frozenset(suspended)
        self._without_bars = _cells(faults, SetAside.BARS)
        self._without_prev_close = _cells(faults, SetAside.REFERENCE_PRICES)
        self._screened = {f.table for f in faults if f.sets_row_aside or f.sets_aside is SetAside.DELISTING}
        for code, day in suspended:
            _add(self._without_bars, int(day_numbers(day)), code)
            if bridged and (following := self._next_bar(code, day)) is not None:
                _add(self._without_prev_close, following, code)

    def _next_bar(self, code: str, day: date) -> int | None:
        days = day_numbers(self._market.price_days)
        later = days[days > day_numbers(day)]
        for span in (later[:5], later[5:]):
            if span.size and (traded := span[~np.isnan(self._market.grid(span, [code]).closes[:, 0])]).size:
                return int(traded[0])
        return None

    def table(self, name: str) -> pd.DataFrame:
        return super().table(name) if name in self._screened else self._market.table(name)

    def _read(self, name: str) -> pd.DataFrame:
        rows = self._market.table(name)
        faulty = [
            label for labels in rows_at_fault(self._market, name, self._faults).values() for label in labels
        ]
        rows = rows.drop(faulty)
        if name == "securities":
            listed = {fault.code for fault in self._faults if fault.sets_aside is SetAside.DELISTING}
            listed |= {code for f in self._faults if f.sets_aside is SetAside.DELISTING for code in f.codes}
            rows = rows.assign(delist_date=rows["delist_date"].mask(rows["code"].isin(listed)))
        return rows

    @cached_property
    def calendar(self) -> TradingCalendar:
        return self._market.calendar

    @property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days

    def on_day(self, build: Callable[[Market, pd.Timestamp], T], day: pd.Timestamp) -> T:
        return super().on_day(build, day) if self._screened else self._market.on_day(build, day)

    def derived(self, build: Callable[[Market], T]) -> T:
        shared = build in PRICE_FREE and not self._screened
        return self._market.derived(build) if shared else super().derived(build)

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        bars = self._market.bars(start, end, codes)
        if (blank := _among(bars, self._without_prev_close)).any():
            bars = bars.assign(prev_close=bars["prev_close"].mask(blank))
        gone = _among(bars, self._without_bars)
        return bars[~gone].reset_index(drop=True) if gone.any() else bars

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        closes, prev_closes = self._market.grid(days, codes)
        gone, blank = (
            _masked(days, codes, cells) for cells in (self._without_bars, self._without_prev_close)
        )
        if gone.any():
            closes = np.where(gone, np.nan, closes)
        if prev_closes is not None and (gone.any() or blank.any()):
            prev_closes = np.where(gone | blank, np.nan, prev_closes)
        return Grid(closes, prev_closes)


def _add(cells: Cells, day: int, code: str) -> None:
    if (codes := cells.setdefault(day, set())) is not None:
        codes.add(code)


def _among(bars: pd.DataFrame, cells: Cells) -> np.ndarray:
    found = np.zeros(len(bars), bool)
    if bars.empty or not cells:
        return found
    days = day_numbers(bars["date"])
    within = {day: codes for day, codes in cells.items() if days[0] <= day <= days[-1]}
    if whole := [day for day, codes in within.items() if codes is None]:
        found |= np.isin(days, whole)
    if named := {code for codes in within.values() for code in codes or ()}:
        rows = np.flatnonzero(bars["code"].isin(named))
        pairs = zip(days[rows].tolist(), bars["code"].iloc[rows].tolist(), strict=True)
        found[rows] |= np.array([code in (within.get(day) or ()) for day, code in pairs], dtype=bool)
    return found


def _masked(days: np.ndarray, codes: Sequence[str], cells: Cells) -> np.ndarray:
    mask = np.zeros((len(days), len(codes)), bool)
    if rows := [(row, cells[day]) for row, day in enumerate(days.tolist()) if day in cells]:
        columns = {code: column for column, code in enumerate(codes)}
        for row, stocks in rows:
            mask[row, slice(None) if stocks is None else [columns[c] for c in stocks if c in columns]] = True
    return mask


def without_faulty_snapshots(market: Market, findings: Sequence[Finding]) -> Market:
    """Return the market without the official snapshots that failed a check. Those stop nothing."""
    faulty = [finding for finding in findings if finding.blocks and TABLES[finding.table].official]
    return _WithoutSnapshots(market, faulty) if faulty else market


class _WithoutSnapshots(ScreenedMarket):
    def __init__(self, market: Market, faults: Sequence[Finding]) -> None:
        super().__init__(market)
        self._faults, self._screened = faults, {fault.table for fault in faults}

    def _read(self, name: str) -> pd.DataFrame:
        rows = self._market.table(name)
        for fault in (each for each in self._faults if each.table == name):
            that_day = rows["date"] == (rows["date"] if fault.day is None else pd.Timestamp(fault.day))
            rows = rows[~(that_day & (rows["index_code"] == (fault.code or rows["index_code"])))]
        return rows


def screened(
    market: Market, faults: Sequence[Finding], suspended: Collection[tuple[str, date]] = ()
) -> Market:
    faults = [fault for fault in faults if fault.sets_aside is not SetAside.NOTHING]
    return ScreenedMarket(market, faults, suspended) if faults or suspended else market
