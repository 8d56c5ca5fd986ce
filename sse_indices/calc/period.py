"""One review period of one index: market tables in; levels, constituents and the divisor journal out."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, Actions, last_prices
from sse_indices.calc.divisor import Close, Opening, Series, calculate
from sse_indices.calc.doubts import Doubt, doubt_of, overdue
from sse_indices.calc.events.dating import NEARBY_DAYS, waiting_cash
from sse_indices.calc.events.evidence import NOTHING
from sse_indices.calc.events.listed import ListedEvents
from sse_indices.calc.events.recognition import Reading, read_grid
from sse_indices.calc.holdings import Change, Counted, Holdings, HoldingsPlanner, Kind, Rebalance, Refresh
from sse_indices.calc.index_shares import ShareRule
from sse_indices.calc.share_history import (
    ShareHistory,
    revised,
    revises_shares,
    share_history,
    unsettled_readings,
)
from sse_indices.calc.unstated_codes import unstated_code_changes
from sse_indices.errors import DataError
from sse_indices.model.market import Market
from sse_indices.model.timeline import day_numbers

__all__ = ["JOURNAL_COLUMNS", "Basket", "Doubt", "PeriodResult", "calculate_period"]

JOURNAL_COLUMNS = ["market_cap_before", "market_cap_after", "divisor_before", "divisor_after"]


@dataclass(frozen=True)
class Basket:
    """What a review hands to the calculation. `eve` is the last close before it takes effect."""

    weight_date: pd.Timestamp
    eve: pd.Timestamp
    weight_factors: Mapping[str, float]
    changes: Sequence[Change]
    shares: ShareRule
    # The weight date and effective day of a review at which only the shares are brought up to date.
    refresh: tuple[pd.Timestamp, pd.Timestamp] | None = None
    # Each has its eve on or after the basket's. Of two with one eve, the later in the list counts.
    rebalances: Sequence[Rebalance] = ()
    counted: Counted | None = None


@dataclass(frozen=True)
class PeriodResult:
    """One period's levels and holdings. `days[0]` is the eve, which belongs to it only when the index starts then."""

    days: pd.DatetimeIndex
    codes: list[str]
    series: Series
    starts_index: bool
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def last_close(self) -> Close:
        return Close(*(float(getattr(self.series, name)[-1]) for name in Close._fields))

    def levels(self) -> pd.DataFrame:
        """Return a row for each day. `traded` is false when no member traded, and no level is published."""
        figures = {name: getattr(self.series, name) for name in (*Close._fields, "traded")}
        counts = (self.series.index_shares > 0).sum(axis=1)
        frame = pd.DataFrame({"date": self.days, **figures, "constituents": counts})
        return frame.iloc[0 if self.starts_index else 1 :].reset_index(drop=True)

    def constituents(self) -> pd.DataFrame:
        series = self.series
        member = series.index_shares > 0
        member[0] &= self.starts_index
        rows, columns = np.nonzero(member)
        value = series.prices[member] * series.index_shares[member] * series.weight_factors[member]
        return pd.DataFrame(
            {
                "date": self.days[rows],
                "code": pd.array(self.codes, dtype="str").take(columns),
                "close": series.prices[member],
                "reference_price": series.reference[member],
                "index_shares": series.index_shares[member],
                "weight_factor": series.weight_factors[member],
                "weight": value / series.market_cap[rows],
            }
        )

    def journal(self) -> pd.DataFrame:
        """Each divisor change, dated the first day that uses it. `step` orders one day's changes."""
        series, entries, last_row = self.series, [], 0
        cap = divisor = per_yuan = 0.0
        step = 0
        changes = [(each, False) for each in series.revaluations] + [
            (each, True) for each in series.adjustments
        ]
        for (row, column, cause, amount), moves_divisor in sorted(changes, key=lambda change: change[0].row):
            if row != last_row:
                cap, divisor = series.market_cap[row - 1], series.divisor[row - 1]
                last_row, step, per_yuan = row, 0, divisor / cap
            step += 1
            after = cap + amount
            if not moves_divisor:
                per_yuan = divisor / after
            scaled = per_yuan * after if moves_divisor and amount else divisor
            code = self.codes[column] if column >= 0 else None
            entries.append((self.days[row], step, cause, code, cap, after, divisor, scaled))
            cap, divisor = after, scaled
        journal = pd.DataFrame(entries, columns=["date", "step", "cause", "code", *JOURNAL_COLUMNS])
        types = {"date": "datetime64[us]", "step": "int64", "cause": "str", "code": "str"}
        return journal.astype(types | dict.fromkeys(JOURNAL_COLUMNS, "float64"))


def _holdings(
    market: Market,
    basket: Basket,
    changes: Sequence[Change],
    span: np.ndarray,
    eve: int,
    revisions: Mapping[str, ShareHistory] | None = None,
) -> Holdings:
    calendar, refresh = market.calendar, None
    if basket.refresh:
        as_of, effective = basket.refresh
        refresh = Refresh(
            int(day_numbers(as_of)), len(calendar.day_numbers(basket.weight_date, effective)) - 1
        )
    fine = basket.shares.fine_tiers(calendar.after(basket.eve))
    planner = HoldingsPlanner(market.derived(share_history), basket.shares, fine, span, eve, basket.counted)
    rebalances = [each for each in basket.rebalances if span[eve] <= day_numbers(each.eve) < span[-1]]
    return planner.plan(basket.weight_factors, changes, refresh, rebalances, revisions)


