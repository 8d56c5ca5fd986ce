"""Changes of a member's share count or free float that no event explains, judged by the weight that they move."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sse_indices.calc.events.recognition import read_grid
from sse_indices.calc.index_shares import tiered_shares
from sse_indices.calc.share_feed import EARLY_DAYS, LATE_DAYS
from sse_indices.calc.share_history import revises_shares, share_history
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import Timeline, date_of, day_numbers
from sse_indices.quality.audit.period import AuditedPeriod, named
from sse_indices.quality.findings import Finding, Severity, fingerprint
from sse_indices.quality.rules import GROUP_SIZE, fold
from sse_indices.review.measures.figures import index_cap

_COUNTS = ("a_shares", "negotiable_shares", "free_float_shares")
_OTHER_COLUMNS = ("negotiable_shares", "a_shares", "total_shares")
_SMALLEST_CHANGE, _EXACT = 1.04, 1e-4
# Weight moved, in tolerances. In half a year a stock can part from the index by half, and seldom by more than double.
_WARNED_OF, _HELD = 2.0, 0.5
# The free float of this share of all stocks turning into another column on one day is a fault of the feed.
_WHOLE_MARKET = 0.2
# How long a change is remembered for a stock that enters later.
_REMEMBERED_DAYS = 400


@price_free
def share_changes(market: Market) -> pd.DataFrame:
    """Each change of a stock's counts beyond its listed issues, in order of `day`, which is a day number.

    It has the counts, those `_before` in today's shares, and `until`, the day on which a change undoes it.
    `cause` says why it looks like an error, if it does. `column` names the one that a whole market's float became.
    """
    rows = market.derived(share_history).rows
    rows = rows.assign(day=market.derived(share_history).days)
    before = rows.groupby("code")[[*_COUNTS, "total_shares", "float_estimated"]].shift()
    before[[*_COUNTS, "total_shares"]] = before[[*_COUNTS, "total_shares"]].mul(rows["factor"], axis=0)
    a_shares, negotiable, free = (rows[name] / before[name] for name in _COUNTS)
    given = Timeline(market.table("shares")).at("free_float_shares", rows["code"], rows["start_date"])
    # The end of a lock-up can double the negotiable shares exactly, and the float with them.
    float_alone = fold(free / negotiable) > _SMALLEST_CHANGE
    lost = float_alone & (rows["float_estimated"] > 0) & (before["float_estimated"] == 0)
    cause = np.select(
        [
            _is_multiple(a_shares),
            lost & (given <= 0),
            lost & (given > 0),
            lost,
            float_alone & (_is_multiple(free) | _is_multiple(given / before["free_float_shares"])),
        ],
        [
            "that is an exact multiple",
            "the free float is given as 0, so the negotiable shares stand in",
            "the free float is given as more than all shares, so the negotiable shares stand in",
            "the free float is no longer given, so the negotiable shares stand in",
            "that is an exact multiple",
        ],
        "",
    )
    changes = rows[["code", "day", *_COUNTS]].join(before[list(_COUNTS)].add_suffix("_before"))
    changes = changes.assign(cause=cause, column=_turned_into(rows, before, float_alone))
    changes = changes[
        (np.maximum(fold(a_shares), np.maximum(fold(negotiable), fold(free))) > _SMALLEST_CHANGE)
    ]
    return _with_corrections(changes[rows.loc[changes.index, "cause"] == ""]).sort_values(
        "day", kind="stable"
    )


def _is_multiple(ratio: pd.Series) -> pd.Series:
    times = fold(ratio)
    return pd.Series((times > 1.5) & ((times / times.round() - 1).abs() < _EXACT))


def _turned_into(rows: pd.DataFrame, before: pd.DataFrame, float_alone: pd.Series) -> pd.Series:
    """The column that the free float of much of the market became on each row's day, or an empty text."""
    found, listed = pd.Series("", rows.index), np.sort(rows.groupby("code")["day"].min().to_numpy())
    fewest = np.maximum(GROUP_SIZE, _WHOLE_MARKET * listed.searchsorted(rows["day"], "right"))
    for name in _OTHER_COLUMNS[::-1]:
        turned = float_alone & (rows["free_float_shares"] >= rows[name] * (1 - _EXACT))
        turned &= before["free_float_shares"] < before[name] / _SMALLEST_CHANGE
        found[turned & (turned.groupby(rows["day"]).transform("sum") >= fewest)] = name
    return found


