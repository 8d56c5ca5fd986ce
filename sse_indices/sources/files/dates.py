"""Dates in their many spellings."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from sse_indices.sources.files.cells import EMPTY, Parsed, distinct, parse_each, plain

_FIRST, _LAST = date(1900, 1, 1), date(2199, 12, 31)
_EXCEL_EPOCH = date(1899, 12, 30)
# 1984 to 2099. A smaller number is more likely a year, or a date that lost digits.
_SERIALS = range(30_682, 73_051)
_BEIJING = timezone(timedelta(hours=8))
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = r"(?:(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?) ?日?{_TIME}")
_COMPACT = re.compile(rf"(\d{{4}})(\d\d)(\d\d)(?:\.0+|{_TIME})")
# 20200615 in a cell with a number format. With fewer digits the day would have been rounded away.
_AS_NUMBER = re.compile(r"\d\d,\d{3},\d{3}|\d\.\d{7}0*e\+?0?7")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")
_DAY_MONTH = re.compile(rf"(?P<day>\d\d?)[- ]?(?P<month>[a-z]{{3,9}})\.?[- ,]*(?P<year>\d{{4}}){_TIME}")
_MONTH_DAY = re.compile(rf"(?P<month>[a-z]{{3,9}})\.? (?P<day>\d\d?),? (?P<year>\d{{4}}){_TIME}")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d[t ][\d:.]+(?:z|[+-]\d\d:?\d\d)")
# What vendors and databases write for "not yet" and "never".
_NO_DATE = re.compile(
    r"(?:0|-1|9{8})(?:\.0)?|nan|至今|暂?无|未公布|待定"
    r"|(?:0000[-/]?0?0[-/]?0?0|0001[-/]?0?1[-/]?0?1|1899[-/]?12[-/]?3[01]|1900[-/]0?1[-/]0?0|1753-01-01"
    r"|[29]999[-/]?\d\d?[-/]?\d\d?|2200[-/]?0?1[-/]?0?1|2262-04-11|4712-12-31)(?:[t ].*|\.0)?"
)
# Up to the first of these and from the second, a day stands for "none" in a column that may have none.
_ZERO_DAY, _FAR_DAY = date(1970, 1, 1), date(2099, 1, 1)


class DateColumn:
    """Reads one column of a file. 03/04/2020 is read only if its other cells show which part is the day."""

    def __init__(self, may_have_none: bool = False) -> None:
        self._may_have_none = may_have_none
        self.day_first: set[bool] = set()

    def parse(self, cells: pa.Array) -> Parsed:
        parsed = self._parse(cells)
        if not self._may_have_none:
            return parsed
        real = pc.and_(pc.greater(parsed.values, _ZERO_DAY), pc.less(parsed.values, _FAR_DAY))
        return Parsed(pc.if_else(real, parsed.values, None), parsed.problems)

    def _parse(self, cells: pa.Array) -> Parsed:
        if pa.types.is_date(cells.type) or pa.types.is_string(cells.type):
            with suppress(pa.ArrowInvalid):
                days = cells.cast(pa.date32())
                first, last = (bound.value for bound in pc.min_max(days).values())
                if first is None or (first >= _days(_FIRST) and last <= _days(_LAST)):
                    return Parsed(days)
        parsed = parse_each(cells, _parse, pa.date32())
        if parsed.problems is None:
            return parsed
        for text in filter(None, distinct(cells)[0]):
            if (found := _YEAR_LAST.fullmatch(plain(text).lower())) and max(
                int(found[1]), int(found[2])
            ) > 12:
                self.day_first.add(int(found[1]) > 12)
        if len(self.day_first) != 1:
            return parsed
        return parse_each(cells, lambda text: _parse(text, True in self.day_first), pa.date32())


def _days(day: date) -> int:
    return (day - date(1970, 1, 1)).days


@lru_cache(maxsize=1 << 15)
def _parse(text: str, day_first: bool | None = None) -> date | None:
    text = plain(text).lower()
    if text in EMPTY or _NO_DATE.fullmatch(text):
        return None
    if _AS_NUMBER.fullmatch(text):
        text = re.sub(r"e.*|[,.]", "", text)[:8]
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _date(found[1], found[2], found[3])
    if re.fullmatch(r"\d{5}(?:\.\d+)?", text) and int(text[:5]) in _SERIALS:
        return _EXCEL_EPOCH + timedelta(days=int(text[:5]))
    if re.fullmatch(r"[6-9]\d{11}|1\d{12}", text):  # milliseconds since 1970
        return datetime.fromtimestamp(int(text) / 1000, _BEIJING).date()
    if found := _YEAR_LAST.fullmatch(text):
        if day_first is None and int(found[1]) != int(found[2]):
            raise ValueError("is ambiguous: the day or the month may come first; write it as 2020-06-15")
        return _date(found[3], *((found[2], found[1]) if day_first else (found[1], found[2])))
    if found := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        for number, month in enumerate(_MONTHS, 1):
            if month.startswith(found["month"]):
                return _date(found["year"], number, found["day"])
    if _ZONED.fullmatch(text):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(text.upper()).astimezone(_BEIJING)
            return _date(moment.year, moment.month, moment.day)
    raise ValueError("is not a date such as 2020-06-15")


def _date(year: str | int, month: str | int, day: str | int) -> date:
    with suppress(ValueError):
        if _FIRST <= (found := date(int(year), int(month), int(day))) <= _LAST:
            return found
    raise ValueError(f"is not a day of the years {_FIRST.year} to {_LAST.year}")


def date_in_name(name: str) -> str | None:
    """The one date in a file name such as `20200615` or `prices_2020-06-15`."""
    found: list[str] = re.findall(r"(?<!\d)(?:19|20)\d\d[-_.年]?[01]\d[-_.月]?[0-3]\d(?!\d)", name)
    return re.sub(r"\D", "", found[0]) if len(found) == 1 else None
