"""A second opinion: the index's return against the official one, judged by how closely it has followed of late."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from sse_indices.calc.period import PeriodResult
from sse_indices.errors import DataError, NotReadyError
from sse_indices.model.market import Market, price_free
from sse_indices.model.timeline import day_numbers
from sse_indices.quality.audit.hindsight import Verdict
from sse_indices.quality.audit.period import BP, AuditedPeriod
from sse_indices.quality.findings import Finding

_SERIES = {"level": "level", "total_return": "total return"}
# The usual error is that of the last 60 gaps. With under 10 it is taken to be the tolerance.
_RECENT, _FEWEST = 60, 10
# In usual errors. An index whose members differ from the official ones reaches 12 on sound data.
_FAR, _BEYOND_MEMBERS = 6, 25


@price_free
def _official_levels(market: Market) -> dict[str, dict[str, dict[int, float]]]:
    """Return the official levels by index, series and day number."""
    return {
        str(code): {
            name: dict(zip(day_numbers(rows["date"]).tolist(), rows[name].tolist(), strict=True))
            for name in _SERIES
        }
        for code, rows in market.table("official_levels").groupby("index_code")
    }


class Official:
    def __init__(self, audited: AuditedPeriod) -> None:
        self._audited = audited
        self._levels = audited.calculator.market.derived(_official_levels).get(audited.index.code, {})
        self._drifts = {name: self._drift(audited.result, name) for name in _SERIES}

    def _drift(self, result: PeriodResult, name: str) -> np.ndarray:
        """The logarithm of our level over the official one, on each day that has both."""
        levels = self._levels.get(name, {})
        theirs = np.array([levels.get(day, np.nan) for day in day_numbers(result.days).tolist()])
        return np.asarray(np.log(getattr(result.series, name) / np.where(theirs > 0, theirs, np.nan)))

    def gap(self, start: int, row: int) -> float:
        """Our return less the official one, between two rows. It is NaN unless both have an official level."""
        return float(self._drifts["level"][row] - self._drifts["level"][start])

    def agrees(self, start: int, row: int) -> bool:
        return abs(self.gap(start, row)) <= self._audited.tolerance

    def findings(self) -> Iterator[Finding]:
        """Report the days whose return is unusually far from the official one, each at most once."""
        found: dict[int, Finding] = {}
        for name, drift in self._drifts.items():
            known = np.flatnonzero(~np.isnan(drift))
            # The first known day has only the period before to be compared with.
            gaps = np.abs(np.diff(drift[known], prepend=np.nan))
            # An index that always strays far would have most of its days looked at, to no end.
            common = 2 * np.median(gaps[1:]) if len(gaps) > 2 * _FEWEST else 0
            wide = ~(gaps <= max(self._audited.tolerance, common))
            for row in known[wide & self._audited.due[known]].tolist():
                if row not in found and (finding := self._judged(name, row)):
                    found[row] = finding
        yield from found.values()

    @cached_property
    def _period_before(self) -> PeriodResult | None:
        calculator, index, period = self._audited.calculator, self._audited.index, self._audited.period
        with suppress(DataError, NotReadyError):
            if not period.first:
                before = calculator.periods.preceding(index, period)
                return calculator.levels(index, before, None, period.eve)
        return None

    def _history(self, name: str, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows up to `row` that have an official level, and their drifts. Earlier periods have rows below 0."""
        drift = self._drifts[name][: row + 1]
        if np.count_nonzero(~np.isnan(drift)) <= 2 * _FEWEST and (before := self._period_before):
            rebased = np.log(getattr(self._audited.result.series, name)[0] / getattr(before.series, name)[-1])
            drift = np.append(self._drift(before, name)[:-1] + rebased, drift)
        known = np.flatnonzero(~np.isnan(drift))[-_RECENT - 2 :]
        return known - (len(drift) - 1 - row), drift[known]

    def _delisted(self, row: int) -> str:
        """Name the members that left on this day by delisting, as a stock does that is merged into another."""
        audited = self._audited
        shares = audited.result.series.index_shares
        gone = (shares[max(row - 1, 0)] > 0) & (shares[row] == 0)
        codes = [audited.result.codes[at] for at in np.flatnonzero(gone).tolist()]
        master = audited.market.table("securities")
        day = audited.result.days[row]
        return ", ".join(master.loc[master["code"].isin(codes) & (master["delist_date"] <= day), "code"])

    def _judged(self, name: str, row: int) -> Finding | None:
        audited, (rows, drift) = self._audited, self._history(name, row)
        if len(rows) < 2:
            return None
        gaps, spans = np.diff(drift), np.sqrt(np.diff(rows))
        # One earlier outlier must not hide the next.
        earlier = np.sort((gaps / spans)[:-1] ** 2)[:-1]
        usual = spans[-1] * (np.sqrt(earlier.mean()) if len(earlier) >= _FEWEST else audited.tolerance)
        gap, least = gaps[-1], max(audited.tolerance, _FAR * usual)
        # A gap that undoes the one before it is that earlier day's fault.
        if abs(gap) <= least or abs(gaps[-2:].sum()) <= least:
            return None
        verdict, later = audited.verdict_on(row), self._drifts[name][row + 1 : row + 2]
        undone = bool((np.abs(later - drift[-2]) < abs(gap) / 2).any())
        huge = abs(gap) > max(4 * audited.tolerance, _BEYOND_MEMBERS * usual)
        blocks = {Verdict.CONFIRMED: huge and not undone, Verdict.SILENT: huge or undone}.get(verdict, True)
        message = (
            f"the {_SERIES[name]} of {audited.index.name} moved {abs(gap) * BP:,.0f} bp "
            f"{'more' if gap > 0 else 'less'} than the official one, and its usual error is {usual * BP:.1f} bp"
        )
        if verdict is Verdict.CONFIRMED and (leavers := self._delisted(row)):
            # The provider values a merged member at the terms of the swap, which no table has stated.
            blocks = False
            message += f". The closes are confirmed, and {leavers} left at its last close. State any merger"
        elif verdict is Verdict.CONFIRMED:
            message += ". The next bars confirm the closes, so the weights or the official level are at fault"
        return audited.about_prices("official_gap", row, message, blocks=blocks)
