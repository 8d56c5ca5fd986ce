"""A stock that changes its code is one company throughout: the new code takes over the old one's history."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.events.kinds.restructuring import CodeChange, Merger
from sse_indices.calc.events.listed import statements
from sse_indices.calc.share_feed import TOTAL, ShareFeed
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import Grid, Market, in_key_order, price_free
from sse_indices.model.tables import TABLES, Kind
from sse_indices.model.timeline import day_numbers


class Recoding(NamedTuple):
    """The stock `old` trades as `new` from the open of `day`."""

    day: pd.Timestamp
    old: str
    new: str


@price_free
def code_changes(market: Market) -> list[Recoding]:
    """Return the stated changes of code, in date order."""
    rows = statements(market).dropna(subset="counterparty").sort_values("ex_date", kind="stable")
    if rows.empty:
        return []
    known, found = set(market.table("securities")["code"].tolist()), []
    columns = ["ex_date", "code", "counterparty", "event_type", "ratio"]
    for day, old, new, word, ratio in rows[columns].itertuples(index=False):
        change = Recoding(day, old, new)
        stated = word == CodeChange.word or (
            word == Merger.word and ratio == 1 and _is_new_shell(market, change)
        )
        if stated and old != new and old in known:
            found.append(change)
            known.add(new)
    return found


def _is_new_shell(market: Market, change: Recoding) -> bool:
    """True if a merger's acquirer has no shares before the day, and then exactly the target's."""
    feed, day = market.derived(ShareFeed), int(day_numbers(change.day))
    (days, rows), (old_days, old_rows) = feed.of(change.new), feed.of(change.old)
    before = [row for since, row in zip(old_days, old_rows, strict=True) if since <= day]
    return bool(days and before and days[0] >= day and rows[0][TOTAL] == before[-1][TOTAL])


def codes_to_come(market: Market, day: pd.Timestamp) -> list[str]:
    """Return the new codes that are not in use yet on `day`."""
    return [change.new for change in market.derived(code_changes) if change.day > day]


def with_code_changes(market: Market) -> Market:
    """Return the market in which each new code has its company's whole history, and each old one is delisted."""
    if isinstance(market, _Recoded) or not market.derived(code_changes):
        return market
    return market.derived(_Recoded)


class _Recoded(Market):
    """Before a change both codes have the same rows. `codes_to_come` keeps the company from counting twice."""

    def __init__(self, market: Market) -> None:
        super().__init__()
        self._market, self._changes = market, market.derived(code_changes)
        self._derived[code_changes] = self._changes

    @cached_property
    def calendar(self) -> TradingCalendar:
        return self._market.calendar

    @property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days

    def _read(self, name: str) -> pd.DataFrame:
        rows = self._market.table(name)
        for change in self._changes if "code" in rows else ():
            if name == "securities":
                rows = _relisted(rows, change)
            elif TABLES[name].official:
                rows = _under_the_code_of_the_day(rows, change).drop_duplicates(list(TABLES[name].key))
            else:
                rows = _inherited(rows, change, name)
        return rows

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        bars = self._market.bars(start, end, None if codes is None else self._with_kin(list(codes)))
        for change in self._changes:
            both = bars["code"].isin([change.old, change.new])
            own = _under_the_code_of_the_day(bars[both & (bars["volume"] > 0)], change).drop_duplicates(
                "date"
            )
            bars = pd.concat([bars[~both], own, own[own["date"] < change.day].assign(code=change.new)])
        bars = bars if codes is None else bars[bars["code"].isin(list(codes))]
        return in_key_order(bars.astype({"code": "str"}))

    def grid(self, days: np.ndarray, codes: Sequence[str]) -> Grid:
        wider = self._with_kin(list(codes))
        closes, prev_closes = self._market.grid(days, wider)
        for day, old, new in self._changes:
            if old not in wider:
                continue
            was, now, before = wider.index(old), wider.index(new), days < day_numbers(day)
            # Vendors file the days around a change under either code.
            from_old = np.where(before, ~np.isnan(closes[:, was]), np.isnan(closes[:, now]))
            for prices in (closes, prev_closes):
                if prices is not None:
                    prices[:, now] = np.where(from_old, prices[:, was], prices[:, now])
                    prices[:, was] = np.where(before, prices[:, now], np.nan)
        return Grid(closes[:, : len(codes)], None if prev_closes is None else prev_closes[:, : len(codes)])

    def _with_kin(self, codes: list[str]) -> list[str]:
        """Add to `codes` every other code that their companies have had."""
        for _, old, new in (*reversed(self._changes), *self._changes):
            if (old in codes) != (new in codes):
                codes.append(new if old in codes else old)
        return codes


def _relisted(securities: pd.DataFrame, change: Recoding) -> pd.DataFrame:
    master = securities.set_index("code")
    if change.new not in master.index:
        master.loc[change.new] = master.loc[change.old]
        master.loc[change.new, "delist_date"] = pd.NaT
    master.loc[change.new, "list_date"] = master.loc[[change.old, change.new], "list_date"].min()
    master.loc[change.old, "delist_date"] = change.day
    return master.reset_index()


def _under_the_code_of_the_day(rows: pd.DataFrame, change: Recoding) -> pd.DataFrame:
    """Give the company's dated rows the code that it had that day. Those that had it already come first."""
    right = pd.Series(np.where(rows["date"] < change.day, change.old, change.new), rows.index)
    wrong = rows["code"].isin([change.old, change.new]) & (rows["code"] != right)
    return pd.concat([rows[~wrong], rows[wrong].assign(code=right[wrong])])


def _inherited(rows: pd.DataFrame, change: Recoding, name: str) -> pd.DataFrame:
    """Copy the old code's rows to the new one, but for the dates on which that has rows of its own."""
    dated = next(column.name for column in TABLES[name].columns if column.kind is Kind.DATE)
    old, own = (rows[rows["code"] == code] for code in (change.old, change.new))
    old = old[~old[dated].isin(own[dated])]
    if "counterparty" in rows:
        old = old[old["counterparty"] != change.new]
    return pd.concat([rows, old.assign(code=change.new)], ignore_index=True)
