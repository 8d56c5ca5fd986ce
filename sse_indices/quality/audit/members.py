"""Doubts about the members' closes, summed over the index."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sse_indices.calc.events.evidence import TICK
from sse_indices.calc.period import Doubt
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.audit.hindsight import Verdict
from sse_indices.quality.audit.official import Official
from sse_indices.quality.audit.period import BP, FEWEST_CONTRADICTED, AuditedPeriod, named
from sse_indices.quality.findings import Finding
from sse_indices.quality.screening import ScreenedMarket
from sse_indices.review.between.triggers import market_triggers

# A stock without a bar may have moved with the index, and this many standard deviations on its own.
_DEVIATIONS = 2.0
# Its own moves are taken to add up for this many days. Halts last longer than unnoticed losses of a feed.
_LONGEST = 20
# The daily price limit. Members that weigh too little to shift the index in one day at it hold nothing.
_LIMIT = 0.1
# A stock whose last bar comes this many days before it is delisted or merged was halted for that.
_LAST_HALT = 270
# With no prev_close to go by, a halt of one day is still not believed of this much of an index.
_MOST_HALTED_FOR_A_DAY = 0.15
# The chance of an unchanged close is about this many ticks over the market's median move in CNY.
_TICKS, _CHANCES = 0.6, (0.003, 0.5)
# Odds against, as powers of ten: a doubt, and more than chance can explain.
_UNLIKELY, _IMPOSSIBLE = 5, 9
# A day's average price lies about two thirds of the way from the last close to the new one.
_MOVE_OVER_AVERAGE = 1.5
_REMEDY = "Their next bars or an official level can settle it"


@price_free
def _exits(market: Market) -> dict[str, list[int]]:
    """The day numbers on which each stock is delisted, merged or suspended from listing."""
    found = defaultdict(list)
    for trigger in market.derived(market_triggers):
        if trigger.leaver and trigger.cause != "ST":
            found[trigger.leaver].append(int(day_numbers(trigger.day)))
    return found


class Members:
    def __init__(self, audited: AuditedPeriod, official: Official) -> None:
        self._audited, self._official, self._seen = audited, official, audited.hindsight
        self._weights, self._tolerance = audited.weights, audited.tolerance
        self._member = self._weights > 0
        self._member[0] = False
        self._unsettled = self._member & np.isin(self._seen.verdict, (Verdict.OPEN, Verdict.CONTRADICTED))
        self._unchanged = ~self._seen.fresh & ~self._seen.absent
        self._first_days: dict[tuple[int, int], int] = {}

    def findings(self) -> Iterator[Finding]:
        yield from self._contradicted()
        yield from self._without_fresh_bars()
        yield from self._absent_for_a_day()
        yield from self._unchanged_closes()
        yield from self._summed_doubts()

    @cached_property
    def _moves(self) -> tuple[np.ndarray, np.ndarray]:
        """Each day's move of the members that have a new close, and the usual size of one member's own move."""
        series, weights = self._audited.result.series, self._weights * self._seen.fresh
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
        returns = np.nan_to_num(series.prices / series.reference - 1, posinf=0)
        moves = (weights * returns).sum(axis=1)
        variances = (weights * (returns - moves[:, None]) ** 2).sum(axis=1)
        so_far = np.cumsum(variances) / np.maximum(np.arange(len(moves)), 1)
        return moves, np.sqrt(np.maximum(so_far, variances))

    @cached_property
    def _last_fresh(self) -> np.ndarray:
        """The row of each stock's last new close, or 0."""
        return np.maximum.accumulate(self._seen.fresh * np.arange(len(self._weights))[:, None], axis=0)

    def _contradicted(self) -> Iterator[Finding]:
        """Days whose prices the next bars contradict."""
        audited, seen = self._audited, self._seen
        contradicted = self._member & (seen.verdict == Verdict.CONTRADICTED)
        for row in np.flatnonzero(contradicted.any(axis=1) & audited.due).tolist():
            blamed, error = contradicted[row], seen.error[row]
            if blamed.sum() < FEWEST_CONTRADICTED:
                # A lone prev_close may be mistyped, or hide a dividend. The day's average price must side with it.
                average = audited.bars.average_gap[row]
                blamed = blamed & (~seen.fresh[row] | (np.abs(average - error) < np.abs(average)))
            if abs(harm := (self._weights[row] * error)[blamed].sum()) > self._tolerance:
                message = (
                    f"the next prev_close contradicts the price of {audited.largest(row, blamed)}, whose bars "
                    f"are wrong or missing. {audited.against_tolerance(harm, 'would be')}"
                )
                yield audited.about_prices("contradicted_closes", row, message)

    def _without_fresh_bars(self) -> Iterator[Finding]:
        """Members with no bar, a repeated one or an unfinished one. Each spell is reported once, on the first day
        on which the spells that are still unreported could together shift the index beyond the tolerance."""
        audited, bars = self._audited, self._audited.bars
        doubted = self._unsettled & (self._seen.absent | bars.repeated | bars.thin)
        rows = np.flatnonzero((self._weights * doubted).sum(axis=1) * _LIMIT > self._tolerance).tolist()
        reported: set[tuple[int, int]] = set()
        for row in rows:
            starts = np.where(self._seen.fresh[row], row - 1, self._last_fresh[row])
            spells = [
                (column, start)
                for column, start in zip(np.flatnonzero(doubted[row]).tolist(), starts[doubted[row]].tolist(), strict=True)
                if (column, start) not in reported
                and not (self._is_expected(column, start) or self._official.agrees(start, row))
            ]
            if spells and (harm := self._at_stake(row, spells)) > self._tolerance:
                reported.update(spells)
                yield from self._about_spells(row, spells, harm)

    def _began(self, column: int, start: int) -> int:
        """The day number of a spell's first day. `start` is the row before it, or 0 if it began before the period."""
        market, days = self._audited.market, self._audited.days
        if not self._seen.absent[start, column]:
            return int(days[start + 1])
        _, (traded,) = market.last_closes(date_of(days[0]), [self._audited.result.codes[column]])
        return int(days[0] if np.isnan(traded) else day_numbers(market.calendar.after(date_of(traded))))

    def _is_expected(self, column: int, start: int) -> bool:
        """Whether the stock is halted before it leaves the market, or the operator has set its bar aside."""
        market, code = self._audited.market, self._audited.result.codes[column]
        if (column, start) not in self._first_days:
            self._first_days[column, start] = self._began(column, start)
        began = self._first_days[column, start]
        if isinstance(market, ScreenedMarket) and (code, date_of(began).date()) in market.suspended:
            return True
        return any(0 <= day - began <= _LAST_HALT for day in market.derived(_exits).get(code, ()))

    def _at_stake(self, row: int, spells: list[tuple[int, int]]) -> float:
        columns, starts = np.array(spells).T
        (moves, own_move), weights = self._moves, self._weights[row, columns]
        if weights.sum() * _LIMIT <= self._tolerance:
            return 0.0
        climb = np.cumsum(np.log1p(moves))
        with_index = abs(weights @ np.expm1(climb[row] - climb[starts]))
        on_their_own = own_move[row] * np.sqrt(weights**2 @ np.minimum(row - starts, _LONGEST))
        return float(with_index + _DEVIATIONS * on_their_own)

    def _about_spells(self, row: int, spells: list[tuple[int, int]], harm: float) -> Iterator[Finding]:
        """One finding for the spells of each first day that matters, so that a release lasts as long as they do."""
        audited, weights = self._audited, self._weights[row]
        by_day: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(weights), bool))
        for spell in spells:
            by_day[self._first_days[spell]][spell[0]] = True
        heaviest = max(weights[stocks].sum() for stocks in by_day.values())
        for began, stocks in sorted(by_day.items()):
            if weights[stocks].sum() >= heaviest / 2:
                message = (
                    f"{weights[stocks].sum():.1%} of the index has had no bar, or a repeated or an unfinished one, "
                    f"since {date_of(began):%Y-%m-%d}: {audited.largest(row, stocks)}. "
                    f"{audited.against_tolerance(harm)}. Release it if they are halted. {_REMEDY}"
                )
                yield audited.about_prices("no_fresh_bar", max(row, audited.first_row), message, began=began)

    def _absent_for_a_day(self) -> Iterator[Finding]:
        audited, absent = self._audited, self._seen.absent
        lone = self._member & (absent | audited.bars.repeated) & (self._seen.verdict == Verdict.SILENT)
        lone[1:] &= self._seen.fresh[:-1]
        lone[:-1] &= ~absent[1:]
        weights = (self._weights * lone).sum(axis=1)
        many = (weights > _MOST_HALTED_FOR_A_DAY) & (lone.sum(axis=1) >= FEWEST_CONTRADICTED)
        for row in np.flatnonzero(many & audited.due).tolist():
            harm = self._at_stake(row, [(column, row - 1) for column in np.flatnonzero(lone[row]).tolist()])
            if harm > self._tolerance and not self._official.agrees(row - 1, row):
                message = (
                    f"{weights[row]:.1%} of the index has no fresh bar on this one day: "
                    f"{audited.largest(row, lone[row])}. Their next bars have no prev_close to show a halt. "
                    f"{audited.against_tolerance(harm)}"
                )
                yield audited.about_prices("no_fresh_bar", row, message)

    def _unchanged_closes(self) -> Iterator[Finding]:
        """Members that traded and kept their last close, where the market, their own trades or the odds say no."""
        audited, unchanged = self._audited, self._unchanged & ~self._audited.bars.repeated
        unproven = unchanged & self._member & (self._seen.verdict != Verdict.CONFIRMED)
        heavy = (self._weights * unproven).sum(axis=1) * _LIMIT > self._tolerance
        for row in np.flatnonzero(heavy & audited.due).tolist():
            harm, stocks = self._if_stale(row, unproven[row] & self._unsettled[row], _UNLIKELY)
            if harm <= self._tolerance:
                harm, stocks = self._if_stale(row, unproven[row], _IMPOSSIBLE)
            if harm > self._tolerance and not self._official.agrees(row - 1, row):
                message = (
                    f"{self._weights[row, stocks].sum():.1%} of the index keeps its last close while the rest moves "
                    f"{self._moves[0][row]:+.1%}: {audited.largest(row, stocks)}. Those closes look stale. "
                    f"{audited.against_tolerance(harm)}. {_REMEDY}"
                )
                yield audited.about_prices("unchanged_members", row, message)

    def _if_stale(self, row: int, stocks: np.ndarray, odds: int) -> tuple[float, np.ndarray]:
        """The harm if the closes of `stocks` are stale. It is 0 unless something speaks for that."""
        audited, weights = self._audited, self._weights[row]
        spells = [(at, int(self._last_fresh[row, at])) for at in np.flatnonzero(stocks).tolist()]
        if not spells:
            return 0.0, stocks
        by_trades = _MOVE_OVER_AVERAGE * abs(weights[stocks] @ audited.bars.average_gap[row, stocks])
        by_market = abs(weights[stocks].sum() * self._moves[0][row])
        harm = max(by_trades, self._at_stake(row, spells))
        if harm > self._tolerance:
            typical = audited.totals["median_move"][row] * audited.result.series.prices[row]
            chances = np.nan_to_num(_TICKS * TICK / typical, nan=1).clip(*_CHANCES)
            against = _odds_against(weights, chances, stocks)
            # A close that stays for days is the less likely the longer it stays.
            stayed = (row - 1 - self._last_fresh[row]) * -np.log10(chances)
            against = max(against, float((stayed - np.log10(chances))[stocks & (weights * _LIMIT > self._tolerance)].max(initial=0)) - 1)
            if against > odds:
                return harm, stocks
        return (max(by_trades, by_market) if odds == _UNLIKELY else 0.0), stocks

    def _summed_doubts(self) -> Iterator[Finding]:
        """Days on which no member's figures contradict each other by enough to hold the index, but all together do."""
        audited, by_day = self._audited, defaultdict[int, list[Doubt]](list)
        for doubt in audited.result.doubts:
            if abs(doubt.impact_bp) <= self._tolerance * BP:
                by_day[int(audited.days.searchsorted(day_numbers(doubt.day)))].append(doubt)
        for row, doubts in by_day.items():
            harm = sum(abs(doubt.impact_bp) for doubt in doubts) / BP
            if audited.due[row] and harm > self._tolerance:
                doubts.sort(key=lambda doubt: -abs(doubt.impact_bp))
                message = (
                    f"the figures of {len(doubts):,} members contradict their last closes: "
                    f"{named(doubt.code for doubt in doubts)}. Their prices of the day before are wrong or missing, "
                    f"or actions lacks rows. {audited.against_tolerance(harm)}"
                )
                yield audited.about_prices("summed_contradictions", row, message)


def _odds_against(weights: np.ndarray, chances: np.ndarray, chosen: np.ndarray) -> float:
    """The odds against at least the weight of `chosen` being drawn by chance, as a power of ten (Chernoff's bound)."""
    tilts = np.geomspace(0.5, 200, 16)[:, None] * weights / weights.max()
    bounds = tilts[:, chosen].sum(axis=1) - np.log1p(chances * np.expm1(tilts)).sum(axis=1)
    return float(bounds.max() / np.log(10))
