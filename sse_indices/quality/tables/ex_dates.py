"""Checks on actions against the exchange's reference price, on the bars that follow an ex-date."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sse_indices.model.market import Market
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Rule
from sse_indices.quality.tables.bars import TICK
from sse_indices.quality.tables.shares import FEED_LAG, share_counts

# For years after the share reform, parents paid holders further cash, which prev_close ignored.
_LAST_REFORM_PAYMENTS = pd.Timestamp("2011-01-01")
# The average prices of this many bars before an ex-date tell adjusted closes from a few days' drift.
_BARS_COMPARED, _FEWEST_BARS = 20, 10
_SMALLEST_STEP = 0.015


def figures(rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The bars on which something went ex, with the cash and the bonus that prev_close implies."""
    rows = rows[(rows["cash"] > 0) | (rows["factor"] != 1)]
    rows = rows[~rows["reformed"] & ~rows["stated"] & (rows["last_close"] > 0)]
    last, prev_close, paid = rows["last_close"], rows["prev_close"], rows["paid"]
    bonus = rows["factor"] - 1 - rows["rights"]
    counts = market.derived(share_counts)
    before, after = (
        counts.at("total_shares", rows["code"], day) for day in (rows["last_day"] - FEED_LAG, rows["day"])
    )
    # A restructuring issues shares to creditors with little change in price, and the share feed shows them.
    issued = after / before - 1 > bonus / 2
    tenth = 1 + bonus / 10 + rows["rights"]
    tolerance = TICK + 0.05 * prev_close * (1 - 1 / tenth)
    fits = [
        ((last - cash + paid) / tenth - prev_close).abs() < tolerance
        for cash in (rows["cash"], rows["cash"] / 10)
    ]
    ignored = (prev_close - last).abs() < TICK / 2
    # Restructurings, whose prev_close may rightly ignore the bonus, come after a halt.
    material = ((rows["reference"] - last).abs() > 3 * TICK) & prev_close.notna() & (rows["halt"] == 0)
    return rows.assign(
        bonus=bonus,
        per_ten=(bonus > 0) & (fits[0] | fits[1]) & rows["unexplained"] & ~issued & ~ignored,
        implied_cash=(last + paid - prev_close * rows["factor"]).clip(lower=0),
        material=material,
        ignored=material & ignored,
        adjusted_by=_adjusted_by(rows, market),
    )


def with_doubted_bars(rows: pd.DataFrame, faulty_days: pd.Series) -> pd.DataFrame:
    """Marks the bars that are at fault themselves, and so cannot show that their action is.

    An action that is blamed is set aside, which would also hold an earlier review that had read it.
    """
    repeated = (rows["close"] == rows["last_close"]) & (rows["prev_close"] == rows["last_prev_close"])
    # No dividend raises the reference price, so the last close is wrong.
    raised = (rows["factor"] == 1) & (rows["prev_close"] > rows["last_close"] + TICK / 2)
    return rows.assign(doubted=repeated | raised | rows["day"].isin(faulty_days))


def _adjusted_by(rows: pd.DataFrame, market: Market) -> pd.Series:
    """How far amount / volume stood above the closes before the ex-date, where they look adjusted for it.

    Adjusting lowers the earlier closes by the step, and leaves amount and volume as they were.
    """
    step = rows["last_close"] / rows["reference"] - 1
    before = rows["last_amount"] / rows["last_volume"] / rows["last_close"] - 1
    no_step = rows["prev_close"].fillna(rows["close"]) > (rows["last_close"] + rows["reference"]) / 2
    suspects = rows[(step > _SMALLEST_STEP) & no_step & (before > step / 2)]
    found = pd.Series(np.nan, rows.index)
    for label, code, last_day in zip(suspects.index, suspects["code"], suspects["last_day"], strict=True):
        bars = market.bars(market.calendar.before(last_day, _BARS_COMPARED - 1), last_day, [code])
        above = (bars["amount"] / bars["volume"] / bars["close"] - 1)[bars["volume"] > 0]
        if len(above) >= _FEWEST_BARS and (above > step[label] / 2).mean() >= 0.9:
            found[label] = above.median()
    return found


def _cash_at_odds(rows: pd.DataFrame) -> pd.Series:
    cash, implied, last, factor = rows["cash"], rows["implied_cash"], rows["last_close"], rows["factor"]
    # The exchange takes off less where treasury shares or a parent get nothing, though not five times less.
    leeway = last * (0.01 + 0.1 * (1 - 1 / factor).abs())
    wild = (cash > 5 * (implied + factor * TICK / 2)) & (cash - implied > leeway)
    paid_by_parent = (rows["day"] < _LAST_REFORM_PAYMENTS) & (rows["prev_close"] == last)
    ruinous = (cash > last / 2) & ~(implied > cash / 2)
    return (wild & ~paid_by_parent & ~rows["doubted"] | ruinous) & ~rows["per_ten"]


RULES = (
    Rule(
        "adjusted_for_action",
        Severity.BLOCK,
        lambda rows: rows["adjusted_by"].notna(),
        "the price does not go ex, and until today amount / volume was {adjusted_by:.1%} above the close;"
        " its earlier closes look forward-adjusted for this action. Supply unadjusted prices",
        expects="the price to go ex with an action",
    ),
    Rule(
        "cash_against_price",
        Severity.BLOCK,
        _cash_at_odds,
        "a dividend of {cash:.4g} CNY a share goes ex, but the last close is {last_close:.2f} and prev_close"
        " {prev_close:.2f}; cash is per 10 shares, the ex-date is wrong, or prices are adjusted",
        table="actions",
        expects="a dividend to fit the reference price",
    ),
    Rule(
        "bonus_against_price",
        Severity.BLOCK,
        lambda rows: rows["per_ten"] & ~rows["doubted"],
        "a bonus of {bonus:.4g} a share goes ex, but the step from {last_close:.2f} to prev_close"
        " {prev_close:.2f} fits a tenth of it; bonus looks like a figure per 10 shares",
        table="actions",
        expects="a bonus issue to fit the reference price",
    ),
    Rule(
        "paid_twice",
        Severity.BLOCK,
        lambda rows: (
            rows["repeated"]
            & rows["unexplained"]
            & (rows["reference"] < rows["prev_close"])
            & ~rows["doubted"]
        ),
        "equal actions on one ex-date take {last_close:.2f} to {reference:.2f}, but prev_close is"
        " {prev_close:.2f}; they look like stages of one payment",
        table="actions",
        expects="an action to be paid once",
    ),
)
