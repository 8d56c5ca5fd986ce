"""Share counts over time, with each issue counted once, on its ex-date.

A share feed shows an issue a little early, on the day, or weeks late, and not always in every column at
once. The event decides the day. Until the feed shows the issue, its counts are multiplied by it; while it
shows an announced issue early, they are divided by it. No day's counts depend on a later row of the feed.

`share_history` takes the events as listed, and reads no prices. Where a stock's bar shows that something
else happened, `revised` gives its counts from that day on.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import exp, isclose, log
from typing import NamedTuple

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays
from sse_indices.calc.events.dating import NEARBY_DAYS
from sse_indices.calc.events.listed import ListedEvents, statements
from sse_indices.calc.events.recognition import Reading, read_grid
from sse_indices.calc.events.types import Bonus, CorporateEvent, Merger, ShareReform
from sse_indices.calc.share_feed import (
    A_SHARES,
    COUNTS,
    EARLY_DAYS,
    ESTIMATED,
    FREE_FLOAT,
    JUST_BEFORE,
    LATE_DAYS,
    NEGOTIABLE,
    TOTAL,
    ShareFeed,
    ratio,
)
from sse_indices.model.market import TEXT, Market, price_free
from sse_indices.model.timeline import Timeline, date_of, dates_of, day_numbers

__all__ = [
    "COUNTS", "EARLY_DAYS", "LATE_DAYS", "ShareHistory", "ShareRow", "open_readings", "revised", "revises_shares",
    "share_history", "shares_on", "unsettled_readings",
]  # fmt: skip

_COLUMNS = range(len(COUNTS))


class ShareRow(NamedTuple):
    """One stock's counts from `day` on."""

    day: int
    total_shares: float
    a_shares: float
    negotiable_shares: float
    free_float_shares: float
    # 1 where negotiable shares stand in for a free float that is missing or impossible.
    float_estimated: float
    # What a holding is multiplied by on this day.
    factor: float = 1.0
    # Whether earlier rows counted this day's issue already, because it was not known when the feed showed it.
    shown_early: bool = False
    # The ex-date of the oldest issue that these counts include though the feed does not, or 0.
    ahead_since: int = 0
    # The event behind a change of shares on this day, for the divisor journal.
    cause: str = ""

    @classmethod
    def as_fed(cls, day: int, counts: list[float]) -> ShareRow:
        return cls._make((day, *counts, 1.0, False, 0, ""))


class ShareHistory(Timeline):
    """All stocks' share counts over time. The columns are those of `ShareRow`."""

    @cached_property
    def lists(self) -> dict[str, list[float]]:
        """Columns as lists, which a loop reads many times faster than arrays."""
        return {name: self.rows[name].tolist() for name in ShareRow._fields[1:-1]}

    def counts(self, column: str, positions: np.ndarray) -> np.ndarray:
        """Return one of `COUNTS` at some rows, and NaN at the position -1."""
        return np.asarray(self._counts[COUNTS.index(column), positions])

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.pad(self.rows[list(COUNTS)].to_numpy(float).T, ((0, 0), (0, 1)), constant_values=np.nan)

    @cached_property
    def causes(self) -> list[str]:
        return list(self.rows["cause"].tolist())

    def ahead_on(self, day: int) -> dict[str, int]:
        """The stocks whose counts on that day include an issue that the feed does not, each with its ex-date."""
        codes, since, first, stop = self._ahead
        return {codes[at]: since[at] for at in np.flatnonzero((first <= day) & (day < stop)).tolist()}

    @cached_property
    def _ahead(self) -> tuple[list[str], list[int], np.ndarray, np.ndarray]:
        codes, ahead = self.rows["code"], (self.rows["ahead_since"] > 0).to_numpy()
        stop = np.where(codes == codes.shift(-1), np.roll(self.days, -1), np.inf)
        return codes[ahead].tolist(), self.rows["ahead_since"][ahead].tolist(), self.days[ahead], stop[ahead]

    @classmethod
    def of(cls, stocks: dict[str, list[ShareRow]]) -> ShareHistory:
        rows = [row for each in stocks.values() for row in each]
        days, *numbers = np.array([row[:-1] for row in rows], float).reshape(-1, len(ShareRow._fields) - 1).T
        columns: dict[str, object] = dict(zip(ShareRow._fields[1:-1], numbers, strict=True))
        for column in (NEGOTIABLE, FREE_FLOAT):
            columns[COUNTS[column]] = np.minimum(numbers[column], numbers[A_SHARES])
        columns["cause"] = pd.array([row.cause for row in rows], dtype=TEXT)
        columns["code"] = pd.array([code for code, each in stocks.items() for _ in each], dtype=TEXT)
        return cls(pd.DataFrame(columns | {"start_date": dates_of(days.astype(np.int64))}))


