"""One index at one review, as the steps work on it: who is still in the running, and each verdict."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from sse_indices.review.measures.facts import Facts
from sse_indices.review.schedule import RuleSet

VERDICT_COLUMNS = ["code", "rule", "passed", "value", "detail", "rank", "threshold"]


@dataclass(frozen=True)
class Verdicts:
    """One rule's verdict on each stock in `passed`. `value` holds numbers or words."""

    rule: str
    passed: pd.Series
    value: pd.Series | None = None
    threshold: str | pd.Series = ""
    rank: pd.Series | None = None

    def about(self, codes: pd.Index) -> Verdicts:
        """The verdicts on `codes` alone."""
        return replace(self, passed=self.passed[self.passed.index.isin(codes)])

    def columns(self) -> dict[str, np.ndarray]:
        """One entry per stock. A number goes to `value`, words go to `detail`."""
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

    def __mul__(self, other: Figure) -> Figure:
        return Figure(
            f"{self.name} x {other.name}", lambda context: context.values(self) * context.values(other)
        )

    def __truediv__(self, other: Figure) -> Figure:
        def ratio(context: SelectionContext) -> pd.Series:
            divisor = context.values(other)
            return context.values(self) / divisor.where(divisor > 0)

        return Figure(f"{self.name} / {other.name}", ratio)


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
        return figure.compute(self).reindex(self.pool)

    def ranks(self, values: pd.Series, *, lowest_first: bool = False) -> pd.Series:
        """1 is best. Ties go to the larger total cap, then the lower code. No value, no rank."""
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
