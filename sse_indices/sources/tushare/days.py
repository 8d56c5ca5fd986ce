"""The calendar, and the download of bars and share counts: a whole day or none of it."""

from __future__ import annotations

from bisect import bisect_left
from datetime import date
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from sse_indices.errors import SourceError
from sse_indices.model.calendar import TradingCalendar
from sse_indices.model.tables import PRICES
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.endpoints import DAILY, DAILY_BASIC, SUSPEND_D, TRADE_CAL, a_shares
from sse_indices.sources.tushare.mirror import Mirror
from sse_indices.sources.tushare.notes import about, listing
from sse_indices.sources.tushare.reading import read_as

_DAYS_READ_AGAIN = 3
_DAYS_A_CHECKPOINT = 60
# So many empty days in a row after the last one stored mean that `end` lies in the future.
_EMPTY_DAYS = 5
# The share of stocks that may lack a row for no known reason: on the newest day, on older days.
_TOLERANCE, _TOLERANCE_WITHOUT_HALT_LIST = (0.0, 0.05), (0.02, 0.25)
# The same on the newest day, for stocks that no index depends on. It is read again at the next runs.
_TOLERANCE_OUTSIDE_INDICES = 0.25


class _Stocks(NamedTuple):
    """The stocks that have a bar on a day, and those that have share counts."""

    traded: set[str]
    counted: set[str]

    @classmethod
    def of(cls, bars: pd.DataFrame, counts: pd.DataFrame) -> _Stocks:
        return cls(set(bars["ts_code"].tolist()), set(counts["ts_code"].tolist()))


def fetch_calendar(client: Client, start: date, end: date) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """The `holidays` table, and the trading days from `start` to `end` and a little beyond."""
    rows = client.query(TRADE_CAL, exchange="SSE", start_date=start, end_date=date(end.year + 1, 12, 31))
    rows = rows.dropna().drop_duplicates("cal_date").sort_values("cal_date")
    if rows.empty:
        raise SourceError(f"Tushare's calendar has no day from {start} on.")
    closed = rows["cal_date"][(rows["is_open"] == 0) & (rows["cal_date"].dt.day_of_week < 5)]
    calendar = TradingCalendar(closed)
    later = calendar.days(rows["cal_date"].max() + pd.Timedelta(days=1), calendar.after(end))
    return closed.to_frame("date"), pd.DatetimeIndex([*rows["cal_date"][rows["is_open"] == 1], *later])


def to_prices(bars: pd.DataFrame) -> pd.DataFrame:
    return read_as("daily", bars, *PRICES.names).round({"amount": 2})


