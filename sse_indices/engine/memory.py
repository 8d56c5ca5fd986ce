"""The ledger in memory: empty at first, or on top of another ledger, which it only reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from datetime import date, datetime
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sse_indices.engine.amended_market import NO_DAYS, AmendedMarket
from sse_indices.engine.difference import Difference
from sse_indices.engine.faults import faulty_snapshots
from sse_indices.engine.ledger import DAY_COLUMNS, Ledger, Span, within
from sse_indices.engine.publication import FIGURES, PublishedDays, Version
from sse_indices.engine.source import Source
from sse_indices.engine.state import FindingRecord, Release
from sse_indices.model.market import Market, MemoryMarket
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.model.timeline import day_numbers
from sse_indices.quality.findings import Finding
from sse_indices.quality.screening import without_faulty_snapshots
from sse_indices.review.selection import Outcome

_JOURNAL = {"date": "datetime64[us]", "step": "int64", "cause": "str", "code": "str"}


def _state(name: str) -> Any:
    """One part of the state, copied from the base when it is first needed."""

    def read(self: MemoryLedger) -> Any:
        if self.base is None:
            return getattr(Ledger, name).func(self)
        state = copy(getattr(self.base, name))
        return {code: dict(each) for code, each in state.items()} if name == "reviews" else state

    return cached_property(read)


class MemoryLedger(Ledger):
    """A ledger in memory. `findings`, `outcomes`, `days` and `versions` show what it has added to its base."""

    configuration, tables, suite_digests = _state("configuration"), _state("tables"), _state("suite_digests")
    faults, releases, holds = _state("faults"), _state("releases"), _state("holds")
    indices, reviews, universes = _state("indices"), _state("reviews"), _state("universes")

    def __init__(self, base: Ledger | None = None) -> None:
        self.base = base
        self.findings: list[FindingRecord] = []
        # By index code, then by review: the selection, and the weights if it has any.
        self.outcomes: dict[str, dict[str, dict[str, Outcome]]] = defaultdict(lambda: defaultdict(dict))
        self.days: dict[str, list[PublishedDays]] = defaultdict(list)
        self.versions: dict[str, list[Version]] = defaultdict(list)
        self._averages: dict[str, pd.DataFrame] = {}
        self._rows: dict[str, pd.DataFrame] = {}
        self._bars: list[pd.DataFrame] = []
        self._amended_days = NO_DAYS
        self._arrivals: dict[date, datetime] = {}
        self._aside: list[pd.DataFrame] = []
        self._amended: AmendedMarket | None = None
        self._rows_changed = False
        self._sound: tuple[object, Market] | None = None

    def forget(self, index_code: str) -> None:
        """Drop all that is known of an index, so that another definition can take its code."""
        for each in (self.indices, self.reviews, self.holds, self.outcomes, self.days, self.versions):
            each.pop(index_code, None)

    def market(self, *, raw: bool = False) -> Market:
        faulty = [] if raw else faulty_snapshots(self)
        if self.base and not (self._rows or self._bars) and (raw or faulty == faulty_snapshots(self.base)):
            return self.base.market(raw=raw)
        if self._amended is None or self._rows_changed:
            self._bars[:] = [pd.concat(self._bars, ignore_index=True)] if self._bars else []
            earlier, bars = self._amended, self._bars[0] if self._bars else PRICES.empty()
            self._amended = AmendedMarket(self._base_market, self._rows, self._amended_days, bars)
            self._rows_changed = False
            if earlier:
                self._amended.reuse(earlier)
        if raw:
            return self._amended
        if self._sound is None or self._sound[0] != (self._amended, faulty):
            self._sound = (self._amended, faulty), without_faulty_snapshots(self._amended, faulty)
        return self._sound[1]

    @cached_property
    def _base_market(self) -> Market:
        return self.base.market(raw=True) if self.base else MemoryMarket({})

    def rows(self, table: str) -> pd.DataFrame:
        if table in self._rows:
            return self._rows[table]
        return self.base.rows(table) if self.base else TABLES[table].empty()

    def put_rows(self, difference: Difference, source: Source, run_id: str) -> None:
        name = difference.table.name
        if name != PRICES.name:
            self._rows[name] = difference.applied_to(self.rows(name))
        elif not difference.empty:
            days = pd.DatetimeIndex(difference.rows["date"].unique()).sort_values()
            stored = PRICES.empty()
            if days.isin(self.price_days().index).any():
                stored = self.market(raw=True).bars(days[0], days[-1])
                self._bars[:] = [bars[~bars["date"].isin(days)] for bars in self._bars]
            self._bars.append(difference.applied_to(stored[stored["date"].isin(days)]))
            self._amended_days = self._amended_days.union(days)
        self._rows_changed = True

    @cached_property
    def _price_days(self) -> pd.DataFrame:
        empty = pd.DataFrame(columns=list(DAY_COLUMNS), index=NO_DAYS).astype(DAY_COLUMNS)
        return self.base.price_days().copy() if self.base else empty

    def price_days(self) -> pd.DataFrame:
        return self._price_days.copy()

    def loaded_days(self) -> tuple[np.ndarray, date | None]:
        if self.base and "_price_days" not in vars(self):
            return self.base.loaded_days()
        days = pd.DatetimeIndex(self._price_days.index)
        unchecked = days[~self._price_days["checked"].to_numpy()]
        return day_numbers(days), unchecked[0].date() if len(unchecked) else None

    def put_price_days(self, days: pd.DataFrame, withdrawn: Collection[date] = ()) -> None:
        others = self._price_days.drop([*days.index, *map(pd.Timestamp, withdrawn)], errors="ignore")
        self._price_days = pd.concat([others, days[list(DAY_COLUMNS)].astype(DAY_COLUMNS)]).sort_index()
        self._arrivals |= zip(pd.DatetimeIndex(days.index).date, days["arrived_at"], strict=True)

    def mark_days(self, spans: Sequence[Span], *, checked: bool) -> None:
        days = self._price_days.index.to_numpy("datetime64[D]") if spans else np.array([])
        for start, end in spans:
            self._price_days.loc[(days >= np.datetime64(start)) & (days <= np.datetime64(end)), "checked"] = (
                checked
            )

    def arrivals(self) -> dict[date, datetime]:
        return (self.base.arrivals() if self.base else {}) | self._arrivals

    def put_findings(self, scope: str, span: Span | None, records: Sequence[FindingRecord]) -> None:
        super().put_findings(scope, span, records)
        self.findings = [*(each for each in self.findings if not within(each, scope, span)), *records]

    def warnings(self, scope: str, span: Span) -> list[Finding]:
        own = [
            each.finding for each in self.findings if within(each, scope, span) and not each.finding.blocks
        ]
        return [*(self.base.warnings(scope, span) if self.base else ()), *own]

    def inherited_releases(self, records: Sequence[FindingRecord]) -> list[Release]:
        return self.base.inherited_releases(records) if self.base else []

    def bars_set_aside(self) -> pd.DataFrame:
        return pd.concat([self.base.bars_set_aside() if self.base else PRICES.empty(), *self._aside])

    def put_bar_aside(self, bar: pd.DataFrame, reason: str, user: str) -> None:
        self._aside.append(bar)

    def suspended_bars(self) -> list[tuple[str, date]]:
        if self.base and not (self._aside or self._bars):
            return self.base.suspended_bars()
        suspended, figures = set(), ["close", "prev_close", "volume", "amount"]
        for _, then in self.bars_set_aside().iterrows():
            now = self.market(raw=True).bars(then["date"], then["date"], [then["code"]]).reindex([0])
            if np.array_equal(now[figures].to_numpy(float)[0], then[figures].to_numpy(float), equal_nan=True):
                suspended.add((then["date"].date(), then["code"]))
        return [(code, day) for day, code in sorted(suspended)]

    def averages(self, review: str) -> pd.DataFrame:
        return (
            self.base.averages(review)
            if self.base and review not in self._averages
            else self._averages[review]
        )

    def put_averages(self, review: str, averages: pd.DataFrame) -> None:
        self._averages[review] = averages

    def selection(self, index_code: str, review: str) -> pd.DataFrame:
        own = self.outcomes[index_code].get(review, {})
        return (
            self.base.selection(index_code, review)
            if self.base and "selection" not in own
            else own["selection"].table
        )

    def put_selection(self, index_code: str, review: str, outcome: Outcome) -> None:
        self.outcomes[index_code][review]["selection"] = outcome

    def weights(self, index_code: str, review: str) -> pd.DataFrame:
        own = self.outcomes[index_code].get(review, {})
        return (
            self.base.weights(index_code, review)
            if self.base and "weights" not in own
            else own["weights"].table
        )

    def put_weights(
        self, index_code: str, review: str, outcome: Outcome, industries: pd.Series, run_id: str
    ) -> None:
        self.outcomes[index_code][review]["weights"] = outcome

    def levels(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        empty = pd.DataFrame(columns=[*FIGURES, "rule_set"], index=NO_DAYS)
        levels = self.base.levels(index_code, start, end) if self.base else empty
        for version in self.versions[index_code]:
            new = version.levels[_between(version.levels.index, start, end)]
            new = new[FIGURES].assign(rule_set=version.provenance.rule_set)
            levels = levels[~levels.index.isin(pd.DatetimeIndex(version.replaced))]
            levels = (
                pd.concat([levels, new]).sort_index()
                if len(levels) and len(new)
                else new
                if len(new)
                else levels
            )
        return levels

    def put_levels(self, index_code: str, version: Version) -> None:
        self.versions[index_code].append(version)

    def journal(self, index_code: str, start: date, end: date) -> pd.DataFrame:
        empty = pd.DataFrame(columns=list(_JOURNAL)).astype(_JOURNAL)
        journal = self.base.journal(index_code, start, end) if self.base else empty
        for days in self.days[index_code]:
            new = days.journal.loc[_between(days.journal["date"], start, end), list(_JOURNAL)]
            journal = pd.concat([journal[~journal["date"].isin(pd.DatetimeIndex(days.replaced))], new])
        return journal.reset_index(drop=True)

    def put_days(self, index_code: str, days: PublishedDays) -> None:
        self.days[index_code].append(days)

    def members(self, index_code: str, day: date) -> set[str]:
        for days in reversed(self.days[index_code]):
            if pd.Timestamp(day) in days.levels.index:
                shares = days.result.series.index_shares[days.result.days.get_loc(pd.Timestamp(day))]
                return set(compress(days.result.codes, shares > 0))
        return self.base.members(index_code, day) if self.base else set()

    def first_days_as_member(self, spans: Sequence[tuple[str, date, date]]) -> dict[str, date]:
        firsts = self.base.first_days_as_member(spans) if self.base else {}
        for index_code, published in self.days.items():
            for rows in (each.constituents() for each in published):
                for code, start, end in spans:
                    if len(
                        days := rows.loc[(rows["code"] == code) & _between(rows["date"], start, end), "date"]
                    ):
                        firsts[index_code] = min(days.min().date(), firsts.get(index_code, date.max))
        return firsts

    def commit(self) -> None:
        """Nothing outlasts the process, so there is nothing to do."""


def _between(dates: pd.Series | pd.Index, start: date, end: date) -> np.ndarray:
    days = dates.to_numpy("datetime64[D]")
    return np.asarray((days >= np.datetime64(start)) & (days <= np.datetime64(end)))
