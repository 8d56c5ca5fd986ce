"""The days on which the data does not tell what happened to a member, and how far the index could be off."""

from __future__ import annotations

from enum import StrEnum
from math import isnan
from typing import NamedTuple

import pandas as pd

from sse_indices.calc.divisor import Series
from sse_indices.calc.events.dating import NEARBY_DAYS, waiting_cash
from sse_indices.calc.events.reading import Reading
from sse_indices.model.timeline import date_of

Cell = tuple[int, int]


class Cause(StrEnum):
    """What a doubt is about."""

    EVENT = "the day's event"
    WRONG_CLOSE = "the close of the day before"
    EX_DATE = "the day of a listed action"
    CODE_CHANGE = "a change of code that is not stated"


class Doubt(NamedTuple):
    """A day on which the data does not tell what happened to a member.

    `impact_bp` is how far the level or the total return could be off. `figures` are the input values behind it.
    """

    day: pd.Timestamp
    code: str
    impact_bp: float
    message: str
    figures: tuple[float | None, ...]
    cause: Cause = Cause.EVENT


def doubt_of(series: Series, cell: Cell, reading: Reading) -> Doubt | None:
    """Return the doubt that a member's bar leaves, if any. `cell` is its row and column in `series`."""
    if not (uncertainty := reading.event.uncertainty) or not series.index_shares[cell]:
        return None
    bar, day = reading.bar, date_of(reading.bar.day)
    return Doubt(
        day,
        bar.code,
        opening_weight(series, cell) * uncertainty.gap * 1e4,
        f"{day:%Y-%m-%d}, {bar.code}: {reading.facts.described()}. {uncertainty.reading}",
        _figures(reading),
        Cause.WRONG_CLOSE
        if reading.after_wrong_close
        else Cause.EX_DATE
        if reading.listed_on
        else Cause.EVENT,
    )


def overdue(series: Series, cell: Cell, reading: Reading, day: pd.Timestamp) -> Doubt | None:
    """Return the doubt about a dividend that is paid on `day`, although no bar has taken it off."""
    if not series.index_shares[cell]:
        return None
    bar, cash = reading.bar, waiting_cash(reading)
    message = (
        f"{day:%Y-%m-%d}, {bar.code}: prev_close has not taken off the cash of {cash:.4g} listed for "
        f"{date_of(bar.day):%Y-%m-%d} within {NEARBY_DAYS} trading days, so it is paid today. "
        "Correct the price or the row in actions, or state the event in corporate_events."
    )
    impact = opening_weight(series, cell) * cash / bar.last_close * 1e4
    return Doubt(day, bar.code, impact, message, _figures(reading))


def opening_weight(series: Series, cell: Cell) -> float:
    """Return a stock's weight at the open of a day."""
    row, column = cell
    values = series.reference[row] * series.index_shares[row] * series.weight_factors[row]
    return float(values[column] / values.sum())


def _figures(reading: Reading) -> tuple[float | None, ...]:
    bar, facts = reading.bar, reading.facts
    figures = (bar.last_close, bar.prev_close, bar.close, *facts.terms, facts.growth, facts.negotiable_growth)
    return tuple(None if isnan(figure) else float(figure) for figure in figures)
