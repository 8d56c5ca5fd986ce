"""Two results side by side: a variant against its original, or one workspace against another."""

from __future__ import annotations

import pandas as pd

from sse_indices.api.results import Day, Results
from sse_indices.errors import DataError
from sse_indices.reports.performance import TRADING_DAYS, drawdown
from sse_indices.review.definition import Index


def compare(
    first: Results,
    second: Results,
    index: str | Index,
    against: str | Index | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
) -> pd.DataFrame:
    """Compare `index` in `first` with `against`, by default the same code, in `second`, on the days that both have.

    There is a row for each year and one for `all`. Returns are total returns, and all figures are fractions.
    Volatility and tracking error are yearly. Members and weights are compared on the row's last day.
    """
    codes = [each.code if isinstance(each, Index) else each for each in (index, against or index)]
    sides = list(zip((first, second), codes, strict=True))
    series = [results.levels(code, start, end).set_index("date")["total_return"] for results, code in sides]
    levels = pd.concat(series, axis=1, keys=["first", "second"], join="inner")
    if len(levels) < 2:
        raise DataError(f"{codes[0]} and {codes[1]} have no two days in common to compare.")
    years = pd.DatetimeIndex(levels.index).year
    # A year runs from the last close of the year before.
    spans = {
        str(year): levels.iloc[max(years.searchsorted(year) - 1, 0) : years.searchsorted(year, "right")]
        for year in years[1:].unique()
    }
    rows = {
        name: _performance(span) | _members(sides, span.index[-1])
        for name, span in (spans | {"all": levels}).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("period").reset_index()


def _performance(levels: pd.DataFrame) -> dict[str, object]:
    sides = ("first", "second")
    returns, growth = levels.pct_change().dropna(), levels.iloc[-1] / levels.iloc[0] - 1
    return {
        "start": levels.index[0],
        "end": levels.index[-1],
        **{f"return_{side}": growth[side] for side in sides},
        "excess_return": growth["first"] - growth["second"],
        "tracking_error": (returns["first"] - returns["second"]).std() * TRADING_DAYS**0.5,
        **{f"volatility_{side}": returns[side].std() * TRADING_DAYS**0.5 for side in sides},
        **{f"drawdown_{side}": drawdown(levels[side]).min() for side in sides},
    }


def _members(sides: list[tuple[Results, str]], day: pd.Timestamp) -> dict[str, object]:
    first, second = (results.constituents(code, day).set_index("code")["weight"] for results, code in sides)
    return {
        "common_members": len(first.index.intersection(second.index)),
        "active_share": first.sub(second, fill_value=0.0).abs().sum() / 2,
    }
