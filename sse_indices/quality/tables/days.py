"""Checks on a day as a whole: the calendar, missing parts of the market, stale copies and shifted units."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import among
from sse_indices.quality.findings import SetAside, Severity
from sse_indices.quality.rules import GROUP_SIZE, Row, Rule, fold
from sse_indices.quality.tables.bars import TICK, master
from sse_indices.quality.tables.financials import public_day

_CUT_OFF_MONTHS = (4, 10)
_FRESH_REPORT = pd.Timedelta(days=400)
RECENT_DAYS = 5
# From 2005 to 2025 one day had under half of the recent trading value: 2016-01-07, which a circuit breaker ended.
_THIN = 0.5
# At most 14% of closes were unchanged then, and 3% when the median stock moved by over 2%.
BIG_MOVE, _MOST_UNCHANGED, _MOST_UNCHANGED_IN_BIG_MOVE = 0.02, 0.2, 0.08
_FEWEST_BARS = 30
_UNUSABLE = ("stale_day", "broken_chain", "adjusted_prices", "ignored_actions", "day_unit")
THIN = (
    "the trading value is {value_ratio:.0%} of that of recent days; "
    "the bars look like a snapshot from before the close"
)
UNMOVED = (
    "{unchanged:,.0f} of {bars:,.0f} stocks keep their last close while the others move by a median of "
    "{median_move:.1%}; part of the day looks stale"
)
DayFigures = pd.DataFrame | Mapping[str, np.ndarray]


def over_recent_days(values: np.ndarray) -> np.ndarray:
    """Each day's trading value over the median of the five days before, or over the last day's if that is higher."""
    padded = np.append(np.full(RECENT_DAYS, np.nan), np.where(values > 0, values, np.nan))
    recent = sliding_window_view(padded, RECENT_DAYS)[:-1]
    return np.asarray(values / np.maximum(np.median(recent, axis=1), recent[:, -1]))


def is_thin(days: DayFigures) -> np.ndarray:
    return np.asarray((days["value_ratio"] < _THIN) & (days["bars"] >= _FEWEST_BARS))


def is_unmoved(days: DayFigures) -> np.ndarray:
    most = np.where(days["median_move"] > BIG_MOVE, _MOST_UNCHANGED_IN_BIG_MOVE, _MOST_UNCHANGED)
    many = (days["unchanged"] > most * days["bars"]) & (days["unchanged"] >= GROUP_SIZE)
    return np.asarray(many & (days["median_move"] > 0))


def announced(market: Market) -> TradingCalendar:
    """The calendar without the holidays that are presumed from later prices."""
    return TradingCalendar(market.table("holidays")["date"].dropna())


def figures(
    span: pd.DatetimeIndex, traded: pd.DatetimeIndex, rows: pd.DataFrame, events: pd.DataFrame, market: Market
) -> pd.DataFrame:
    """One row for each day of `span`. `rows` are its bars and those of the last day traded before it."""
    calendar = market.derived(announced)
    session = rows["session"].to_numpy()
    again, back = rows["halt"] == 0, rows["halt"] > 0
    unchanged = (
        again & (rows["close"] == rows["last_close"]) & (rows["last_close"] != rows["last_prev_close"])
    )
    same_trades = (rows["volume"] == rows["last_volume"]) & (rows["amount"] == rows["last_amount"])
    unexplained = rows["unexplained"] & (rows["reference"] == rows["last_close"]) & ~rows["reformed"]
    cents = rows["close"] / TICK
    flags = {
        "bars": np.ones(len(rows), bool),
        "unknown": ~rows["known"],
        "unchanged": unchanged,
        "copied": unchanged & same_trades,
        "unexplained": unexplained,
        "back": back,
        "back_unexplained": back & unexplained,
        "strays": rows["strays"],
        "off_tick": (cents - cents.round()).abs() > 0.05,
        "rescaled": again & (fold(rows["amount"] / rows["last_amount"]) > 20) & ~rows["average_off"],
        "dear": (rows["close"] > 200) & ~rows["average_off"],
    }
    counts = {
        name: np.bincount(session[np.asarray(flag)], minlength=len(traded)) for name, flag in flags.items()
    }
    for name in ("material", "ignored"):
        counts[name] = np.bincount(events.loc[events[name], "session"], minlength=len(traded))
    days = pd.DataFrame(counts | _longest_gap(rows, len(traded)), index=traded)
    days = days.assign(before=days["bars"].shift(), eve=traded.to_series().shift())
    moves = (rows["close"] / rows["last_close"] - 1).abs().where(again & ~unchanged)
    days["median_move"] = moves.groupby(session).median().reindex(range(len(traded))).to_numpy()
    days["value_ratio"] = over_recent_days(_trading_values(span, traded, rows, market))
    days = days.reindex(span).fillna(dict.fromkeys(counts, 0)).assign(day=span, code=None)
    due = calendar.days(span[0], span[-1])
    securities = market.derived(master)
    begun, ended = (np.sort(securities[name].dropna().to_numpy()) for name in ("list_date", "delist_date"))
    after_eve = calendar.each_after((days["eve"].fillna(days["day"]) + pd.Timedelta(days=1)).to_numpy(), 0)
    return days.assign(
        due=span.isin(due),
        announced=span <= calendar.known_until,
        skipped=pd.Series(after_eve, index=span).where(after_eve < span),
        listed=begun.searchsorted(span, "right") - ended.searchsorted(span, "right"),
        **_coverage(span, rows, market),
    )


def _trading_values(
    span: pd.DatetimeIndex, traded: pd.DatetimeIndex, rows: pd.DataFrame, market: Market
) -> np.ndarray:
    """Return the trading value of each day in `traded`, or 0 if it is over five days before `span`."""
    values = np.bincount(rows["session"], np.nan_to_num(rows["amount"]), len(traded))
    first = int(traded.searchsorted(span[0]))
    values[:first] = 0
    if first:
        bars = market.bars(traded[max(first - RECENT_DAYS, 0)], traded[first - 1])
        earlier = bars[bars["volume"] > 0].groupby("date")["amount"].sum()
        values[traded.get_indexer(earlier.index)] = earlier.to_numpy()
    return values


def with_unusable_bars(days: pd.DataFrame) -> pd.Series:
    """The days whose bars, or whose reference prices, are set aside as a whole."""
    faulty = [rule.measure(days) for rule in RULES if rule.check in _UNUSABLE]
    return days.loc[np.any(faulty, axis=0), "day"]


def listings(span: pd.DatetimeIndex, rows: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The stocks listed during `span`, and whether each traded on that day."""
    securities = market.derived(master)
    listed = securities[securities["list_date"].between(span[0], span[-1])].reset_index()
    debuts = rows.loc[rows["day"] == rows["list_date"], "code"].astype("str")
    return listed.assign(day=listed["list_date"], traded=among(listed["code"], debuts))