@dataclass(slots=True)
class _Issue:
    """An event that the feed may show on another day. `shown` has the day on which each count showed it."""

    day: int
    factor: float
    kind: type[CorporateEvent]
    # Feed rows before `since` cannot be this issue. Those before `announced` count at once.
    since: int
    announced: int
    # True if the issue still counts when `shares` never shows it.
    lasts: bool
    # The day of the bar that showed it to be something else.
    revised_on: float = np.inf
    # Of a revision: what the listed events that it replaces had multiplied a holding by.
    replaces: float | None = None
    shown: dict[int, int] = field(default_factory=dict)
    fed_since: bool = False

    def take(self, day: int, jumps: list[float]) -> None:
        """Marks the counts whose jump on `day`, a logarithm, is this issue, and takes it out of `jumps`."""
        size = log(self.factor)
        self.fed_since |= day >= self.day
        if not size:
            return
        growth, negotiable_growth = exp(jumps[TOTAL]), exp(jumps[NEGOTIABLE])
        unshown_bonus = self.kind is Bonus and TOTAL not in self.shown and day >= self.day
        if unshown_bonus and ShareReform.shows_in_counts(self.day, self.factor, growth, negotiable_growth):
            self.kind, self.shown = ShareReform, dict.fromkeys(_COLUMNS, day) | self.shown
            return
        # Large holders often waive their rights, so a small part of those may be all that ever comes.
        least = 0.1 if self.kind.lapse else 0.5
        parts = [jump / size for jump in jumps]
        near = day >= self.day - JUST_BEFORE or self.replaces is not None
        whole = abs(parts[TOTAL] - 1) < 0.02 or (near and parts[TOTAL] > 1)
        for column, part in enumerate(parts):
            if column in self.shown:
                continue
            # Before the ex-date only a close match will do. So it is for a float that moves ahead of the
            # total, which the end of a lock-up does too.
            loose = day >= self.day and (column <= A_SHARES or TOTAL in self.shown)
            loose |= near and not self.kind.creates_shares
            if (loose and part > least) or (near and abs(part - 1) < 0.1) or (whole and part > 0.9):
                self.shown[column] = day
                jumps[column] -= size

    def scale(self, column: int, day: int) -> float:
        """What the feed's count must be multiplied by on `day`."""
        if day < self.day:
            return 1 / self.factor if self.shown.get(column, -1) >= self.announced else 1.0
        if column in self.shown or (column <= A_SHARES and not self.kind.creates_shares):
            return 1.0
        # A bonus that has long been in the total and not in the float went to others than the holders.
        waited = self.kind is Bonus and day > max(self.shown.get(TOTAL, day), self.day) + JUST_BEFORE
        return 1.0 if waited and column >= NEGOTIABLE else self.factor

    def is_over(self, day: int) -> bool:
        return day >= self.revised_on or (day > self.day + LATE_DAYS and (self.fed_since or not self.lasts))


def _reconciled(days: list[int], feed: list[list[float]], issues: list[_Issue]) -> list[ShareRow]:
    """Return one stock's rows: the feed's counts, with each of `issues` moved to its ex-date."""
    issues = [issue for issue in issues if issue.day > days[0] and issue.factor > 0]
    if not issues:
        return list(map(ShareRow.as_fed, days, feed))
    fed = dict(zip(days, feed, strict=True))
    ex_days = {issue.day for issue in issues}
    turns = {*days, *ex_days}
    for day in ex_days:
        fed_after = days[bisect_right(days, day) : bisect_right(days, day + LATE_DAYS)]
        turns.update((day + LATE_DAYS + 1, *(each + JUST_BEFORE + 1 for each in (day, *fed_after))))
    rows: list[ShareRow] = []
    counts, waiting = feed[0], sorted(issues, key=lambda issue: issue.since, reverse=True)
    live: list[_Issue] = []
    for day in sorted(turns):
        while waiting and waiting[-1].since <= day:
            live = sorted([*live, waiting.pop()], key=lambda issue: issue.day)
        before, counts, cause = counts, fed.get(day, counts), ""
        if not live:
            if day in fed:
                rows.append(ShareRow.as_fed(day, counts))
            continue
        if counts is not before:
            jumps = [log(ratio(counts[column], before[column])) for column in _COLUMNS]
            unclaimed = list(jumps)
            for issue in live:
                # A revision explains the same rows as the events that it replaces.
                issue.take(day, list(jumps) if issue.replaces else unclaimed)
        for issue in [issue for issue in live if issue.is_over(day)]:
            live.remove(issue)
            if day < issue.revised_on and TOTAL not in issue.shown:
                cause = issue.kind.lapse
        factor, shown_early, ahead_since, scaled = 1.0, False, 0, list(counts)
        for issue in live:
            scales = [issue.scale(column, day) for column in _COLUMNS]
            scaled[:ESTIMATED] = [count * scale for count, scale in zip(scaled, scales, strict=False)]
            if issue.day == day:
                factor *= issue.factor / (issue.replaces or 1.0)
                shown_early |= issue.shown.get(A_SHARES, day) < min(day, issue.announced)
            if issue.day <= day:
                cause = issue.kind.share_change or cause
                ahead_since = ahead_since or issue.day * any(scale != 1 for scale in scales)
        if day in fed or day in ex_days or tuple(scaled) != rows[-1][1:6]:
            rows.append(ShareRow._make((day, *scaled, factor, shown_early, ahead_since, cause)))
    return rows


