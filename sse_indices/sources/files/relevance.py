"""Which of a stock's faulty rows no index can need, whatever its rules."""

from __future__ import annotations

from collections.abc import Callable, Collection
from datetime import date
from functools import cache

import pandas as pd

from sse_indices.errors import Fault

# Tables whose rows apply only until the stock's next one.
_TIMELINES = ("names", "industries", "shares")
# No screen reads older reports.
_REPORT_YEARS = 7


class Relevance:
    """Judges faults by the first day with prices, and by `traded`: every stock with a bar, if all are known."""

    def __init__(
        self, table: Callable[[str], pd.DataFrame], first_day: date | None, traded: Collection[str] | None
    ) -> None:
        self._first_day, self._traded = first_day, traded
        master = table("securities").set_index("code")
        self._listed, self._delisted = (
            {code: day.date() for code, day in master[name].dropna().items()}
            for name in ("list_date", "delist_date")
        )
        self._starts = cache(lambda name: table(name).groupby("code")["start_date"].agg(list).to_dict())

    def why_needless(self, fault: Fault) -> str | None:
        """Why no index can need the faulty row, in words that follow "since". None if one may."""
        code, day = fault.code, fault.day
        # Whoever writes a decision means it to take effect.
        if code is None or fault.table == "decisions":
            return None
        if code not in self._listed and self._traded is not None and code not in self._traded:
            return "the stock has no listing and no prices"
        if delisted := self._delisted.get(code):
            if self._first_day and delisted <= self._first_day:
                return "the stock was delisted before the first price"
            if day and day > delisted and fault.table != "securities":
                return "the stock had been delisted by then"
        if day is None or self._first_day is None:
            return None
        if fault.table in _TIMELINES:
            needed_from = max(self._first_day, self._listed.get(code, self._first_day))
            if any(day < start.date() <= needed_from for start in self._starts(fault.table).get(code, ())):
                return "a later row applies from before the stock's first price"
        if fault.table == "financials" and day.year + _REPORT_YEARS < self._first_day.year:
            return f"the report is over {_REPORT_YEARS} years older than the first price"
        return None
