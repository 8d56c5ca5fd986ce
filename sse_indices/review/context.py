"""One index at one review, as the steps work on it: who is still in the running, and each verdict."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sse_indices.errors import UsageError
from sse_indices.review.measures.facts import Facts, whole_market
from sse_indices.review.measures.returns import adjusted_closes, daily_returns, months_back
from sse_indices.review.schedule import RuleSet

VERDICT_COLUMNS = ["code", "rule", "passed", "value", "detail", "rank", "threshold"]


@dataclass(frozen=True)
class Verdicts:
    """One rule's verdict on each stock in `passed`. `value` has numbers or words."""

    rule: str
    passed: pd.Series
    value: pd.Series | None = None
    threshold: str | pd.Series = ""
    rank: pd.Series | None = None

    def about(self, codes: pd.Index) -> Verdicts:
        """The verdicts on `codes` alone."""
        return replace(self, passed=self.passed[self.passed.index.isin(codes)])

    def columns(self) -> dict[str, np.ndarray]:
        """Return the verdicts as columns with an entry per stock. A number goes to `value`, words go to `detail`."""
        codes = self.passed.index
        value, detail = np.full(len(codes), np.nan), np.full(len(codes), None, dtype=object)
        if self.value is not None and pd.api.types.is_numeric_dtype(self.value):
            given = _aligned(self.value, codes).astype(float)
            value = np.where(np.isfinite(given), given, np.nan)
            detail[np.isnan(given)], detail[np.isinf(given)] = "no data", "loss"
        elif self.value is not None:
            words = _aligned(self.value, codes)
            detail = np.where(pd.isna(words), "no data", words)
        return {
            "code": codes.to_numpy(),
            "passed": self.passed.to_numpy(dtype=bool),
            "value": value,
            "detail": detail,
            "rank": _aligned(np.nan if self.rank is None else self.rank, codes).astype(float),
            "threshold": _aligned(self.threshold, codes),
        }

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({"rule": self.rule, **self.columns()})[VERDICT_COLUMNS]


def _aligned(values: pd.Series | str | float, codes: pd.Index) -> np.ndarray:
    if not isinstance(values, pd.Series):
        return np.full(len(codes), values, dtype=object)
    return (values if values.index is codes else values.reindex(codes)).to_numpy()


@dataclass(frozen=True)
class Figure:
    """A number or a label for each stock. Higher is better unless `lowest_first`."""

    name: str
    compute: Callable[[SelectionContext], pd.Series]
    lowest_first: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.compute):
            raise ValueError("Figure takes a name, and then a function that is given the review's context.")

    def __neg__(self) -> Figure:
        return Figure(f"negative {self.name}", lambda context: -context.values(self), self.lowest_first)

    def __add__(self, other: Figure | float) -> Figure:
        return _combined(self, "+", other, operator.add)

    def __radd__(self, other: float) -> Figure:
        return _combined(other, "+", self, operator.add)

    def __sub__(self, other: Figure | float) -> Figure:
        return _combined(self, "-", other, operator.sub)

    def __rsub__(self, other: float) -> Figure:
        return _combined(other, "-", self, operator.sub)

    def __mul__(self, other: Figure | float) -> Figure:
        return _combined(self, "x", other, operator.mul)

    def __rmul__(self, other: float) -> Figure:
        return _combined(other, "x", self, operator.mul)

    def __truediv__(self, other: Figure | float) -> Figure:
        if not isinstance(other, Figure) and other == 0:
            raise ValueError(f"{self.name} cannot be divided by 0.")
        return _combined(self, "/", other, _ratio)

    def __rtruediv__(self, other: float) -> Figure:
        return _combined(other, "/", self, _ratio)


def _ratio(top: Any, bottom: Any) -> Any:
    """Divide, leaving no figure where `bottom` is not above 0."""
    return top / (bottom.where(bottom > 0) if isinstance(bottom, pd.Series) else bottom)


def _combined(
    left: Figure | float, sign: str, right: Figure | float, work: Callable[[Any, Any], Any]
) -> Figure:
    parts = left, right
    if not all(isinstance(part, Figure | Real) for part in parts):
        raise TypeError("A figure can be combined only with another figure or a number.")
    names = [part.name if isinstance(part, Figure) else f"{part:g}" for part in parts]
    figures = [part for part in parts if isinstance(part, Figure)]
    return Figure(
        f"({names[0]} {sign} {names[1]})" if sign in "+-" else f"{names[0]} {sign} {names[1]}",
        lambda context: work(*(context.values(part) if isinstance(part, Figure) else part for part in parts)),
        # Arithmetic with a number leaves the direction alone, so `1 / figure` reverses the ranking.
        len(figures) == 1 and figures[0].lowest_first,
    )


