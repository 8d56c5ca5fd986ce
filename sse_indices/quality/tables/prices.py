"""Checks on single bars: their own figures, their move, and their fit with securities and shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sse_indices.calc.events.evidence import LIMIT_MARGIN, PRICE_TOLERANCE, within_limit
from sse_indices.model.tables import PRICES
from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import Row, Rule, filled, fold
from sse_indices.quality.tables.bars import LIMITS_BEGAN, TICK
from sse_indices.quality.tables.reference import declared_rules

# With no prev_close, a dividend that has not reached the actions yet looks like a fall.
_UNSEEN_DIVIDEND = 0.1
# Feeds round volume to lots and amount to thousands, which blurs the average price of a thin day.
_THIN_VOLUME = 10_000
_DELISTING_GRACE = pd.Timedelta(days=10)
_UNITS = (
    (100, "volume looks like lots of 100"),
    (10_000, "volume looks like 10,000s of shares"),
    (0.1, "volume looks like lots of 100 with amount in thousands, or the close is ten times too high"),
    (0.01, "the close looks like fen, or volume was multiplied by 100"),
    (0.001, "amount looks like thousands of CNY"),
    (0.0001, "amount looks like 10,000s of CNY"),
    (10, "the close looks ten times too low"),
)


def _impossible(bars: pd.DataFrame) -> pd.Series:
    close, prev_close, volume, amount = (bars[name] for name in ("close", "prev_close", "volume", "amount"))
    endless = np.isinf(close) | np.isinf(prev_close) | np.isinf(volume) | np.isinf(amount)
    return pd.Series(
        (volume < 0) | (amount < 0) | ((volume > 0) & ((close <= 0) | (prev_close < 0) | endless))
    )


def _when_traded(rule: Rule) -> Rule:
    """Limit a rule on an empty close or amount to the bars that traded."""
    if rule.check not in ("empty_close", "empty_amount"):
        return rule
    return replace(rule, measure=filled(rule.check.removeprefix("empty_"), unless_zero="volume"))


ROW_RULES = (
    *(_when_traded(rule) for rule in declared_rules(PRICES) if rule.check != "empty_date"),
    Rule(
        "bar_range",
        Severity.INVALID,
        _impossible,
        "close {close:g}, prev_close {prev_close:g}, volume {volume:,.0f}, amount {amount:,.0f}:"
        " prices must be above zero, volume and amount not below",
        expects="a bar's figures to be possible",
    ),
    Rule(
        "no_volume",
        Severity.BLOCK,
        lambda bars: (bars["volume"] == 0) & (bars["amount"] > 0),
        "volume is 0, which means suspended, but amount is {amount:,.0f} CNY",
        expects="a bar with an amount to have a volume",
    ),
)


def _beyond_limit(rows: pd.DataFrame, price: str, margin: float) -> pd.Series:
    room = rows["base"].abs() * (rows["limit"] + margin) + TICK
    change = rows[price] - rows["base"]
    unseen = rows["prev_close"].isna() * _UNSEEN_DIVIDEND * rows["base"]
    return (change > room) | (change < -room - unseen)


def _average_off(rows: pd.DataFrame) -> pd.Series:
    loose = rows["exempt"] | (rows["volume"] < _THIN_VOLUME)
    return pd.Series(fold(rows["average"] / rows["close"]) > np.where(loose, 3, 2))


def _average_strays(rows: pd.DataFrame) -> pd.Series:
    """Flag the bars whose average price is outside the day's limits, where no trade can have been."""
    testable = ~rows["exempt"] & (rows["volume"] >= _THIN_VOLUME) & (rows["close"] > 0)
    return testable & _beyond_limit(rows, "average", 0.03) & ~rows["beyond"] & ~rows["average_off"]


def _unexplained(rows: pd.DataFrame) -> pd.Series:
    return (rows["prev_close"] - rows["reference"]).abs() > PRICE_TOLERANCE


