"""Which bars may hide an event, and the evidence on each. The engine and the checks both read bars here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isnan

import numpy as np
import pandas as pd

from sse_indices.calc.actions import ActionArrays, Actions, StockDays, ex_price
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
    """Flag the bars that do not open at the `expected` price, or close far from it."""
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
    if reading.facts.opens_unmoved and (on_listed_day := redated(market, reading)):
        return on_listed_day
    # Among many wrong closes, some step will match a dividend of a day nearby by chance.
    checked = with_last_close_checked(market, reading)
    if checked.after_wrong_close or reading.facts.opens_unmoved:
        return checked
    return redated(market, reading) or checked


def read_grid(
    market: Market, days: np.ndarray, codes: Sequence[str], grid: Grid, actions: Actions | None = None
) -> Iterator[tuple[int, int, Reading]]:
    """Yield the readings after the first of `days`, by row and column of the grid, in order of day.

    `actions` are those of these days and stocks, if the caller has them already.
    """
    closes, prev_closes = grid
    actions = market.derived(ActionArrays).among(days, codes) if actions is None else actions
    rows, columns, lasts = _cells_to_read(grid, actions, market.derived(marked_days).among(days, codes)[:2])
    if not rows.size:
        return
    last_days, last_closes, halts = days[lasts].astype(float), closes[lasts, columns], rows - lasts - 1
    if (older := np.flatnonzero(np.isnan(last_closes))).size:
        stocks = [codes[column] for column in columns[older].tolist()]
        last_closes[older], last_days[older] = market.last_closes(date_of(days[0]), stocks)
        for at in older[~np.isnan(last_days[older])].tolist():
            halts[at] = market.calendar.between(int(last_days[at]), int(days[rows[at]])) - 1
    opens, last_opens = (
        np.full(len(rows), np.nan) if prev_closes is None else prev_closes[at, columns]
        for at in (rows, lasts)
    )
    fields = (
        rows,
        columns,
        days[rows],
        last_days,
        halts,
        last_closes,
        closes[rows, columns],
        opens,
        last_opens,
    )
    for row, column, day, last_day, *rest in zip(*(field.tolist() for field in fields), strict=True):
        if not isnan(last_day) and (
            reading := read_bar(market, Bar(codes[column], day, int(last_day), *rest))
        ):
            yield row, column, reading


def _cells_to_read(
    grid: Grid, actions: Actions, marked: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns of the bars that may show an event, and the row of each one's last bar.

    That is row 0 for a stock that has not traded since before the grid begins.
    """
    closes, prev_closes = grid
    halted, expected = np.isnan(closes), closes[:-1]
    if actions.row.size:
        # A dividend that goes ex as listed needs no reading. The exchange rounds its price to the fen.
        expected, cells = expected.copy(), (actions.row - 1, actions.column)
        expected[cells] = (ex_price(expected[cells], *actions[2:]) + _FLOAT_NOISE).round(2)
    wanted = looks_odd(expected, closes[1:], None if prev_closes is None else prev_closes[1:])
    wanted[marked[0] - 1, marked[1]] = True
    wanted |= halted[:-1]
    lasts, columns = np.divmod((wanted > halted[1:]).ravel().nonzero()[0], closes.shape[1])
    rows, back = lasts + 1, halted[lasts, columns].nonzero()[0]
    if not back.size:
        return rows, columns, lasts
    row, column = rows[back], columns[back]
    traded = (np.arange(len(closes)) < row[:, None]) > halted.T[column]
    lasts[back] = last = np.where(traded.any(axis=1), len(closes) - 1 - traded[:, ::-1].argmax(axis=1), 0)
    # Most stocks come back from a halt at their last close, with nothing listed meanwhile.
    on, of = (np.concatenate(each)[:, None] for each in zip(marked, actions[:2], strict=True))
    quiet = ~((of == column) & (on > last) & (on <= row)).any(axis=0)
    was = closes[last, column]
    opens = np.full(len(back), np.nan) if prev_closes is None else prev_closes[row, column]
    quiet &= (abs(closes[row, column] - was) < SMALLEST_ISSUE * was) & ~(abs(opens - was) > 0)
    kept = np.ones(len(rows), bool)
    kept[back[quiet]] = False
    return rows[kept], columns[kept], lasts[kept]