def _longest_gap(rows: pd.DataFrame, sessions: int) -> dict[str, np.ndarray]:
    """The most stocks in a row, in code order, that traded on the day before each day and not on it."""
    order = np.argsort(rows["session"].to_numpy().astype(np.min_scalar_type(sessions)), kind="stable")
    session = rows["session"].to_numpy()[order]
    stays = np.append(rows["halt"].to_numpy()[1:] == 0, False) | (rows["day"] < rows["list_date"]).to_numpy()
    stays = stays[order]
    run = np.cumsum(stays | np.append(True, session[1:] != session[:-1]))[~stays]
    longest = np.zeros(sessions + 1, int)
    np.maximum.at(longest, session[~stays] + 1, np.bincount(run)[run])
    return {"gap": longest[:-1]}


def _coverage(span: pd.DatetimeIndex, rows: pd.DataFrame, market: Market) -> dict[str, np.ndarray]:
    """On each review's cut-off, the share of traded stocks with no industry, and with no recent report."""
    calendar = market.derived(announced)
    shares = {name: np.full(len(span), np.nan) for name in ("unclassified", "unreported")}
    for day in span[span.month.isin(_CUT_OFF_MONTHS) & (span.day > 20)]:
        if calendar.after(day).month == day.month:
            continue
        codes = rows.loc[(rows["day"] == day) & rows["known"], "code"].astype("str")
        industries, segments, reports = map(market.table, ("industries", "segments", "financials"))
        classified = pd.concat([industries.loc[industries["start_date"] <= day, "code"], segments["code"]])
        reported = reports.loc[market.derived(_public_days).between(day - _FRESH_REPORT, day), "code"]
        for name, table, covered in (
            ("unclassified", industries, classified),
            ("unreported", reports, reported),
        ):
            if not table.empty and not codes.empty:
                shares[name][span == day] = 1 - among(codes, covered).mean()
    return shares


@price_free
def _public_days(market: Market) -> pd.Series:
    return public_day(market.table("financials"))


def _many(
    days: pd.DataFrame, part: str, share: float, whole: str = "bars", fewest: int = GROUP_SIZE
) -> pd.Series:
    return (days[part] >= fewest) & (days[part] > share * days[whole])


def _is_stale(days: pd.DataFrame) -> pd.Series:
    return _many(days, "copied", 0.05) | _many(days, "unchanged", 0.6)


def _truncated(days: pd.DataFrame) -> pd.Series:
    days = days.assign(lost=days["before"] - days["bars"], absent=days["listed"] - days["bars"])
    cut = _many(days, "lost", 0.25, "before") | _many(days, "absent", 0.5, "listed") | (days["gap"] >= 30)
    return cut & days["due"] & (days["bars"] > 0)


def _cut_short(row: Row) -> str:
    counts = f"only {row['bars']:,.0f} of {row['listed']:,} listed stocks traded"
    if pd.notna(row["before"]):
        counts += f", against {row['before']:,.0f} on {row['eve']:%Y-%m-%d}"
        counts += f", with up to {row['gap']:,.0f} codes in a row gone"
    return f"{counts}; the day's prices look cut short"