def _with_corrections(changes: pd.DataFrame) -> pd.DataFrame:
    """Drop each change that undoes an apparent error, and set that error's `until` to its day."""
    until, corrections = pd.Series(np.inf, changes.index), []
    codes, days = changes["code"].tolist(), changes["day"].tolist()
    steps = np.log(
        changes[list(_COUNTS)].to_numpy() / changes[[f"{name}_before" for name in _COUNTS]].to_numpy()
    )
    for at in np.flatnonzero((changes["cause"] != "") | (changes["column"] != "")).tolist():
        later = at + 1
        while at not in corrections and later < len(codes) and codes[later] == codes[at]:
            if np.abs(steps[at] + steps[later]).sum() < np.abs(steps[at]).sum() / 4:
                until.iloc[at] = days[later]
                corrections.append(later)
                break
            later += 1
    return changes.assign(until=until).drop(changes.index[corrections])


def audit_weights(audited: AuditedPeriod) -> Iterator[Finding]:
    changes = audited.calculator.market.derived(share_changes)
    bounds = (
        changes["day"].to_numpy().searchsorted([audited.days[0] - _REMEMBERED_DAYS, audited.days[-1] + 1])
    )
    changes = changes.iloc[bounds[0] : bounds[1]]
    columns = np.array([audited.columns.get(code, -1) for code in changes["code"].tolist()], np.intp)
    floating = audited.period.rules.shares.floating
    # Tiers can round a float up, at most to double it.
    most = 2 * fold(changes[floating].to_numpy() / changes[f"{floating}_before"].to_numpy()) - 1
    large = (columns >= 0) & (audited.weights.max(axis=0)[columns] * most > _HELD * audited.tolerance)
    together: dict[tuple[int, int, str], list[tuple[float, str]]] = defaultdict(list)
    for change in changes[large].itertuples(index=False):
        for row, moved, in_effect in _occasions(audited, change):
            together[row, change.day, change.column].append((abs(moved), change.code))
            if not change.column and (finding := _about_one(audited, change, row, moved, in_effect)):
                yield finding
    for (row, day, column), stocks in together.items():
        if column or len(stocks) >= GROUP_SIZE:
            yield from _about_many(audited, row, day, column, stocks)


def _about_many(
    audited: AuditedPeriod, row: int, day: int, column: str, stocks: list[tuple[float, str]]
) -> Iterator[Finding]:
    """Report one day's changes together. `stocks` has the weight that each moves, and its code."""
    moved, when = sum(size for size, _ in stocks) / 2, audited.result.days[row].date()
    if moved > (_HELD if column else _WARNED_OF) * audited.tolerance:
        what = (
            f"much of the market's free float became its {column}"
            if column
            else "many members' shares changed"
        )
        message = (
            f"{when}: on {date_of(day):%Y-%m-%d} {what}. That moves about {moved:.1%} of {audited.index.name}, "
            f"most for {named(code for _, code in sorted(stocks, reverse=True))}"
        )
        check, severity = ("float_column", Severity.BLOCK) if column else ("weight_moved", Severity.WARNING)
        yield Finding("shares", check, severity, when, None, message, fingerprint(day, column or when))


