"""One index at one review, as the steps work on it: who is still in the running, and each verdict."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd

from sse_indices.review.facts import Facts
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

    def frame(self) -> pd.DataFrame:
        """In `VERDICT_COLUMNS`: a number goes to `value`, words go to `detail`."""
        codes = self.passed.index
        value, detail = np.full(len(codes), np.nan), pd.Series(None, codes, dtype="str")
        if self.value is not None and pd.api.types.is_numeric_dtype(self.value):
            given = self.value.reindex(codes).to_numpy(dtype=float)
            value = np.where(np.isfinite(given), given, np.nan)
            detail = detail.mask(np.isnan(given), "no data").mask(np.isinf(given), "loss")
        elif self.value is not None:
            detail = self.value.reindex(codes).astype("str").fillna("no data")
        threshold = self.threshold if isinstance(self.threshold, str) else self.threshold.reindex(codes).array
        rank = np.nan if self.rank is None else self.rank.reindex(codes).to_numpy(dtype=float)
        columns = (codes, self.rule, self.passed.to_numpy(dtype=bool), value, detail.array, rank, threshold)
        return pd.DataFrame(dict(zip(VERDICT_COLUMNS, columns, strict=True)))


@dataclass(frozen=True)
class Figure:
    """A number or a label for each stock. Higher is better unless `lowest_first`."""

    name: str
    compute: Callable[[Ballot], pd.Series]
    lowest_first: bool = False

    def __mul__(self, other: Figure) -> Figure:
        return Figure(
            f"{self.name} x {other.name}", lambda ballot: ballot.values(self) * ballot.values(other)
        )

    def __truediv__(self, other: Figure) -> Figure:
        def ratio(ballot: Ballot) -> pd.Series:
            divisor = ballot.values(other)
            return ballot.values(self) / divisor.where(divisor > 0)

        return Figure(f"{self.name} / {other.name}", ratio)


class Step(Protocol):
    def apply(self, ballot: Ballot) -> None:
        """Narrow `ballot.pool` and record why."""


@dataclass
class Ballot:
    index_code: str
    facts: Facts
    rule_set: RuleSet = RuleSet.DOCUMENT
    sitting: frozenset[str] = frozenset()
    parents: Mapping[str, frozenset[str]] = field(default_factory=dict)
    pool: pd.Index = field(init=False)
    # Sitting members that go first when the turnover limit leaves room.
    failing: frozenset[str] = frozenset()
    # Who may fill the seats that the pool cannot.
    fallback: pd.Index | None = None
    # Set for weighting: the selection's scores, and close x index shares on the weight date.
    scores: pd.Series | None = None
    index_caps: pd.Series | None = None
    verdicts: list[Verdicts] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.pool = self.facts.codes

    def values(self, figure: Figure) -> pd.Series:
        return figure.compute(self).reindex(self.pool)

    def ranks(self, values: pd.Series, *, lowest_first: bool = False) -> pd.Series:
        """1 is best. Ties go to the larger total cap, then the lower code. No value, no rank."""
        known = values.dropna().sort_index()
        size = self.facts.averages["total_cap"].reindex(known.index).fillna(0.0).to_numpy()
        # Twelve digits: figures that differ by float noise alone are a tie.
        mantissa, exponent = np.frexp(known.to_numpy(dtype=float))
        level = np.ldexp(mantissa.round(12), exponent)
        order = np.lexsort((-size, level if lowest_first else -level))
        return pd.Series(np.arange(1.0, len(known) + 1), known.index[order]).reindex(values.index)

    def record(self, verdicts: Verdicts) -> None:
        self.verdicts.append(verdicts)

    def keep(self, *verdicts: Verdicts) -> None:
        """Record the verdicts, and drop from the pool each stock that failed one."""
        for each in verdicts:
            self.record(each)
            self.pool = self.pool[each.passed.reindex(self.pool, fill_value=True).to_numpy(dtype=bool)]