class Days:
    def __init__(
        self,
        client: Client,
        mirror: Mirror,
        days: pd.DatetimeIndex,
        master: pd.DataFrame,
        members: frozenset[str] | None = None,
    ) -> None:
        self._client, self._mirror, self._days, self._members = client, mirror, days, members
        self._delist_date = master.set_index("ts_code")["delist_date"]
        self._last_whole: dict[pd.Timestamp, _Stocks] = {}
        self._has_halt_list = True
        self._notes: list[str] = []
        self._settled_before = pd.Timestamp(max(mirror.state.days, default=date.min))
        self._empty_from = pd.Timestamp(date.max)

    def download(self, end: date) -> list[str]:
        """Fetch the days that are not stored yet, and the last few again. Returns notes."""
        state = self._mirror.state
        in_range, stored = self._days[self._days <= pd.Timestamp(end)], pd.DatetimeIndex(state.days)
        wanted = in_range.difference(stored).union(in_range.intersection(stored)[-_DAYS_READ_AGAIN:])
        incomplete, empty_run = {}, 0
        for (year, _), numbered in groupby(
            enumerate(wanted), lambda n: (n[1].year, n[0] // _DAYS_A_CHECKPOINT)
        ):
            fetched: dict[pd.Timestamp, tuple[pd.DataFrame, pd.DataFrame]] = {}
            try:
                for number, day in numbered:
                    if not fetched:
                        self._mirror.progress(
                            f"Tushare: prices of {day:%Y-%m-%d}, day {number + 1:,} of {len(wanted):,}"
                        )
                    bars, counts = self._fetch(day)
                    if lack := self._lack(day, bars, counts):
                        incomplete[day] = lack
                    else:
                        fetched[day] = (bars, counts)
                        self._last_whole = {day: _Stocks.of(bars, counts)}
                    past_the_last = bool(self._last_whole) and not (stored > day).any()
                    empty_run = empty_run + 1 if bars.empty and past_the_last else 0
                    if empty_run == _EMPTY_DAYS:
                        break
            finally:
                self._keep(year, fetched)
            if empty_run == _EMPTY_DAYS:
                break
        return self._notes + self._gaps({day: lack for day, lack in incomplete.items() if day not in stored})

    def _fetch(self, day: pd.Timestamp) -> tuple[pd.DataFrame, pd.DataFrame]:
        bars, counts = (
            a_shares(self._client.query(source, trade_date=day)) for source in (DAILY, DAILY_BASIC)
        )
        bars = bars[bars["trade_date"] == day].dropna(subset=["close", "vol", "amount"])
        counts = counts[counts["trade_date"] == day].dropna(subset=["total_share", "float_share"])
        return bars.drop_duplicates("ts_code"), counts.drop_duplicates("ts_code")

    def _lack(self, day: pd.Timestamp, bars: pd.DataFrame, counts: pd.DataFrame) -> str | None:
        """Why the day is not whole. A missing bar would otherwise pass for a suspension."""
        if bars.empty:
            return "no bars"
        listed = set(self._delist_date.index[~(self._delist_date <= day)].tolist())
        traded, counted = (listed & codes for codes in _Stocks.of(bars, counts))
        before = self._whole_day_before(day)
        expected = listed & (before.traded or counted)
        # Counts that were lacking on the day before as well are not merely late.
        absent, uncounted = expected - traded, traded - counted - (before.traded - before.counted)
        if not absent and not uncounted:
            return None
        settled = self._is_settled(day)
        if self._too_many(uncounted, traded, settled, _TOLERANCE):
            return f"no share counts for {listing(sorted(uncounted))}"
        if absent and (not settled or self._too_many(absent, expected, settled, _TOLERANCE)):
            absent -= self._halted(day)
        tolerance = _TOLERANCE if self._has_halt_list else _TOLERANCE_WITHOUT_HALT_LIST
        if self._too_many(absent, expected, settled, tolerance):
            return f"no bars for {listing(sorted(absent))}, which it does not list as suspended"
        if not settled:
            unexplained = f"Taken as suspended on {day:%Y-%m-%d}, though Tushare does not list them yet"
            self._notes += about(unexplained, list(absent))
        return None

    def _too_many(
        self, lacking: set[str], of: set[str], settled: bool, tolerance: tuple[float, float]
    ) -> bool:
        if settled or self._members is None:
            return len(lacking) > tolerance[settled] * len(of)
        return bool(lacking & self._members) or len(lacking) > _TOLERANCE_OUTSIDE_INDICES * len(of)

    def _halted(self, day: pd.Timestamp) -> set[str]:
        """The stocks listed as suspended. After one failure the list is not asked for again in this run."""
        if self._has_halt_list:
            try:
                return set(self._client.query(SUSPEND_D, trade_date=day, suspend_type="S")["ts_code"])
            except SourceError as error:
                self._has_halt_list = False
                self._notes.append(f"{error} Without suspend_d, a few missing bars pass for suspensions.")
        return set()

    def _whole_day_before(self, day: pd.Timestamp) -> _Stocks:
        stored = self._mirror.state.days
        before = stored[: bisect_left(stored, f"{day:%Y-%m-%d}")][-1:]
        last = max([*map(pd.Timestamp, before), *self._last_whole], default=None)
        if last is None:
            return _Stocks(set(), set())
        if last in self._last_whole:
            return self._last_whole[last]
        years = (self._mirror.rows(source, f"{source.name}/{last.year}") for source in (DAILY, DAILY_BASIC))
        return _Stocks.of(*(rows[rows["trade_date"] == last] for rows in years))

    def _is_settled(self, day: pd.Timestamp) -> bool:
        """Whether the vendor has gone on to a later day, and so has finished with this one."""
        if day < self._settled_before:
            return True
        later = self._days[self._days > day]
        # One far look settles all the days of a long load at once.
        for ahead in dict.fromkeys([*later[:_DAYS_A_CHECKPOINT][-1:], *later[:1]]):
            if ahead < self._empty_from:
                if not self._client.query(DAILY, trade_date=ahead).empty:
                    self._settled_before = ahead
                    return True
                self._empty_from = ahead
        return False

    def _keep(self, year: int, fetched: dict[pd.Timestamp, tuple[pd.DataFrame, pd.DataFrame]]) -> None:
        if not fetched:
            return
        mirror, state = self._mirror, self._mirror.state
        state.unpublished_years = sorted({*state.unpublished_years, year})
        mirror.save_state()
        for endpoint, frames in zip((DAILY, DAILY_BASIC), zip(*fetched.values(), strict=True), strict=True):
            mirror.replace(endpoint, ["trade_date", "ts_code"], list(frames), f"{endpoint.name}/{year}")
        state.days = sorted({*state.days, *(f"{day:%Y-%m-%d}" for day in fetched)})
        mirror.save_state()

    def _gaps(self, incomplete: dict[pd.Timestamp, str]) -> list[str]:
        last = max(self._mirror.state.days, default="")
        told = {f"{day:%Y-%m-%d}": lack for day, lack in incomplete.items()}
        holes = [f"{day} ({lack})" for day, lack in told.items() if day < last]
        late = [f"{day} is not ready yet: Tushare has {lack}." for day, lack in told.items() if day > last]
        advice = "Left out as incomplete, and asked for again each time: {}. A data folder can supply them."
        return [advice.format(listing(holes))] * bool(holes) + late[:1]
