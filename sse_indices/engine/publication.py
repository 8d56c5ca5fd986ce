"""Compare calculated days with the published ones: which are new, which are restated, and which stay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sse_indices.calc.divisor import Close
from sse_indices.calc.period import PeriodResult
from sse_indices.engine.ledger import Ledger, Span
from sse_indices.engine.state import Provenance

if TYPE_CHECKING:
    from sse_indices.review.official.basket import FloatSource

# Below this two figures differ only in the order in which a sum was taken.
SAME = 1e-13
FIGURES = [*Close._fields, "constituents", "traded"]
# Sums taken in another order can add up to this over a period.
_DRIFT = 1e-11


@dataclass(frozen=True)
class PublishedDays:
    """The days of one period that are new or changed, with their levels by date and their divisor changes.

    `replaced` are the published days that they supersede, or that are withdrawn.
    """

    result: PeriodResult
    levels: pd.DataFrame
    journal: pd.DataFrame
    replaced: list[date]
    # The period's days, and where each member's float came from in them.
    float_sources: tuple[Span, Sequence[FloatSource]] | None = None

    def constituents(self) -> pd.DataFrame:
        rows = self.result.constituents()
        return rows[rows["date"].isin(self.levels.index)]


@dataclass(frozen=True)
class Version:
    """The levels that one index publishes at one moment, by date. `cause` is why `replaced` days are restated."""

    levels: pd.DataFrame
    replaced: list[date]
    cause: str
    provenance: Provenance


def published_close(ledger: Ledger, index_code: str, day: pd.Timestamp) -> Close | None:
    levels = _standing(ledger, index_code, day.date(), day.date())
    return None if levels is None else _last_close(levels)


def _standing(ledger: Ledger, index_code: str, start: date, end: date) -> pd.DataFrame | None:
    last = ledger.indices[index_code].last_day
    levels = ledger.levels(index_code, start, end) if last and last >= start else None
    return None if levels is None or levels.empty else levels


def _last_close(levels: pd.DataFrame) -> Close:
    return Close(*(float(levels[name].iloc[-1]) for name in Close._fields))


class Publication:
    """Collects one index's new and changed days. They are published by `finish` and the ledger's next commit."""

    def __init__(self, ledger: Ledger, index_code: str, provenance: Provenance) -> None:
        self._ledger, self._code, self._provenance = ledger, index_code, provenance
        self._waiting: list[PublishedDays] = []
        self._levels: list[pd.DataFrame] = []
        self._replaced: list[date] = []
        # Whether the new days chain on from a published one that today's calculation would not give.
        self.chained = False

    @property
    def last_added(self) -> pd.Index:
        """The days of the last period added that are new or differ."""
        return self._levels[-1].index

    @property
    def restated(self) -> int:
        return len(self._replaced)

    @property
    def first_restated(self) -> date:
        return min(self._replaced)

    def add(
        self,
        result: PeriodResult,
        since: pd.Timestamp | None = None,
        float_sources: tuple[Span, Sequence[FloatSource]] | None = None,
    ) -> Close:
        """Add the days from `since` on, chained on from the published day before. Returns the last close."""
        new, journal = result.levels().set_index("date"), result.journal()
        start, end = (
            date.min if result.starts_index else result.days[0].date() + date.resolution,
            result.days[-1].date(),
        )
        if since is not None and len(new) and new.index[0] < since:
            start = since.date()
            new, journal = self._chained(new, journal[journal["date"] >= since], since)
        close, replaced = _last_close(new) if len(new) else result.last_close, []
        if (old := _standing(self._ledger, self._code, start, end)) is not None:
            same = self._same(old, new, journal, (start, end))
            replaced = [day.date() for day in old.index.difference(new.index[same])]
            new, journal = new[~same], journal[journal["date"].isin(new.index[~same])]
        self._replaced += replaced
        self._levels.append(new)
        self._waiting.append(PublishedDays(result, new, journal, replaced, float_sources))
        # Until the last published day is passed, a hold can still call the whole restatement off.
        if end >= (self._ledger.indices[self._code].last_day or date.min):
            self._record_days()
        return close

    def _record_days(self) -> None:
        while self._waiting:
            self._ledger.put_days(self._code, self._waiting.pop(0))

    def _same(self, old: pd.DataFrame, new: pd.DataFrame, journal: pd.DataFrame, span: Span) -> np.ndarray:
        old = old.reindex(new.index)
        figures = old[FIGURES].to_numpy(dtype=float), new[FIGURES].to_numpy(dtype=float)
        same = np.isclose(*figures, rtol=SAME, atol=0).all(axis=1)
        # Under other rules the same figure is published anew, so that it names the rules that stand.
        same &= (old["rule_set"] == self._provenance.rule_set).to_numpy()
        if same.any():
            # And so is a day whose journal names other events.
            stored = self._ledger.journal(self._code, *span)
            differing = pd.concat([stored, journal[stored.columns]]).drop_duplicates(keep=False)
            same &= ~new.index.isin(differing["date"])
        return np.asarray(same)

    def _chained(
        self, new: pd.DataFrame, journal: pd.DataFrame, since: pd.Timestamp
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Cut the levels and journal to the days from `since`, and scale them to follow on from the published
        close.

        The days keep their returns. Nothing is scaled if the day before was published as it is calculated now.
        """
        before, new = new[new.index < since], new[new.index >= since]
        published = published_close(self._ledger, self._code, before.index[-1])
        ours = _last_close(before)
        if published is None or np.allclose(published, ours, rtol=_DRIFT, atol=0):
            return new, journal
        self.chained = True
        scales = {name: getattr(published, name) / getattr(ours, name) for name in Close._fields[:3]}
        scales["divisor"] = 1 / scales["level"]
        new = new.assign(**{name: new[name] * scale for name, scale in scales.items()})
        journal = journal.assign(
            **{n: journal[n] * scales["divisor"] for n in ("divisor_before", "divisor_after")}
        )
        if not np.isclose(published.market_cap, ours.market_cap, rtol=_DRIFT, atol=0):
            step = [since, 0, "calculation changed", None, published.market_cap, ours.market_cap]
            step += [published.divisor, ours.divisor * scales["divisor"]]
            first = pd.DataFrame([step], columns=journal.columns).astype(journal.dtypes)
            journal = pd.concat([first, journal], ignore_index=True)
            journal["step"] += journal["date"] == since
        return new, journal

    def finish(self, cause: str) -> None:
        """Publish the levels. They go last and share one time, so that `as of` any moment shows one version."""
        self._record_days()
        if self._levels:
            version = Version(pd.concat(self._levels), self._replaced, cause, self._provenance)
            self._ledger.put_levels(self._code, version)
            if len(version.levels):
                last = max(
                    version.levels.index[-1].date(), self._ledger.indices[self._code].last_day or date.min
                )
                self._ledger.update_index(self._code, last_day=last)
