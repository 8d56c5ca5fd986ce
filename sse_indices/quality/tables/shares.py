"""Checks on the `shares` table: impossible counts, wrong units and jumps that no action explains."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import Timeline
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Rule, fold
from sse_indices.quality.tables.actions import entitlements

_COUNTS = ("total_shares", "a_shares", "negotiable_shares")
# A share feed may show a bonus issue this much before or after its ex-date.
FEED_LAG = pd.Timedelta(days=15)
# A shares that change by this many times are warned of.
LARGE_CHANGE = 3


@price_free
def share_counts(market: Market) -> Timeline:
    return Timeline(_with_a_shares(market.table("shares")))


def _with_a_shares(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(a_shares=rows["a_shares"].fillna(rows["total_shares"]))


def figures(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Adds each count's ratio to the row before, net of what bonus and rights issues explain."""
    rows = _with_a_shares(rows)
    sound = rows[list(_COUNTS)].where(lambda counts: counts > 0)
    stocks = sound.assign(start_date=rows["start_date"]).groupby(rows["code"])
    before, after = stocks.shift(), stocks.shift(-1)
    growth = market.derived(entitlements)
    spell = (before["start_date"].fillna(rows["start_date"]) - FEED_LAG, rows["start_date"] + FEED_LAG)
    then, now = (np.nan_to_num(growth.at("growth", rows["code"], day), nan=1) for day in spell)
    for count in _COUNTS:
        ratio = sound[count] / before[count]
        explained = ratio.clip(np.minimum(now / then, 1), np.maximum(now / then, 1))
        rows[f"{count}_before"], rows[f"{count}_jump"] = before[count], ratio / explained
    return rows.assign(a_shares_next=after["a_shares"] / sound["a_shares"])


def _absurd_jump(rows: pd.DataFrame) -> pd.Series:
    total, a_shares, negotiable = (rows[f"{count}_jump"] for count in _COUNTS)
    # A reverse takeover can multiply the shares twentyfold, but those are A shares, locked up, and stay.
    takeover = (np.minimum(total, negotiable) <= 6) & (total <= 5 * a_shares) & ~(rows["a_shares_next"] < 0.2)
    absurd = (fold(negotiable) > 200) | (negotiable < 1 / 20)
    for jump in (total, a_shares):
        digits = np.log10(jump).abs()
        slipped = (digits > 0.5) & ((digits - digits.round()).abs() < 1e-4)
        absurd |= slipped | (jump > 50) | (jump < 1 / 9) | ((jump > 5) & ~takeover)
    return pd.Series(absurd)


def _smallest_part(rows: pd.DataFrame) -> pd.Series:
    parts = rows[["a_shares", "negotiable_shares", "free_float_shares"]]
    return parts.where(parts > 0).min(axis=1) / rows["total_shares"].where(lambda total: total > 0)


def _largest_part(rows: pd.DataFrame) -> pd.Series:
    whole = rows[["total_shares", "a_shares"]].where(lambda counts: counts > 0)
    a_shares, negotiable = whole["a_shares"] / whole["total_shares"], rows["negotiable_shares"]
    return pd.Series(np.fmax(a_shares, negotiable / whole.min(axis=1)))


_ROW = (
    "total_shares {total_shares:,.0f}, a_shares {a_shares:,.0f}, negotiable_shares {negotiable_shares:,.0f}"
)
_CHANGE = (
    _ROW + " follow {total_shares_before:,.0f}, {a_shares_before:,.0f} and {negotiable_shares_before:,.0f}"
    " with no action to explain it"
)
RULES = (
    Rule(
        "share_count",
        Severity.INVALID,
        lambda rows: (rows[list(_COUNTS)] <= 0).any(axis=1),
        _ROW + ": a share count must be above zero",
        expects="share counts to be above zero",
    ),
    Rule(
        "share_unit",
        Severity.BLOCK,
        lambda rows: rows["total_shares"].where(lambda total: total > 0),
        "no listed company has {total_shares:,.0f} shares; counts must be single shares, not 10,000s",
        bounds=(1e6, 2e12),
        expects="total shares to be counted singly",
    ),
    Rule(
        "share_mix",
        Severity.BLOCK,
        lambda rows: (_smallest_part(rows) < 5e-4) | (_largest_part(rows) > 5),
        _ROW + ", free_float_shares {free_float_shares:,.0f} are out of all proportion;"
        " one of them looks like 10,000s of shares or a percentage",
        expects="share counts to be in proportion",
    ),
    Rule(
        "share_jump",
        Severity.BLOCK,
        _absurd_jump,
        _CHANGE + "; it looks like a wrong unit or a typo. State a true reverse split in corporate_events",
        expects="share counts not to jump without an action",
    ),
    Rule(
        "share_change",
        Severity.WARNING,
        lambda rows: (fold(rows["a_shares_jump"]) > LARGE_CHANGE) & ~_absurd_jump(rows),
        _CHANGE + "; a reverse takeover or a consolidation could explain it",
        expects="A shares to change less than threefold",
    ),
    Rule(
        "share_order",
        Severity.WARNING,
        lambda rows: _largest_part(rows).between(1.0001, 5),
        _ROW + ": a part is larger than its whole",
        expects="no share count to exceed its whole",
    ),
    Rule(
        "free_float",
        Severity.WARNING,
        lambda rows: (rows["free_float_shares"] <= 0) | (rows["free_float_shares"] > rows["total_shares"]),
        "free_float_shares {free_float_shares:,.0f} is outside (0, {total_shares:,.0f}];"
        " negotiable shares are used instead",
        expects="the free float to be within the total",
    ),
)
