"""How our levels drift from the official ones over time. Both are indexed by our trading days."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from sse_indices.reports.comparison import BASIS_POINTS


class TrackedYear(NamedTuple):
    """One year's tracking of the official index, over the days that have both returns. `worst_bp` is signed."""

    year: int
    days: int
    difference_bp: float
    rms_bp: float
    worst_bp: float


def tracking_difference(levels: pd.DataFrame, official: pd.DataFrame) -> pd.DataFrame:
    """For each official series: our growth over its growth since their first common day, less 1, in basis points."""
    ratios = (levels[official.columns] / official).loc[:, official.count() > 1].dropna(how="all")
    return ratios if ratios.empty else (ratios / ratios.bfill().iloc[0] - 1) * BASIS_POINTS


def tracking_by_year(levels: pd.Series, official: pd.Series) -> list[TrackedYear]:
    growth = pd.DataFrame({"ours": levels / levels.shift(), "official": official / official.shift()}).dropna()
    years = []
    for _, days in growth.groupby(pd.DatetimeIndex(growth.index).year):
        errors = (days["ours"] - days["official"]).to_numpy() * BASIS_POINTS
        difference = ((days["ours"] / days["official"]).to_numpy().prod() - 1) * BASIS_POINTS
        rms, worst = (errors**2).mean() ** 0.5, errors[abs(errors).argmax()]
        years.append(TrackedYear(days.index[0].year, len(days), difference, rms, worst))
    return years
