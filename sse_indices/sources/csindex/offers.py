"""What the provider offers: where each download is, when it is due, and how its file is read."""

from __future__ import annotations

import json
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from typing import ClassVar

import pandas as pd

from sse_indices.errors import DataError
from sse_indices.model import published
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.tables import INDUSTRIES, OFFICIAL_LEVELS, OFFICIAL_MEMBERS, OFFICIAL_WEIGHTS, Table
from sse_indices.sources.catalog import Catalog
from sse_indices.sources.csindex.archive import fetched_at
from sse_indices.sources.csindex.client import FILE_SERVER, SITE, Query

# SSE 50, CSI 300, 500, 800 and 1000, whose weights give away the free float of their members.
_FREE_FLOAT = (published.SSE_50.code, "000300", "000905", "000906", "000852")
_FILES = "/static/html/csindex/public/uploads/file/autofile"
# A closed day before every base date.
FIRST_LEVELS = date(2002, 1, 1)
_LEVELS_ASKED_AGAIN = timedelta(days=14)
# The site answers for two years within a second, and may take 30 s over four.
_LONGEST_SPAN = timedelta(days=720)
_CLOSE_IS_FINAL = time(15, 30)
_SNAPSHOT = ["index_code", "date"]
_calendar = cache(TradingCalendar)


def last_close(now: datetime) -> date:
    """Return the last calendar day whose close is final.

    Until then its figure may be from the middle of the session.
    """
    return now.date() - timedelta(days=now.time() < _CLOSE_IS_FINAL)


@dataclass(frozen=True)
class Offer(ABC):
    table: ClassVar[Table]
    code: str

    @property
    def name(self) -> str:
        """The download's name, which is also its folder in the archive."""
        return f"{type(self).__name__.lower()}/{self.code}"

    @abstractmethod
    def query(self, newest: date | None, end: date) -> Query: ...

    def expected(self, end: date) -> date | None:
        """The date of the newest rows that the provider should have. None if its rows have no dates."""
        return _calendar().on_or_before(end).date()

    def read(self, path: Path) -> pd.DataFrame:
        """The file's rows, by the readers of data folders. Raises DataError if it is not what was asked for."""
        with tempfile.TemporaryDirectory(prefix="sse-indices-") as scratch:
            (folder := Path(scratch, "file")).mkdir()
            (folder / f"download{path.suffix}").write_bytes(path.read_bytes())
            catalog = Catalog([folder], Path(scratch, "cache"))
            rows = catalog.table(self.table.name)
        if (
            faults := catalog.faults
            + catalog.stock_faults
            + (catalog.odd_rows if self.table.official else [])
        ):
            fault = faults[0]
            raise DataError(f"row {fault.row}: {fault.cause}" if fault.row else fault.cause)
        if rows.empty or ("index_code" in rows and set(rows["index_code"]) != {self.code}):
            raise DataError(f"it contains no {self.name.replace('/', ' of ')}")
        return rows

    def merge(self, held: pd.DataFrame, rows: pd.DataFrame, fetched: datetime) -> pd.DataFrame:
        """The table with one more file in it. A snapshot replaces an earlier one of its date as a whole."""
        replaced = (held["index_code"] == self.code) & held["date"].isin(rows["date"])
        return pd.concat([held[~replaced], rows])


class Weights(Offer):
    table = OFFICIAL_WEIGHTS

    def query(self, newest: date | None, end: date) -> Query:
        return Query(FILE_SERVER, f"{_FILES}/closeweight/{self.code}closeweight.xls")

    def expected(self, end: date) -> date | None:
        calendar = _calendar()
        return calendar.before(calendar.after(end).replace(day=1)).date()