class Step(Protocol):
    def apply(self, context: SelectionContext) -> None:
        """Narrow `context.pool` and record why."""


@dataclass
class SelectionContext:
    index_code: str
    facts: Facts
    rule_set: RuleSet = RuleSet.DOCUMENT
    incumbents: frozenset[str] = frozenset()
    parents: Mapping[str, frozenset[str]] = field(default_factory=dict)
    pool: pd.Index = field(init=False)
    # Incumbents that go first when the turnover limit leaves room.
    failing: frozenset[str] = frozenset()
    # Who may fill the seats that the pool cannot.
    fallback: pd.Index | None = None
    # Set for weighting: the selection's scores, and close x index shares on the weight date.
    scores: pd.Series | None = None
    index_caps: pd.Series | None = None
    verdicts: list[Verdicts] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Newcomers that count in ranks and quotas, but cannot take a seat.
    barred: frozenset[str] = frozenset()
    # Incumbents that entered after the cut-off, too late for the review to judge them. They keep their seats.
    protected: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        self.pool = self.facts.codes

    def values(self, figure: Figure) -> pd.Series:
        """Return the figure of each stock in the pool."""
        values = figure.compute(self)
        if not isinstance(values, pd.Series):
            raise UsageError(
                f"The figure {figure.name} must give a Series by code, not a {type(values).__name__}."
            )
        return values.reindex(self.pool)

    def prices(self, months: int = 12) -> pd.DataFrame:
        """Return the pool's closes in the `months` to the cut-off, as days by codes. They are adjusted for
        dividends and issues, and NaN where a stock did not trade."""
        self.expect_prices(months)
        return adjusted_closes(self.facts, self.pool, months)

    def returns(self, months: int = 12) -> pd.DataFrame:
        """Return the daily total returns behind `prices`."""
        self.expect_prices(months)
        return daily_returns(self.facts, self.pool, months)

    def bars(self, months: int = 12) -> pd.DataFrame:
        """Return the pool's rows of the table `prices`, unadjusted, in the `months` to the cut-off."""
        self.expect_prices(months)
        start = months_back(self.facts, months) + pd.Timedelta(days=1)
        return whole_market(self.facts).bars(start, self.facts.known_by, self.pool.tolist())

    def expect_prices(self, months: int) -> None:
        """Warn if the market's prices do not reach back that many months from the cut-off."""
        if months < 1:
            raise UsageError(
                f"Prices are counted back from the cut-off, so months must be at least 1, not {months}."
            )
        first = whole_market(self.facts).price_days[0]
        warning = (
            f"A figure needs {months} months of prices, and they begin on {first:%Y-%m-%d}. "
            f"With price_years={-(-months // 12)} the index would start later."
        )
        if months > 12 and first > months_back(self.facts, months - 1) and warning not in self.warnings:
            self.warnings.append(warning)

    def ranks(self, values: pd.Series, *, lowest_first: bool = False) -> pd.Series:
        """Rank the values, with 1 the best. Ties go to the larger total cap, then the lower code. NaN has no rank."""
        numbers, rows = values.to_numpy(dtype=float), self.facts.codes.get_indexer(values.index)
        size = np.nan_to_num(self.facts.averages["total_cap"].to_numpy()[rows])
        # Twelve digits: figures that differ by float noise alone are a tie.
        mantissa, exponent = np.frexp(numbers)
        level = np.ldexp(mantissa.round(12), exponent)
        ranks = np.empty(len(numbers))
        # The master is in code order, and NaN sorts last.
        ranks[np.lexsort((rows, -size, level if lowest_first else -level))] = np.arange(1, len(numbers) + 1)
        return pd.Series(np.where(np.isnan(numbers), np.nan, ranks), values.index)

    def record(self, verdicts: Verdicts) -> None:
        self.verdicts.append(verdicts)

    def keep(self, *verdicts: Verdicts) -> None:
        """Record the verdicts, and drop from the pool each stock that failed one."""
        for each in verdicts:
            self.record(each)
            failed = each.passed.index[~each.passed.to_numpy(dtype=bool)]
            self.pool = self.pool[~self.pool.isin(failed)]