def figures(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the flags that several checks share."""
    rows = rows.assign(beyond=_beyond_limit(rows, "close", LIMIT_MARGIN), average_off=_average_off(rows))
    return rows.assign(strays=_average_strays(rows), unexplained=_unexplained(rows))


def _impossible_move(rows: pd.DataFrame) -> pd.Series:
    wild = ~rows["unlimited"] & ~(rows["close"] / rows["base"]).between(1 / 90, 50)
    return rows["beyond"] & (rows["close"] > 0) & (~rows["exempt"] | wild)


def _wrong_prev_close(row: Row) -> bool:
    """Whether the last close and the day's trades both bear the close out, and the trades do not fit prev_close."""

    def fits(price: str, base: str) -> bool:
        return within_limit(row[price], row[base], row["limit"])

    borne_out = fits("close", "reference") and fits("average", "reference") and fits("average", "close")
    return bool(borne_out and row["prev_close"] > 0 and not fits("average", "prev_close"))


def _cause_of_move(row: Row) -> str:
    if _wrong_prev_close(row):
        return f"prev_close looks wrong, since the close fits the last close, {row['last_close']:.2f}"
    return "a price is mistyped, or an action is wrong or missing"


def _rebased(rows: pd.DataFrame) -> pd.Series:
    """A prev_close beyond what a missing bonus issue, or after a halt a consolidation, can explain."""
    last, reference, halted = rows["last_close"], rows["reference"], rows["halt"] > 0
    above = rows["prev_close"] > np.maximum(last, reference) * np.where(halted, 9, 1.5)
    below = rows["prev_close"] < np.minimum(last, reference) / np.where(halted, 9, 6)
    return pd.Series((above | below) & ~rows["settled"] & (rows["day"] >= LIMITS_BEGAN) & (last > 0))


def _adjusted(rows: pd.DataFrame) -> pd.Series:
    now = rows["average"] / rows["close"] - 1
    before = rows["last_amount"] / rows["last_volume"] / rows["last_close"] - 1
    return rows["strays"] & (before.where(now > 0, -before) > 0.1)


def _repeated(rows: pd.DataFrame) -> pd.Series:
    """Flag the bars that are a copy of the stock's last one, although that one moved."""
    repeated = rows["prev_close"] != rows["close"]
    for name in ("close", "prev_close", "volume", "amount"):
        repeated &= rows[name] == rows[f"last_{name}"]
    return repeated


def _overtraded(rows: pd.DataFrame) -> pd.Series:
    # A share bought today cannot be sold today; the margin is for a feed that lags an issue or a release.
    over = (rows["volume"] > 2 * rows["a_shares"]) | (rows["volume"] > 10 * rows["negotiable_shares"])
    counted = (rows["a_shares"] > 0) & (rows["negotiable_shares"] > 0)
    return over & counted & ~rows["average_off"] & (rows["day"] >= LIMITS_BEGAN)


def _move(row: Row) -> str:
    base: str = "prev_close" if pd.notna(row["prev_close"]) else "the last close net of actions,"
    if row["event"] and not abs(row["base"] - row["prev_close"]) < TICK:
        base = f"the price after its {row['event']},"
    change = f"{row['close'] / row['base'] - 1:+.1%}" if row["base"] > 0 else "impossible"
    return (
        f"close {row['close']:.2f} against {base} {row['base']:.2f} is {change},"
        f" beyond the limit of {row['limit']:.0%}"
    )


def _average(row: Row) -> str:
    return (
        f"amount {row['amount']:,.0f} / volume {row['volume']:,.0f} is {row['average']:.4g} CNY a share,"
        f" but the close is {row['close']:.2f}"
    )


def _wrong_unit(row: Row) -> str:
    ratio = row["average"] / row["close"]
    causes = (cause for unit, cause in _UNITS if 0.7 < ratio / unit < 1.4)
    return f"{_average(row)}; {next(causes, 'one of the three is wrong, or prices are adjusted')}"


def _reference(row: Row) -> str:
    last = f"the close of {row['last_day']:%Y-%m-%d}, {row['last_close']:.2f}"
    read = f"it is read as a {row['event']}" if row["event"] else "no event explains it"
    if row["reference"] != row["last_close"]:
        listed = f"{last}, net of the actions is {row['reference']:.2f}"
        return f"prev_close is {row['prev_close']:.2f}, but {listed}; {read}"
    cause = "an action or a bar" if row["halt"] else "an action"
    return f"prev_close {row['prev_close']:.2f} differs from {last}; {cause} may be missing, and {read}"


RULES = (
    Rule(
        "price_limit",
        Severity.BLOCK,
        _impossible_move,
        lambda row: f"{_move(row)}; {_cause_of_move(row)}",
        only_prev_close=_wrong_prev_close,
        expects="the close to stay within the price limit",
    ),
    Rule(
        "free_move",
        Severity.WARNING,
        lambda rows: rows["beyond"] & ~rows["unlimited"] & (rows["close"] > 0) & ~_impossible_move(rows),
        lambda row: f"{_move(row)}, on a day that may have had none",
        expects="the close to stay within the usual limit on an exempt day",
    ),
    Rule(
        "price_jump",
        Severity.BLOCK,
        _rebased,
        "prev_close {prev_close:.2f} follows a close of {last_close:.2f} on {last_day};"
        " one of them is mistyped, adjusted or in fen",
        only_prev_close=_wrong_prev_close,
        expects="the reference price to be of the last close's size",
    ),
    Rule(
        "reference_price",
        Severity.WARNING,
        lambda rows: rows["unexplained"] & ~rows["stated"] & ~_repeated(rows),
        _reference,
        expects="the reference price to be the last close net of actions",
    ),
    Rule(
        "repeated_bar",
        Severity.WARNING,
        _repeated,
        "the whole bar repeats that of {last_day}; it looks copied into a halt, so its move is not counted again",
        expects="a bar not to repeat the last one",
    ),
    Rule(
        "trading_value",
        Severity.BLOCK,
        lambda rows: rows["average_off"] & (rows["close"] > 0),
        _wrong_unit,
        expects="the average price to be of the close's size",
    ),
    Rule(
        "adjusted_stock",
        Severity.BLOCK,
        _adjusted,
        lambda row: f"{_average(row)}, and so it was on its last bar; its prices look adjusted, not raw",
        expects="a stock's prices to be unadjusted",
    ),
    Rule(
        "average_price",
        Severity.WARNING,
        lambda rows: rows["strays"],
        lambda row: f"{_average(row)}; no trade can have been outside the day's limits",
        expects="the average price to stay within the price limit",
    ),
    Rule(
        "no_shares",
        Severity.BLOCK,
        lambda rows: ~rows["has_shares"] & ~(rows["day"] < rows["list_date"]),
        "it traded, but shares has no row for it that starts on or before this day",
        table="shares",
        expects="a traded stock to have a share count",
    ),
    Rule(
        "turnover",
        Severity.BLOCK,
        _overtraded,
        "{volume:,.0f} shares traded, of {a_shares:,.0f} A shares and {negotiable_shares:,.0f} negotiable;"
        " the counts look like 10,000s of shares",
        table="shares",
        expects="volume to fit the share count",
    ),
    Rule(
        "market_cap",
        Severity.BLOCK,
        lambda rows: (rows["close"] * rows["a_shares"] > 3e13) & ~rows["average_off"],
        "{a_shares:,.0f} A shares at {close:.2f} are worth more than any company;"
        " the count is too large, or prices are in fen",
        table="shares",
        expects="the market value to be possible",
    ),
    Rule(
        "unknown_stock",
        Severity.WARNING,
        lambda rows: ~rows["known"] & rows["last_day"].isna(),
        "the code is not in securities; its bars are left out",
        expects="a traded stock to be in securities",
    ),
    Rule(
        "not_listed",
        Severity.WARNING,
        lambda rows: (rows["day"] < rows["list_date"]) | (rows["day"] >= rows["delist_date"]),
        "it traded outside its listing, which runs from {list_date} to {delist_date}",
        expects="a stock to trade only while listed",
    ),
    Rule(
        "still_trading",
        Severity.BLOCK,
        lambda rows: rows["day"] > rows["delist_date"] + _DELISTING_GRACE,
        "it still trades, long after its delist_date {delist_date}, which would keep it out of every index",
        table="securities",
        expects="a delisted stock to stop trading",
    ),
)
