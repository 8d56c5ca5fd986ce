"""Which bars may hide an event, and the evidence on each. The engine and the checks both read bars here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, StockDays, ex_price
from sse_indices.calc.events.dating import redated
from sse_indices.calc.events.event import SMALLEST_ISSUE
from sse_indices.calc.events.listed import ListedEvents, listed_table
from sse_indices.calc.events.reading import Bar, Reading, read_with
from sse_indices.calc.events.wrong_closes import with_last_close_checked
from sse_indices.calc.share_feed import ShareFeed
from sse_indices.model.market import Grid, Market, price_free
from sse_indices.model.timeline import date_of

__all__ = ["Bar", "Reading", "looks_odd", "marked_days", "read_bar", "read_grid"]

_NARROWEST_LIMIT = 0.11
_FLOAT_NOISE = 1e-9


@price_free
def marked_days(market: Market) -> StockDays:
    """The days on which a table shows more than cash. The stock's next bar is always read."""
    listed, jumps = market.derived(listed_table), market.derived(ShareFeed).jumps(SMALLEST_ISSUE)
    listed = listed[(listed["factor"] != 1) | listed["statement"].notna()]
    dates = [listed["ex_date"].to_numpy(), market.calendar.each_after(jumps["start_date"].to_numpy(), 0)]
    return StockDays(pd.concat([listed["code"], jumps["code"]]), np.concatenate(dates))


def looks_odd(expected: np.ndarray, closes: np.ndarray, prev_closes: np.ndarray | None) -> np.ndarray:
    """The other bars to read: those that do not open at the `expected` price, or close far from it."""
    move = closes / expected
    odd = move > 1 + _NARROWEST_LIMIT
    odd |= move < 1 - _NARROWEST_LIMIT
    if prev_closes is not None:
        odd |= np.abs(prev_closes - expected) > _FLOAT_NOISE
    return np.asarray(odd)


def _is_ordinary(bar: Bar) -> bool:
    """Whether the bar opens at the last close and stays near it, as most do after a halt or a placement."""
    room = SMALLEST_ISSUE if isnan(bar.prev_close) else _NARROWEST_LIMIT * (bar.prev_close == bar.last_close)
    return abs(bar.close - bar.last_close) < room * bar.last_close


def read_bar(market: Market, bar: Bar) -> Reading | None:
    """Return the event that a bar shows, or None where nothing happened or its prices are unusable."""
    listed = market.derived(ListedEvents).between(bar.code, bar.last_day, bar.day)
    if not listed and _is_ordinary(bar):
        total, _ = market.derived(ShareFeed).growth(bar.code, bar.last_day, bar.day)
        if total >= 1:
            return None
    reading = read_with(market, bar, listed)
    if reading is None or not reading.facts.disputed:
        return reading
    return redated(market, reading) or with_last_close_checked(market, reading)


def read_grid(
    market: Market, days: np.ndarray, codes: Sequence[str], grid: Grid
) -> Iterator[tuple[int, int, Reading]]:
    """The readings after the first of `days`, by row and column of the grid, in order of day."""
    closes, prev_closes = grid
    halted, expected = np.isnan(closes), closes[:-1]
    if (actions := market.derived(ActionArrays).among(days, codes)).row.size:
        # A dividend that goes ex as listed needs no reading. The exchange rounds its price to the fen.
        expected, cells = expected.copy(), (actions.row - 1, actions.column)
        expected[cells] = np.round(ex_price(expected[cells], *actions[2:]) + _FLOAT_NOISE, 2)
    wanted = looks_odd(expected, closes[1:], None if prev_closes is None else prev_closes[1:])
    rows, columns, _ = market.derived(marked_days).among(days, codes)
    wanted[rows - 1, columns] = True
    if halted.any():
        wanted = (wanted | halted[:-1]) & ~halted[1:]
    for row, column in (divmod(at, len(codes)) for at in np.flatnonzero(wanted).tolist()):
        row, code = row + 1, codes[column]
        last = row - 1 - int(halted[row - 1 :: -1, column].argmin())
        opens = (
            (np.nan, np.nan)
            if prev_closes is None
            else (prev_closes.item(row, column), prev_closes.item(last, column))
        )
        last_day, last_close, halt = int(days[last]), float(closes[last, column]), row - last - 1
        if halted[last, column]:
            (last_close,), (traded,) = market.last_closes(date_of(days[0]), [code])
            if np.isnan(traded):
                continue
            last_day = int(traded)
            halt = len(market.calendar.day_numbers(date_of(last_day), date_of(days[row]))) - 2
        bar = Bar(code, int(days[row]), last_day, halt, last_close, float(closes[row, column]), *opens)
        if reading := read_bar(market, bar):
            yield row, column, reading
