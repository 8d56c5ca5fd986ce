"""Line charts, laid out in percent of the plot, so that lines stretch with the page and labels do not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from math import ceil, floor, log10

import numpy as np
import pandas as pd

_MOST_DATES = 6
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 48, 60, 120)


@dataclass(frozen=True)
class Chart:
    """`lines` are SVG points in a square of 100. A tick is its place in percent and its label."""

    lines: Mapping[str, str]
    values: list[tuple[float, str]]
    dates: list[tuple[float, str]]


def line_chart(
    series: pd.DataFrame,
    pattern: str,
    *,
    intervals: int = 5,
    finest: float | None = None,
    month: Callable[[date], str] = "{:%b %Y}".format,
) -> Chart:
    """A line for each column. `pattern` formats the values on the axis, whose least step is `finest`."""
    ticks = _round_values(float(series.min().min()), float(series.max().max()), intervals, finest)
    days = pd.DatetimeIndex(series.index)

    def across(dates: pd.Index) -> np.ndarray:
        return np.asarray((pd.DatetimeIndex(dates) - days[0]).days / max((days[-1] - days[0]).days, 1) * 100)

    def down(values: np.ndarray) -> np.ndarray:
        return np.asarray((ticks[-1] - values) / (ticks[-1] - ticks[0]) * 100)

    lines = {}
    for name in series:
        known = series[name].dropna()
        points = zip(across(known.index), down(known.to_numpy()), strict=True)
        lines[str(name)] = " ".join(f"{x:.2f},{y:.1f}" for x, y in points)
    dates, yearly = _round_dates(days[0], days[-1])
    label = "{:%Y}".format if yearly else month
    return Chart(
        lines,
        [(round(y, 2), format(tick + 0.0, pattern)) for y, tick in zip(down(ticks), ticks, strict=True)],
        [(round(x, 2), label(day)) for x, day in zip(across(dates), dates, strict=True)],
    )


def _round_values(low: float, high: float, intervals: int, finest: float | None) -> np.ndarray:
    # By default, whole points and whole percents are the finest that the axes show.
    low = min(low, high - intervals * (finest or (1 if high > 0 else 0.01)))
    rough = (high - low) / intervals
    unit = 10.0 ** floor(log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough * 0.8)
    return np.arange(floor(low / step), ceil(high / step) + 1) * step


def _round_dates(first: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.DatetimeIndex, bool]:
    """The days to label, and whether their years are label enough."""
    months = pd.date_range(first, last, freq="MS")
    if len(months) < 2:
        return pd.DatetimeIndex([first + (last - first) / 2]), False
    for step in _MONTH_STEPS:
        dates = months[(months.year * 12 + months.month - 1) % step == 0]
        # A month and a year take twice the room of a year.
        if len(dates) <= (_MOST_DATES if step >= 12 else _MOST_DATES - 2):
            break
    return dates, step >= 12
