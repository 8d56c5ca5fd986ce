"""Members with no fresh bar: none at all, a copy of the last one, or one with hardly any trading.

A spell is one stock's run of such days. It may be a halt, so it holds the index only when much is at stake.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import date_of, day_numbers
from sse_indices.quality.audit.hindsight import Verdict
from sse_indices.quality.audit.official import Official
from sse_indices.quality.audit.period import FEWEST_CONTRADICTED, AuditedPeriod
from sse_indices.quality.findings import Finding
from sse_indices.quality.screening import ScreenedMarket
from sse_indices.review.between.triggers import market_triggers

_CHECK = "no_fresh_bar"
# A stock whose bars stop at most this many days before it is delisted or merged was halted for that.
_LAST_HALT = 270
# A stock is halted for six trading days before its rights go ex, which a week's holiday can stretch.
_SUBSCRIPTION_HALT = 18
# After this many trading days, light members that stopped on different days are taken to be halted.
_NEW_DAYS = 5
# A spell that has not held the index within this many trading days is taken for a halt, whatever it weighs.
_OLD_DAYS = 20
# This much of an index is not believed to be halted, unless prev_close confirms it.
_TOO_MUCH = 0.15
# However calm the market is, members that stop together may have moved this far.
_LARGE_MOVE = 0.04
# A weight that stays within the tolerance even after this move holds nothing. Such halts are too common.
_RARE_MOVE = 0.07


@price_free
def _known_halts(market: Market) -> dict[str, list[tuple[int, int]]]:
    """For each stock, the spans of day numbers in which the other tables expect a halt."""
    found, actions = defaultdict(list), market.table("actions").dropna(subset="ex_date")
    rights = actions[actions["rights"] > 0]
    for code, day in zip(rights["code"], day_numbers(rights["ex_date"]).tolist(), strict=True):
        found[code].append((day - _SUBSCRIPTION_HALT, day))
    for trigger in market.derived(market_triggers):
        if trigger.leaver and trigger.cause != "ST":
            day = int(day_numbers(trigger.day))
            found[trigger.leaver].append((day - _LAST_HALT, day))
    return found


def audit_absences(audited: AuditedPeriod, official: Official) -> Iterator[Finding]:
    yield from _unsettled_spells(audited, official)
    yield from _absent_for_a_day(audited, official)


def _unsettled_spells(audited: AuditedPeriod, official: Official) -> Iterator[Finding]:
    """Report each spell once: on the first day on which the unreported ones could together shift the index too far.

    So a long halt that was released does not add to the doubts of later days.
    """
    seen, weights = audited.hindsight, audited.weights
    doubted = audited.unsettled & (seen.absent | audited.bars.repeated | audited.bars.thin)
    least = audited.tolerance / _RARE_MOVE
    heavy = np.flatnonzero((weights * doubted).sum(axis=1)[1:] > least) + 1
    if not heavy.size:
        return
    began = _first_days(audited)
    reported = np.zeros(len(audited.result.codes))
    for row in heavy.tolist():
        recent = began[row] > day_numbers(
            audited.market.calendar.before(date_of(audited.days[row]), _OLD_DAYS)
        )
        stocks = doubted[row] & recent & (began[row] != reported)
        for column in np.flatnonzero(stocks).tolist():
            vouched = official.agrees(min(audited.last_fresh[row, column], row - 1), row)
            stocks[column] = not (
                vouched or _is_expected(audited, column, began[row, column], audited.days[row])
            )
        with_the_same_start = (began[row, stocks, None] == began[row, stocks]) @ weights[row, stocks]
        if weights[row, stocks].sum() <= _TOO_MUCH:
            new = began[row, stocks] > audited.days[max(row - _NEW_DAYS, 0)]
            stocks[stocks] = new | (with_the_same_start > least)
        harm = max(audited.at_stake(row, stocks), _LARGE_MOVE * with_the_same_start.max(initial=0))
        if harm > audited.tolerance and weights[row, stocks].sum() > least:
            reported[stocks] = began[row, stocks]
            # A spell that was let through on a published day still needs its release while it lasts.
            shown = max(row, audited.first_row)
            yield from _about_spells(
                audited, shown, stocks & doubted[shown] & (began[shown] == began[row]), began[row], harm
            )


def _first_days(audited: AuditedPeriod) -> np.ndarray:
    """For each day and stock, the day number on which the spell that it may be in began."""
    market, days, seen = audited.market, audited.days, audited.hindsight
    began = days[np.minimum(audited.last_fresh + 1, np.arange(len(days))[:, None])]
    if (earlier := np.flatnonzero(seen.absent[0] & seen.absent[1])).size:
        _, traded = market.last_closes(date_of(days[0]), [audited.result.codes[at] for at in earlier])
        for column, day in zip(earlier, np.nan_to_num(traded, nan=days[0]), strict=True):
            began[audited.last_fresh[:, column] == 0, column] = day_numbers(
                market.calendar.after(date_of(day))
            )
    return np.asarray(began)


def _is_expected(audited: AuditedPeriod, column: int, began: int, today: int) -> bool:
    """Whether the operator has set the bar aside, or the stock is halted for a rights issue or its exit."""
    market, code = audited.market, audited.result.codes[column]
    if isinstance(market, ScreenedMarket) and (code, date_of(began).date()) in market.suspended:
        return True
    halts = market.derived(_known_halts).get(code, ())
    return any(first <= began and today <= last for first, last in halts)


def _about_spells(
    audited: AuditedPeriod, row: int, stocks: np.ndarray, began: np.ndarray, harm: float
) -> Iterator[Finding]:
    """Report spells, with a finding for each first day, so that a release lasts as long as those spells do."""
    weights = {
        day: audited.weights[row, stocks & (began == day)].sum() for day in np.unique(began[stocks]).tolist()
    }
    for day, weight in weights.items():
        if weight >= min(max(weights.values()) / 2, audited.least_weight):
            message = (
                f"{weight:.1%} of the index has had no bar, or a repeated or an unfinished one, since "
                f"{date_of(day):%Y-%m-%d}: {audited.largest(row, stocks & (began == day))}. "
                f"{audited.against_tolerance(harm)}. Their next bars or an official level can show that it is a halt"
            )
            yield audited.about_prices(_CHECK, row, message, began=day)


def _absent_for_a_day(audited: AuditedPeriod, official: Official) -> Iterator[Finding]:
    """Report a day on which many members have no fresh bar, and their next bars have no prev_close."""
    seen = audited.hindsight
    lone = (audited.weights > 0) & (seen.absent | audited.bars.repeated) & (seen.verdict == Verdict.SILENT)
    lone[1:] &= ~seen.absent[:-1]
    lone[:-1] &= ~seen.absent[1:]
    weights = (audited.weights * lone).sum(axis=1)
    many = (weights > _TOO_MUCH) & (lone.sum(axis=1) >= FEWEST_CONTRADICTED)
    for row in np.flatnonzero(many & audited.due).tolist():
        harm = _LARGE_MOVE * weights[row]
        if harm > audited.tolerance and not official.agrees(row - 1, row):
            message = (
                f"{weights[row]:.1%} of the index has no fresh bar on this one day: {audited.largest(row, lone[row])}. "
                f"Their next bars have no prev_close to show a halt. {audited.against_tolerance(harm)}"
            )
            yield audited.about_prices(_CHECK, row, message)