def _occasions(audited: AuditedPeriod, change: Any) -> Iterator[tuple[int, float, bool]]:
    """When the change arrives and when it takes effect: the row, the weight moved, and whether it is in effect."""
    rule, column = audited.period.rules.shares, audited.columns[change.code]
    old, new = (
        tiered_shares(getattr(change, f"a_shares{when}"), getattr(change, rule.floating + when), fine=True)
        for when in ("_before", "")
    )
    arrival = int(audited.days.searchsorted(change.day))
    rows = np.flatnonzero((audited.weights[:, column] > 0) & (audited.days < change.until))
    rows = rows[rows >= max(arrival, 1)]
    if not (rows.size and old > 0 and new > 0):
        return
    ratio, first, weighed = new / old, int(rows[0]), day_numbers(audited.period.weight_date)
    # A large change of A shares counts within days. Any other waits for the next review.
    at_once = 100 * abs(change.a_shares / change.a_shares_before - 1) >= rule.threshold
    shares = audited.result.series.index_shares[:, column]
    applied = rows[np.abs(np.log(shares[rows] / shares[rows - 1] / ratio)) < abs(np.log(ratio)) / 4][
        :1
    ].tolist()
    occasions = []
    if change.day <= weighed or first > max(arrival, 1):
        # The stock was weighed on the new counts, at the review or as it entered.
        waited = not at_once and change.day > weighed - 365 // len(audited.index.reviews)
        if waited or change.cause or change.column:
            occasions.append((first, -_moved(audited, first, column, 1 / ratio, at_review=True), True))
    else:
        applied = applied or [first] * (at_once and arrival == 0)
        if arrival and first not in applied:
            occasions.append((first, _moved(audited, first, column, ratio, at_review=not at_once), False))
        occasions += [
            (row, -_moved(audited, row, column, 1 / ratio, at_review=False), True) for row in applied
        ]
    yield from (occasion for occasion in occasions if audited.due[occasion[0]])


def _moved(audited: AuditedPeriod, row: int, column: int, times: float, *, at_review: bool) -> float:
    """The weight that a member gains if its index shares are multiplied by `times`."""
    weight, weighting = audited.weights[row, column], audited.period.rules.weighting
    if at_review:
        # A review sets equal weights, or those that follow dividends, whatever the counts are.
        if index_cap.name not in weighting.by.name:
            return 0.0
        factor = audited.result.series.weight_factors[row, column]
        if weighting.by is index_cap and not weighting.neutral and factor < 1:
            times = min(1.0, times / factor)
    other = weight * times / (1 - weight + weight * times)
    return float((min(other, max(weighting.cap, weight)) if at_review else other) - weight)


def _about_one(
    audited: AuditedPeriod, change: Any, row: int, moved: float, in_effect: bool
) -> Finding | None:
    blocks = bool(change.cause) and abs(moved) > _HELD * audited.tolerance
    issued = fold(change.a_shares / change.a_shares_before) > _SMALLEST_CHANGE
    if not (blocks or abs(moved) > _WARNED_OF * audited.tolerance):
        return None
    if (blocks or issued) and _shown_by_prices(audited, change):
        return None
    name, day = (
        "a_shares" if issued else audited.period.rules.shares.floating,
        audited.result.days[row].date(),
    )
    message = (
        f"{day}, {change.code}: {name} went from {getattr(change, f'{name}_before'):,.0f} to "
        f"{getattr(change, name):,.0f} on {date_of(change.day):%Y-%m-%d}, with no action to explain it"
        f"{change.cause and '; '}{change.cause}. That {'now moves' if in_effect else 'will move'} its weight in "
        f"{audited.index.name} by {moved * 100:+.2f} points"
    )
    # A release on arrival also covers the day on which it takes effect, but a warning is given twice.
    digest = fingerprint(change.code, change.day, *(getattr(change, each) for each in _COUNTS), blocks or day)
    check, severity = ("share_error", Severity.BLOCK) if blocks else ("weight_moved", Severity.WARNING)
    return Finding("shares", check, severity, day, change.code, message, digest)


def _shown_by_prices(audited: AuditedPeriod, change: Any) -> bool:
    """Whether a bar near the change shows an issue that `actions` lacks, and that the calculation has counted."""
    market = audited.calculator.market
    last = min(date_of(change.day + EARLY_DAYS), audited.calculator.last_day)
    days = market.calendar.day_numbers(date_of(change.day - LATE_DAYS), last)
    readings = read_grid(market, days, [change.code], market.grid(days, [change.code]))
    return any(revises_shares(reading) for *_, reading in readings)
