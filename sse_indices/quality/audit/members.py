"""Doubts about the members' closes, summed over the index."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sse_indices.calc.events.evidence import TICK
from sse_indices.calc.period import Doubt
from sse_indices.model.timeline import day_numbers
from sse_indices.quality.audit.hindsight import Verdict
from sse_indices.quality.audit.official import Official
from sse_indices.quality.audit.period import BP, FEWEST_CONTRADICTED, AuditedPeriod, named
from sse_indices.quality.findings import Finding

# The chance of an unchanged close is about this many ticks over the market's median move in CNY, within bounds.
_TICKS, _CHANCES = 0.6, (0.003, 0.5)
# The odds against unchanged closes being chance, as powers of ten.
_ODD, _UNLIKELY, _IMPOSSIBLE = 3, 5, 9
# A day's average price lies about two thirds of the way from the last close to the new one.
_MOVE_OVER_AVERAGE = 1.5
# In tolerances: what the move of the other members alone must put at stake. Cheap bank shares often stand still.
_BY_MARKET_ALONE = 1.5


def audit_members(audited: AuditedPeriod, official: Official) -> Iterator[Finding]:
    yield from _contradicted(audited)
    yield from _unchanged_closes(audited, official)
    yield from _summed_doubts(audited)


def _contradicted(audited: AuditedPeriod) -> Iterator[Finding]:
    """Days whose prices the next bars contradict."""
    seen = audited.hindsight
    contradicted = (audited.weights > 0) & (seen.verdict == Verdict.CONTRADICTED)
    for row in np.flatnonzero(contradicted.any(axis=1) & audited.due).tolist():
        blamed, error = contradicted[row], seen.error[row]
        if blamed.sum() < FEWEST_CONTRADICTED:
            # A lone prev_close may be mistyped, or hide a dividend. So the day's average price must side with it.
            average = audited.bars.average_gap[row]
            blamed = blamed & (~seen.fresh[row] | (np.abs(average - error) < np.abs(average)))
        if abs(harm := (audited.weights[row] * error)[blamed].sum()) > audited.tolerance:
            message = (
                f"the next prev_close contradicts the price of {audited.largest(row, blamed)}, so their bars "
                f"are wrong or missing. {audited.against_tolerance(harm, 'would be')}"
            )
            yield audited.about_prices("contradicted_closes", row, message)


def _unchanged_closes(audited: AuditedPeriod, official: Official) -> Iterator[Finding]:
    """Report members that traded at their last close, where the market, their trades or the odds make that unlikely."""
    seen = audited.hindsight
    unchanged = (audited.weights > 0) & ~seen.fresh & ~seen.absent & ~audited.bars.repeated
    unproven = unchanged & (seen.verdict != Verdict.CONFIRMED)
    heavy = (audited.weights * unproven).sum(axis=1) > audited.least_weight
    for row in np.flatnonzero(heavy & (audited.totals["median_move"] > 0)).tolist():
        stocks = unproven[row] & audited.unsettled[row]
        harm = _harm_if_stale(audited, row, stocks)
        if harm <= audited.tolerance:
            # A next bar with no prev_close settles all but what chance cannot explain.
            stocks, harm = unproven[row], audited.at_stake(row, unproven[row], sure=True)
            harm *= harm > audited.tolerance and _odds_against(audited, row, stocks) > _IMPOSSIBLE
        if harm > audited.tolerance and not official.agrees(row - 1, row):
            message = (
                f"{audited.weights[row, stocks].sum():.1%} of the index keeps its last close while the rest moves "
                f"{audited.moves[row]:+.1%}: {audited.largest(row, stocks)}. Those closes look stale. "
                f"{audited.against_tolerance(harm)}. Their next bars or an official level can settle it"
            )
            yield audited.about_prices("unchanged_members", row, message)


def _harm_if_stale(audited: AuditedPeriod, row: int, stocks: np.ndarray) -> float:
    """The harm that the evidence supports, if the closes of `stocks` are stale."""
    weights = audited.weights[row, stocks]
    by_trades = _MOVE_OVER_AVERAGE * abs(weights @ audited.bars.average_gap[row, stocks])
    by_market = abs(weights.sum() * audited.moves[row])
    if (at_most := max(by_trades, audited.at_stake(row, stocks, sure=True))) <= audited.tolerance:
        return 0.0
    odds = _odds_against(audited, row, stocks)
    if odds > _UNLIKELY:
        return float(at_most)
    return float(
        max(by_trades, by_market * (odds > _ODD or by_market > _BY_MARKET_ALONE * audited.tolerance))
    )


def _odds_against(audited: AuditedPeriod, row: int, stocks: np.ndarray) -> float:
    """The odds against so much weight being unchanged by chance, as a power of ten."""
    weights = audited.weights[row]
    usual_moves = audited.totals["median_move"][row] * audited.result.series.prices[row]
    chances = np.nan_to_num(_TICKS * TICK / usual_moves, nan=1).clip(*_CHANCES)
    # Chernoff's bound on the tail of a weighted sum of independent chances.
    tilts = np.geomspace(0.5, 200, 16)[:, None] * weights / weights.max()
    together = (
        tilts[:, stocks].sum(axis=1) - np.log1p(chances * np.expm1(tilts)).sum(axis=1)
    ).max() / np.log(10)
    # One large member that stands still for days is as unlikely. Any of about ten could have been that one.
    alone = ((audited.last_fresh[row] - row) * np.log10(chances))[
        stocks & (weights > audited.least_weight)
    ] - 1
    return float(alone.max(initial=together))


def _summed_doubts(audited: AuditedPeriod) -> Iterator[Finding]:
    """Days on which no member's figures contradict each other by enough to hold the index, but all together do."""
    by_row: dict[int, list[Doubt]] = defaultdict(list)
    for doubt in audited.result.doubts:
        if abs(doubt.impact_bp) <= audited.tolerance * BP:
            by_row[int(audited.days.searchsorted(day_numbers(doubt.day)))].append(doubt)
    for row, doubts in by_row.items():
        harm = sum(abs(doubt.impact_bp) for doubt in doubts) / BP
        if audited.due[row] and harm > audited.tolerance:
            doubts.sort(key=lambda doubt: -abs(doubt.impact_bp))
            message = (
                f"the figures of {len(doubts):,} members contradict their last closes: "
                f"{named(doubt.code for doubt in doubts)}. Their prices of the day before are wrong or missing, "
                f"or actions lacks rows. {audited.against_tolerance(harm)}"
            )
            yield audited.about_prices("summed_contradictions", row, message)