class Members(Offer):
    table = OFFICIAL_MEMBERS

    def query(self, newest: date | None, end: date) -> Query:
        return Query(FILE_SERVER, f"{_FILES}/cons/{self.code}cons.xls")

    def merge(self, held: pd.DataFrame, rows: pd.DataFrame, fetched: datetime) -> pd.DataFrame:
        """Add a list of members if it is the week's first, or differs from the week's last."""
        day = rows["date"].max()
        monday = day - pd.Timedelta(days=day.day_of_week)
        week = held[(held["index_code"] == self.code) & held["date"].between(monday, day)]
        unchanged = set(week["code"][week["date"] == week["date"].max()]) == set(rows["code"])
        return held if unchanged else super().merge(held, rows, fetched)


class Industries(Offer):
    table = INDUSTRIES

    def query(self, newest: date | None, end: date) -> Query:
        body: dict[str, object] = {"searchInput": "", "pageNum": 1, "pageSize": 10}
        return Query(SITE, "/csindex-home/exportExcel/security-industry-search-excel/CH", body=body)

    def expected(self, end: date) -> date | None:
        return None

    def merge(self, held: pd.DataFrame, rows: pd.DataFrame, fetched: datetime) -> pd.DataFrame:
        """Add a file of industries.

        The first applies to all dates. A later change counts from the day it was seen, so the past stands.
        """
        if held.empty:
            return rows
        day = pd.Timestamp(fetched.date())
        held = held[(held["start_date"] != day) | ~held["code"].isin(rows["code"])]
        before = held.sort_values("start_date").groupby("code")["industry_code"].last()
        changed = rows[rows["industry_code"] != before.reindex(rows["code"]).to_numpy()]
        return pd.concat([held, changed.assign(start_date=day)])


@dataclass(frozen=True)
class Levels(Offer):
    """One series: `code` fills `column` of the index `index_code`."""

    table = OFFICIAL_LEVELS
    index_code: str
    column: str

    def query(self, newest: date | None, end: date) -> Query:
        start = min(newest, end) - _LEVELS_ASKED_AGAIN if newest else FIRST_LEVELS
        start = max(start, end - _LONGEST_SPAN)
        # The site may open its reply with a filler row for the day asked. On a closed day that is told apart.
        while _calendar().is_trading_day(start):
            start -= timedelta(days=1)
        params = {"indexCode": self.code, "startDate": f"{start:%Y%m%d}", "endDate": f"{end:%Y%m%d}"}
        return Query(SITE, "/csindex-home/perf/index-perf", params)

    def read(self, path: Path) -> pd.DataFrame:
        try:
            reply = json.loads(path.read_bytes())
            if str(reply.get("code", 200)) != "200":
                raise DataError(f"it reports the error {str(reply['code'])[:20]!r}")
            closes = {
                datetime.strptime(str(row["tradeDate"]).replace("-", ""), "%Y%m%d"): float(row["close"])
                for row in reply["data"] or []
                if row["close"] not in (None, "") and row.get("indexCode", self.code) == self.code
            }
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise DataError("it is not the provider's list of levels") from None
        rows = self.table.conform(
            pd.DataFrame({"index_code": self.index_code, "date": list(closes), self.column: closes.values()})
        )
        closed = _calendar().days(FIRST_LEVELS, last_close(fetched_at(path)))
        return rows[rows["date"].isin(closed) & rows[self.column].between(0, float("inf"), "neither")]

    def merge(self, held: pd.DataFrame, rows: pd.DataFrame, fetched: datetime) -> pd.DataFrame:
        if rows.empty:
            return held
        return rows.set_index(_SNAPSHOT).combine_first(held.set_index(_SNAPSHOT)).reset_index()


def offers_for(indices: Collection[str]) -> tuple[Offer, ...]:
    """The downloads for the five indices and those of the family among `indices`. What cannot be had later is first."""
    ours = published.five_and(indices)
    offers = (
        *(Weights(each.code) for each in ours),
        Industries("all"),
        *map(Weights, _FREE_FLOAT),
        *(Members(each.code) for each in ours),
        *(Levels(each.code, each.code, "level") for each in ours),
        *(Levels(each.total_return, each.code, "total_return") for each in ours if each.total_return),
    )
    return tuple(dict.fromkeys(offers))


OFFERS = offers_for(())