def calculate_period(
    market: Market, basket: Basket, eve: Close, end: pd.Timestamp, base_value: float
) -> PeriodResult:
    """Calculate from the eve to `end`. A period is always worked from its first day, so that one day's run and
    a backfill give the same figures. Days past the last prices stay at their reference prices."""
    # An action may be listed a few days before the weight date, and go ex after it.
    read = market.calendar.day_numbers(basket.weight_date, end, earlier=NEARBY_DAYS)
    span = read[NEARBY_DAYS:]
    first = int(span.searchsorted(day_numbers(basket.eve)))
    numbers, changes = span[first:], [change for change in basket.changes if change.day <= end]
    holdings = _holdings(market, basket, changes, span, first)
    days, codes = market.calendar.dates(numbers), holdings.codes

    # Events between the weight date and the eve change the opening shares.
    grid, start = market.grid(read, codes), NEARBY_DAYS + first
    actions = market.derived(ActionArrays).among(read, codes)
    found = {(row - start, at): each for row, at, each in read_grid(market, read, codes, grid, actions)}
    recent = [each for (row, _), each in found.items() if row <= -first]
    earlier = unsettled_readings(market, basket.weight_date, codes, recent)
    if revisions := revised(market, [*earlier, *(each for (row, _), each in found.items() if row > -first)]):
        holdings = _holdings(market, basket, changes, span, first, revisions)
    readings = {cell: reading for cell, reading in found.items() if cell[0] > 0}
    unpaid = _unpaid(found, len(numbers))

    closes, prev_closes = grid.closes[start:], None if grid.prev_closes is None else grid.prev_closes[start:]
    _price_the_halted(market, basket.eve, codes, grid.closes[: start + 1], actions)
    entries = [(event.row, event.column) for event in holdings.events if event.kind is Kind.ENTER]
    for row, reset in holdings.resets.items():
        entries += [
            (row, column)
            for column in np.flatnonzero((reset.index_shares > 0) & np.isnan(closes[0])).tolist()
        ]
    for row, column in entries:
        if np.isnan(closes[:row, column]).all():
            raise DataError(f"{codes[column]} is to enter on {days[row]:%Y-%m-%d} but has no earlier price.")
    actions = actions.after(start)
    openings = _listed_openings(market, actions, numbers, codes, readings)
    openings |= {cell: _opening(reading) for cell, reading in readings.items()}
    late_cash = {cell: waiting_cash(reading) for cell, reading in unpaid.items()}
    with np.errstate(all="ignore"):
        series = calculate(closes, prev_closes, actions, holdings, eve, base_value, openings, late_cash)
    sound = series.total_return > 0
    if not series.prices.min(initial=1.0) > 0:
        sound &= ((series.prices > 0) | (series.index_shares == 0)).all(axis=1)
    if not sound.all():
        raise DataError(
            f"On {days[int(np.argmin(sound))]:%Y-%m-%d} a member's price is not positive after its "
            "corporate actions, or no member is left. Check that day's rows in actions."
        )
    doubts = [doubt_of(series, cell, reading) for cell, reading in readings.items()]
    doubts += unstated_code_changes(market, numbers, codes, series, closes)
    doubts += [overdue(series, cell, reading, days[cell[0]]) for cell, reading in unpaid.items()]
    return PeriodResult(
        days, codes, series, bool(np.isnan(eve.divisor)), sorted(filter(None, doubts), key=attrgetter("day"))
    )


def _price_the_halted(
    market: Market, eve: pd.Timestamp, codes: Sequence[str], closes: np.ndarray, actions: Actions
) -> None:
    """Fill the last row of `closes`, which is the eve, for the stocks that did not trade on it."""
    unknown = []
    for column in np.isnan(closes[-1]).nonzero()[0].tolist():
        traded = [close for close in closes[:, column].tolist() if close > 0]
        if traded and column not in actions.column[actions.row < len(closes)]:
            closes[-1, column] = traded[-1]
        else:
            unknown.append(column)
    if unknown:
        closes[-1, unknown] = last_prices(market, eve, [codes[column] for column in unknown])


def _unpaid(readings: Mapping[tuple[int, int], Reading], rows: int) -> dict[tuple[int, int], Reading]:
    """Return the readings whose cash no later bar took off, by the row and column at which it is paid."""
    taken = {(column, each.listed_on) for (_, column), each in readings.items() if each.listed_elsewhere}
    return {
        (row + NEARBY_DAYS, column): each
        for (row, column), each in readings.items()
        if each.listed_on
        and waiting_cash(each)
        and (column, each.listed_on) not in taken
        and 0 < row + NEARBY_DAYS < rows
    }


def _listed_openings(
    market: Market, actions: Actions, days: np.ndarray, codes: Sequence[str], read: Container[tuple[int, int]]
) -> dict[tuple[int, int], Opening]:
    """Names the events that move a price, for the ex-dates on which the stock does not trade."""
    events, openings = market.derived(ListedEvents), {}
    for at in np.flatnonzero((actions.factor != 1) | (actions.subscribed != 0)).tolist():
        row, column = int(actions.row[at]), int(actions.column[at])
        if (row, column) not in read:
            kind = events.between(codes[column], days[row - 1], days[row])[-1].kind
            openings[row, column] = Opening(kind.label, kind.notable)
    return openings


def _opening(reading: Reading) -> Opening:
    event = reading.event
    cash = (event.cash - reading.earlier.cash) / event.factor
    # What went ex during the halt is in the journal already.
    repeated = reading.earlier == reading.facts.terms != NOTHING and not revises_shares(reading)
    return Opening(event.label, event.notable and not repeated, event.price + cash, cash)
