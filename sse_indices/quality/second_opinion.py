"""Could what was set aside change a review? It is worked out a second time with those rows, to see."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

import pandas as pd

from sse_indices.calculator import Calculator
from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.model.tables import PRICES
from sse_indices.quality.exposure import Exposure
from sse_indices.quality.findings import UNREADABLE, Finding, Hold, SetAside, Severity
from sse_indices.quality.gate import Gate, described
from sse_indices.review.definition import Index
from sse_indices.review.measures.averages import Averages
from sse_indices.review.periods import Period
from sse_indices.review.selection import Outcome, Override, members_of

T = TypeVar("T")
# The share of the index that may sit in other stocks before the weights count as different.
WEIGHT_TOLERANCE = 1e-3
# A window that lacks more of its days than this cannot be trusted, whatever the other days show.
_MOST_DAYS_LOST = 0.1
_DAYS_LOST = ("missing_day", "truncated_day")
# A lone faulty bar may be true, but not further from the bar before it than any price limit allows.
_WIDEST_MOVE, _LONE_BARS = 1.25, 5
_CAPS = ("total_cap", "negotiable_cap", "free_float_cap", "company_cap")
_STOCKS_NAMED, _FAULTS_NAMED = 5, 20


def select_unless_held(
    gate: Gate, calculator: Calculator, index: Index, period: Period, override: Override | None = None
) -> Outcome | list[Hold]:
    """The selection, or the holds that stop it. Before the weight date a doubt is only a warning."""
    name, exposed = period.review.name, _seen_by(gate, calculator, index, period)
    try:
        outcome = calculator.select(index, name, override)
    except DataError as error:
        if not exposed:
            raise
        return _holds(index, period, exposed, str(error).rstrip("."))
    if not exposed or not (doubt := _doubt(gate, calculator, index, period, exposed, outcome, override)):
        return outcome
    why, stocks = doubt
    holds = _holds(index, period, [e for e in exposed if e.fault.code in stocks] or exposed, why)
    if period.weight_date <= calculator.last_day:
        return holds
    outcome.warnings.append(f"It will be held on its weight date unless this is cleared: {holds[0].message}")
    return outcome


def _seen_by(gate: Gate, calculator: Calculator, index: Index, period: Period) -> list[Exposure]:
    review, as_of = period.review, min(period.weight_date, calculator.last_day)
    oldest = review.window_start - pd.DateOffset(years=period.rules.price_years - 1)

    def seen(exposure: Exposure) -> bool:
        fault = exposure.fault
        if (
            fault.sets_row_aside
            or fault.sets_aside is SetAside.DELISTING
            or (fault.check == UNREADABLE and fault.table != PRICES.name)
        ):
            known = min(exposure.first, exposure.announced) <= as_of and exposure.read_until >= review.cut_off
            return known and fault.index_code in (None, index.code)
        if fault.sets_aside is SetAside.BARS or fault.check in (*_DAYS_LOST, UNREADABLE):
            return bool(oldest <= exposure.first <= review.cut_off)
        return False

    latest = max(as_of, review.cut_off)
    return [e for e in gate.exposures if (e.first <= latest or e.announced <= latest) and seen(e)]


def _holds(index: Index, period: Period, exposed: Sequence[Exposure], why: str) -> list[Hold]:
    day, name = (period.eve if period.first else period.review.effective).date(), period.review.name
    return [
        Hold(
            index.code,
            day,
            f"{described(e.fault)}. Review {name} of {index.name} is held: {why}.",
            e.fault,
            name,
        )
        for e in exposed[:_FAULTS_NAMED]
    ]


def _doubt(
    gate: Gate,
    calculator: Calculator,
    index: Index,
    period: Period,
    exposed: Sequence[Exposure],
    outcome: Outcome,
    override: Override | None,
) -> tuple[str, Collection[str]] | None:
    """Why the review cannot stand, and the stocks that it turns on."""
    review = period.review
    lost = {e.first for e in exposed if e.fault.market_wide and e.fault.table == PRICES.name}
    lost = {day for day in lost if day >= review.window_start}
    if len(lost) > _MOST_DAYS_LOST * len(
        calculator.market.calendar.days(review.window_start, review.cut_off)
    ):
        return f"{len(lost)} days of its window are missing or faulty", ()
    # A false report or dividend can fail a screen just as a missing one does, so neither way shows the truth.
    blind = {e.fault.code or "" for e in exposed if _truth_unknown(e, index, period)}
    if stocks := blind and blind & _concerned(calculator, index, period, outcome, override):
        return f"it turns on {_named(stocks)}, whose row cannot be used", stocks
    if blind:
        outcome.warnings.append(f"It was worked out without a faulty row of {_named(blind)}.")
    other = _with_faulty_rows(gate, calculator, index, review.window, [e.fault for e in exposed])
    ours = members_of(outcome.table)
    try:
        theirs = members_of(other.select(index, review.name, override).table)
    except DataError:
        return "it cannot be worked out with the rows that were set aside", ()
    if ours != theirs:
        taken = f"{_named(theirs - ours)} for {_named(ours - theirs)}"
        uncounted = {e.fault.code for e in exposed if e.fault.check == "no_shares"}
        if uncounted & theirs or any(e.fault.code not in uncounted for e in exposed):
            return f"with the rows that were set aside it would take {taken}", ours ^ theirs
        # Their size is only a guess, and none of them comes near a seat.
        outcome.warnings.append(
            f"With no share count, {_named(uncounted)} cannot be ranked. That shifts other stocks' ranks, "
            f"so the review might select {_named(theirs - ours)} in place of {_named(ours - theirs)}."
        )
        return None
    if period.weight_date > calculator.last_day:
        return None
    try:
        ours_weighed = calculator.weigh(index, review.name).table
        theirs_weighed = other.weigh(index, review.name).table
    except DataError as error:
        return str(error).rstrip("."), ours
    gaps = (ours_weighed["target_weight"] - theirs_weighed["target_weight"]).abs()
    if (moved := gaps.sum() / 2) > WEIGHT_TOLERANCE:
        return f"the rows that were set aside would move {moved:.1%} of its weight", ours
    return None


def _truth_unknown(exposure: Exposure, index: Index, period: Period) -> bool:
    fault = exposure.fault
    if fault.table in ("actions", "financials"):
        # Only the indices that need reports rank by reports and dividends.
        return "financials" in index.needs
    in_force = (exposure.last or exposure.read_until) >= period.review.cut_off
    return fault.severity is Severity.INVALID and fault.table != PRICES.name and in_force


def _concerned(
    calculator: Calculator, index: Index, period: Period, outcome: Outcome, override: Override | None
) -> frozenset[str]:
    """Members, leavers and reserves, and the members of the indices that it is drawn from."""
    if override:
        return override.members
    stocks, day = set(outcome.table.index[outcome.table["decision"] != "candidate"]), period.review.effective
    for parent in index.parents:
        for each in calculator.periods.between(parent, day, day):
            stocks |= members_of(calculator.selection(parent, each.review.name))
    return frozenset(stocks)


def _named(codes: Iterable[str | None]) -> str:
    listed = sorted(map(str, codes))
    more = f" and {len(listed) - _STOCKS_NAMED} more" if len(listed) > _STOCKS_NAMED else ""
    return (", ".join(listed[:_STOCKS_NAMED]) or "nobody") + more


def _with_faulty_rows(
    gate: Gate, calculator: Calculator, index: Index, review: str, faults: Sequence[Finding]
) -> Calculator:
    market = gate.with_possible_rows
    return Calculator(
        market,
        calculator.rule_set,
        official_members=calculator.official_members,
        official_weights=calculator.official_weights,
        official_float=calculator.official_float,
        last_day=calculator.last_day,
        records=_EarlierResults(calculator, index, review, _averages(calculator, market, review, faults)),
    )


def _known_averages(market: Market) -> dict[object, tuple[pd.DataFrame, pd.DataFrame]]:
    """Make the cache of amended averages, which all indices share.

    Each is kept beside the sound ones that it amends.
    """
    return {}


def _averages(calculator: Calculator, market: Market, review: str, faults: Sequence[Finding]) -> pd.DataFrame:
    ours, known = calculator.averages(review), calculator.market.derived(_known_averages)
    key = (
        market,
        calculator.periods.review(review),
        frozenset((f.table, f.code, f.codes, f.sets_aside) for f in faults),
    )
    if key not in known or known[key][0] is not ours:
        known[key] = ours, _amended(ours, calculator, market, review, faults)
    return known[key][1]


def _amended(
    ours: pd.DataFrame, calculator: Calculator, market: Market, review: str, faults: Sequence[Finding]
) -> pd.DataFrame:
    everyone = any(not (f.code or f.codes) and f.sets_aside is not SetAside.NOTHING for f in faults)
    stocks = sorted({code for fault in faults for code in ([fault.code] if fault.code else fault.codes)})
    if not (everyone or stocks):
        return ours
    some = _SomeStocks(market, calculator.market, None if everyone else stocks)
    theirs = Averages(some).of(review)
    both = pd.concat([theirs, ours[~ours.index.isin(theirs.index)]])
    # With no sound share count, a stock is taken to be as large as its trading suggests.
    uncounted = {fault.code for fault in faults if fault.table == "shares" and fault.code} - set(ours.index)
    if uncounted and not ours.empty:
        window = calculator.periods.review(review)
        bars = market.bars(window.window_start, window.cut_off, sorted(uncounted))
        traded = bars[bars["volume"] > 0].groupby("code")["amount"].median()
        usual = ours.div(ours["trading_value"], axis=0).median()
        sized = pd.DataFrame({name: traded * usual[name] for name in (*_CAPS, "trading_value")})
        sized = sized.assign(days=bars.groupby("code").size(), turnover_ratio=ours["turnover_ratio"].median())
        both = pd.concat(
            [both[~both.index.isin(sized.index)], sized.set_axis(sized.index.astype(ours.index.dtype))]
        )
    return both.sort_index().rename_axis("code")


class _SomeStocks(Market):
    """The bars of `codes` alone, each lone faulty one brought within reach of the sound bar before it."""

    def __init__(self, market: Market, sound: Market, codes: Sequence[str] | None) -> None:
        super().__init__()
        self._market, self._sound, self._codes = market, sound, codes
        self.calendar = market.calendar

    def _read(self, name: str) -> pd.DataFrame:
        return self._market.table(name)

    table = _read

    def derived(self, build: Callable[[Market], T]) -> T:
        return self._market.derived(build)

    @property
    def price_days(self) -> pd.DatetimeIndex:
        return self._market.price_days

    def bars(
        self, start: pd.Timestamp, end: pd.Timestamp, codes: Collection[str] | None = None
    ) -> pd.DataFrame:
        bars, sound = (
            market.bars(start, end, codes or self._codes) for market in (self._market, self._sound)
        )
        if len(bars) == len(sound):
            return bars
        keys = ["date", "code"]
        closes = bars[keys].merge(sound[[*keys, "close"]], how="left")["close"].groupby(bars["code"])
        near = closes.ffill(limit=_LONE_BARS).fillna(closes.bfill(limit=_LONE_BARS))
        close = bars["close"].clip(near / _WIDEST_MOVE, near * _WIDEST_MOVE)
        return bars.assign(
            close=close, amount=bars["amount"].clip(upper=bars["volume"] * near * _WIDEST_MOVE)
        )


class _EarlierResults:
    """Gives a second calculation all earlier results as they stand, so that only this review's inputs differ."""

    def __init__(self, calculator: Calculator, index: Index, review: str, averages: pd.DataFrame) -> None:
        self._calculator, self._review, self._averages = calculator, review, averages
        self._indices: dict[str, Index] = {}
        waiting = [index]
        while waiting:
            each = waiting.pop()
            self._indices[each.code] = each
            waiting += each.parents

    def averages(self, review: str) -> pd.DataFrame | None:
        return self._averages if review == self._review else self._calculator.averages(review)

    def roll(self, index_code: str, review: str) -> pd.DataFrame | None:
        return self._calculator.selection(self._indices[index_code], review)

    def weights(self, index_code: str, review: str) -> pd.DataFrame | None:
        return self._calculator.weights(self._indices[index_code], review)