@price_free
def _acquisitions(market: Market) -> dict[str, list[int]]:
    """The days on which each stock took over another."""
    rows = statements(market).dropna(subset="counterparty")
    rows = rows[rows["event_type"] == Merger.word]
    return {str(code): day_numbers(days).tolist() for code, days in rows.groupby("counterparty")["ex_date"]}


def _listed_issues(market: Market, code: str) -> list[_Issue]:
    issues, settled = [], 0
    for listed in market.derived(ListedEvents).beyond_cash(code):
        kind, since = listed.kind, max(listed.day - EARLY_DAYS, settled + 1)
        issues.append(_Issue(listed.day, listed.terms.factor, kind, since, listed.announced, not kind.lapse))
        settled = listed.day
    acquired = market.derived(_acquisitions).get(code, ())
    return issues + [_Issue(day, 1.0, Merger, day, 0, False) for day in acquired]


@price_free
def share_history(market: Market) -> ShareHistory:
    feed = market.derived(ShareFeed)
    return ShareHistory.of(
        {code: _reconciled(*feed.of(code), _listed_issues(market, code)) for code in feed.spans}
    )


def revises_shares(reading: Reading) -> bool:
    """Whether the bar shows other shares than the tables list."""
    listed, event = reading.facts.terms.factor, reading.event
    if reading.listed_elsewhere:
        return event.factor != 1
    retyped = bool(event.share_change) and not reading.facts.statement
    return not isclose(event.factor, listed) or (retyped and listed != 1)


def revised(market: Market, readings: Iterable[Reading]) -> dict[str, ShareHistory]:
    """Return a corrected history for each stock whose shares the readings revise. They are in order of day."""
    issues: dict[str, list[_Issue]] = {}
    for reading in filter(revises_shares, readings):
        bar, event, moved = reading.bar, reading.event, reading.listed_elsewhere
        own = issues[bar.code] = issues.get(bar.code) or _listed_issues(market, bar.code)
        for issue in own:
            if bar.last_day < issue.day <= bar.day or bar.day < issue.day == reading.listed_on:
                issue.revised_on = bar.day
        since = min(bar.last_day + 1, reading.listed_on or bar.day) - JUST_BEFORE
        lasts, replaces = moved and not event.lapse, reading.earlier.factor
        own.append(_Issue(bar.day, event.factor, type(event), since, bar.day, lasts, replaces=replaces))
    feed = market.derived(ShareFeed)
    stocks = {code: _reconciled(*feed.of(code), own) for code, own in issues.items() if code in feed.spans}
    return dict.fromkeys(stocks, ShareHistory.of(stocks)) if stocks else {}


def open_readings(market: Market, day: pd.Timestamp, codes: Sequence[str]) -> list[Reading]:
    """The bars up to `day` behind the issues that the feed has yet to show. Prices may have revised those."""
    since = market.derived(share_history).ahead_on(int(day_numbers(day)))
    if not (stocks := [code for code in codes if code in since] if since else []):
        return []
    days = market.calendar.day_numbers(
        market.calendar.before(date_of(min(map(since.__getitem__, stocks)))), day
    )
    readings = (reading for *_, reading in read_grid(market, days, stocks, market.grid(days, stocks)))
    return [reading for reading in readings if reading.bar.day >= since[reading.bar.code]]


def unsettled_readings(
    market: Market, day: pd.Timestamp, codes: Sequence[str], recent: Iterable[Reading]
) -> list[Reading]:
    """Return the readings up to `day` that can still change share counts or pay cash, in order of day.

    `recent` are the readings of the last `NEARBY_DAYS`. Of them, those about a misdated action count.
    """
    found = open_readings(market, day, codes)
    if misdated := [each for each in recent if each.listed_on]:
        since = int(day_numbers(market.calendar.before(day, NEARBY_DAYS)))
        found += [each for each in misdated if each.listed_on > since]
    return [each for _, each in sorted({(each.bar.day, each.bar.code): each for each in found}.items())]


def shares_on(market: Market, day: pd.Timestamp) -> pd.DataFrame:
    """Every stock's counts on `day`, by code, with all that the prices have shown by then."""
    rows = market.derived(share_history).on(day)
    codes, calendar = rows.index.tolist(), market.calendar
    days = calendar.day_numbers(calendar.before(day, NEARBY_DAYS), calendar.after(day, NEARBY_DAYS))
    near = market.derived(ActionArrays).among(days, codes)
    issuers = [codes[at] for at in np.unique(near.column[near.factor != 1]).tolist()]
    days = days[days <= day_numbers(day)]
    recent = read_grid(market, days, issuers, market.grid(days, issuers)) if issuers else ()
    others = revised(market, unsettled_readings(market, day, codes, (each for *_, each in recent)))
    if not others:
        return rows
    return pd.concat([rows.drop(list(others)), next(iter(others.values())).on(day)]).sort_index()
