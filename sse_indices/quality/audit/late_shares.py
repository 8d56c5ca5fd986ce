"""Settle the doubt about a bonus issue that only prev_close showed, once the share counts show it too."""

from __future__ import annotations

from dataclasses import replace
from math import isclose

import pandas as pd

from sse_indices.calc.doubts import Doubt
from sse_indices.calc.events.evidence import PRICE_TOLERANCE
from sse_indices.calc.period import PeriodResult
from sse_indices.calculator import Calculator

_LATE_DAYS = 5
_SAME_RATIO = 0.002


def without_settled_doubts(calculator: Calculator, result: PeriodResult) -> PeriodResult:
    """The result, less each doubt about an issue that `shares` has confirmed within days. No figure changes."""
    return replace(
        result, doubts=[each for each in result.doubts if not _confirmed(calculator, result, each)]
    )


def _confirmed(calculator: Calculator, result: PeriodResult, doubt: Doubt) -> bool:
    last_close, prev_close, *_ = (*doubt.figures, None, None)
    row = int(result.days.searchsorted(doubt.day))
    if not (last_close and prev_close and 0 < row < len(result.days) and doubt.code in result.codes):
        return False
    before, after = result.series.index_shares[row - 1 : row + 1, result.codes.index(doubt.code)]
    if not 0 < before < after or abs(last_close * before / after - prev_close) > PRICE_TOLERANCE:
        return False
    market = calculator.market
    counts = market.table("shares").loc[lambda rows: rows["code"] == doubt.code].set_index("start_date")
    known = min(market.calendar.after(doubt.day, _LATE_DAYS), calculator.last_day)
    then, now = counts[: doubt.day - pd.Timedelta(days=1)].tail(1), counts[:known].tail(1)
    return not then.empty and all(
        isclose(now[name].item() / then[name].item(), after / before, rel_tol=_SAME_RATIO)
        for name in ("total_shares", "negotiable_shares")
        if then[name].item()
    )
