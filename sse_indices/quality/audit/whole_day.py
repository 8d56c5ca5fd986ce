"""Doubts about a day as a whole: too little trading, too many unchanged closes, or bars from before the close."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta, timezone

import numpy as np

from sse_indices.quality.audit.hindsight import Verdict
from sse_indices.quality.audit.official import Official
from sse_indices.quality.audit.period import AuditedPeriod
from sse_indices.quality.findings import Finding
from sse_indices.quality.tables import days

_SHANGHAI, _CLOSE = timezone(timedelta(hours=8)), time(15)
# The next day's bars have no prev_close to confirm with, so they settle only what a real market has done.
_THINNEST_REAL_DAY = 0.25
_REMEDY = {
    Verdict.OPEN: "The next day's bars or an official level can settle it",
    Verdict.SILENT: "The next day's bars have no prev_close to settle it",
    Verdict.CONTRADICTED: "The next day's prev_close contradicts its closes",
}


def audit_days(
    audited: AuditedPeriod, official: Official, arrivals: Mapping[date, datetime]
) -> Iterator[Finding]:
    for check, row, message, needs_proof in _doubts(audited, arrivals):
        verdict = audited.verdict_on(row)
        settled = verdict is Verdict.CONFIRMED or (verdict is Verdict.SILENT and not needs_proof)
        if verdict is Verdict.CONTRADICTED or not (settled or official.agrees(row - 1, row)):
            yield audited.about_prices(check, row, f"{message}. {_REMEDY[verdict]}")


def _doubts(
    audited: AuditedPeriod, arrivals: Mapping[date, datetime]
) -> Iterator[tuple[str, int, str, bool]]:
    """Each doubt's check, row and message, and whether only a prev_close or an official level can settle it."""
    totals = audited.totals
    for row in np.flatnonzero(days.is_thin(totals)).tolist():
        figures = {name: values[row] for name, values in totals.items()}
        yield (
            "unfinished_day",
            row,
            days.THIN.format_map(figures),
            figures["value_ratio"] < _THINNEST_REAL_DAY,
        )
    for row in np.flatnonzero(days.is_unmoved(totals)).tolist():
        figures = {name: values[row] for name, values in totals.items()}
        yield (
            "partly_stale_day",
            row,
            days.UNMOVED.format_map(figures),
            figures["median_move"] > days.BIG_MOVE,
        )
    for row, day in enumerate(audited.result.days.date if arrivals else ()):
        arrived = arrivals[day].astimezone(_SHANGHAI) if audited.due[row] and day in arrivals else None
        # A file that is older than its day was generated, or has a wrong time. It cannot be a snapshot.
        if arrived and arrived.date() == day and arrived.time() < _CLOSE:
            message = (
                f"its bars were written or arrived at {arrived:%H:%M} in Shanghai, before the close at 15:00"
            )
            yield "early_bars", row, message, True