def _broken_chain(row: Row) -> str:
    cause = "the prices of one of the two days are wrong or belong to another day"
    if pd.notna(row["skipped"]):
        cause = f"the market did trade on {row['skipped']:%Y-%m-%d}, and those prices are missing"
    elif row["back_unexplained"] > row["unexplained"] / 2:
        cause = "they were not suspended: their earlier bars are missing"
    return f"prev_close is not the last close for {row['unexplained']:,.0f} of {row['bars']:,.0f} stocks; {cause}"


RULES = (
    Rule(
        "missing_day",
        Severity.INVALID,
        lambda days: days["due"] & days["announced"] & (days["bars"] == 0),
        "no stock traded on this trading day; load its prices, or list it in holidays if the exchange was closed",
        expects="each trading day to have prices",
    ),
    Rule(
        "presumed_holiday",
        Severity.WARNING,
        lambda days: days["due"] & ~days["announced"] & (days["bars"] == 0),
        "no stock traded and this year's holidays are not known, so it is taken for one; list them in holidays",
        expects="each weekday beyond the known holidays to have prices",
    ),
    Rule(
        "closed_day",
        Severity.INVALID,
        lambda days: ~days["due"] & (days["bars"] > 0),
        "{bars:,.0f} stocks traded on a {day:%A} when the exchange was closed; correct their date, or holidays",
        expects="closed days to have no prices",
    ),
    Rule(
        "truncated_day",
        Severity.BLOCK,
        _truncated,
        _cut_short,
        sets_aside=SetAside.NOTHING,
        expects="the whole market to have traded",
    ),
    Rule(
        "stale_day",
        Severity.BLOCK,
        _is_stale,
        "{unchanged:,.0f} of {bars:,.0f} stocks repeat their close of {eve}, {copied:,.0f} their volume and"
        " amount too; the day looks like a stale copy",
        expects="the day not to repeat the day before",
    ),
    # These two only warn here. The audit holds an index for them, until later bars or an official level settle it.
    Rule(
        "thin_day",
        Severity.WARNING,
        is_thin,
        THIN,
        expects="the day's trading value to be near that of recent days",
    ),
    Rule(
        "unmoved_day",
        Severity.WARNING,
        lambda days: is_unmoved(days) & ~_is_stale(days),
        UNMOVED,
        expects="few closes to be unchanged when the market moves",
    ),
    Rule(
        "broken_chain",
        Severity.BLOCK,
        lambda days: _many(days, "unexplained", 0.3) | _many(days, "back_unexplained", 0.5, "back"),
        _broken_chain,
        sets_aside=SetAside.REFERENCE_PRICES,
        expects="the day to follow on from the last closes",
    ),
    Rule(
        "adjusted_prices",
        Severity.BLOCK,
        lambda days: _many(days, "strays", 0.05),
        "for {strays:,.0f} stocks amount / volume is outside the day's limits; prices look adjusted",
        expects="the day's prices to be unadjusted",
    ),
    Rule(
        "ignored_actions",
        Severity.BLOCK,
        lambda days: _many(days, "ignored", 0.6, "material", fewest=4) & ~_many(days, "strays", 0.05),
        "prev_close ignores {ignored:,.0f} of {material:,.0f} actions; it is just the last close, or prices are"
        " adjusted",
        sets_aside=SetAside.REFERENCE_PRICES,
        expects="the day's reference prices to reflect its actions",
    ),
    Rule(
        "off_tick",
        Severity.WARNING,
        lambda days: _many(days, "off_tick", 0.2),
        "{off_tick:,.0f} of {bars:,.0f} closes are not whole fen; prices may be adjusted",
        expects="closes to be whole fen",
    ),
    Rule(
        "day_unit",
        Severity.BLOCK,
        lambda days: _many(days, "rescaled", 0.5) | _many(days, "dear", 0.7),
        "of {bars:,.0f} stocks, {rescaled:,.0f} have 20 times more or less amount than the day before and"
        " {dear:,.0f} close above 200; amount changed its unit together with volume, or with prices in fen",
        expects="the day to keep the units of the day before",
    ),
    Rule(
        "unknown_market",
        Severity.BLOCK,
        lambda days: _many(days, "unknown", 0.05),
        "{unknown:,.0f} of {bars:,.0f} traded stocks are not in securities; that table is cut short or out of date",
        table="securities",
        expects="securities to cover the traded stocks",
    ),
    Rule(
        "unclassified_market",
        Severity.BLOCK,
        lambda days: days["unclassified"] > 0.5,
        "on this cut-off {unclassified:.0%} of traded stocks have no industry, so sector quotas would be wrong",
        table="industries",
        expects="industries to cover the market on a cut-off",
    ),
    Rule(
        "stale_reports",
        Severity.WARNING,
        lambda days: days["unreported"] > 0.5,
        "on this cut-off {unreported:.0%} of traded stocks have no report from the last 400 days",
        table="financials",
        expects="recent reports to cover the market on a cut-off",
    ),
)
LISTING_RULES = (
    Rule(
        "silent_listing",
        Severity.WARNING,
        lambda stocks: ~stocks["traded"],
        "it has no bar on its list_date; its prices may be missing",
        expects="a stock to trade on its listing day",
    ),
)
