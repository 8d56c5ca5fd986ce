"""The two kinds of partition, trading days and reviews. An index has those from its own start on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import NamedTuple

import dagster as dg
import pandas as pd

from sse_indices.errors import SseIndicesError
from sse_indices.model.calendar import TIMEZONE, TradingCalendar, now_in_shanghai
from sse_indices.model.market import Market, MemoryMarket
from sse_indices.production.session import Session
from sse_indices.review.definition import Index
from sse_indices.review.periods import Periods
from sse_indices.review.schedule import SEMI_ANNUAL, RuleSet, cut_off_of, next_name, review_names

UNIVERSE = "universe"
# Sources that stopped longer ago than this are history: their partitions end where the data does.
_LIVE = timedelta(days=30)
# After any weight date and no later than any effective day, so each day maps to a review that can serve it.
_REVIEW_DAY = 11


@dataclass(frozen=True)
class Partitions:
    days: dg.TimeWindowPartitionsDefinition
    reviews: dg.TimeWindowPartitionsDefinition


class Span(NamedTuple):
    """An asset's first and last partition. Reviews have `months`. One that is `live` grows with the clock."""

    first: str
    last: str
    months: tuple[int, ...] = ()
    live: bool = False

    def partitions(self, calendar: TradingCalendar, today: date) -> dg.TimeWindowPartitionsDefinition:
        if self.months:
            names = review_names(min(today.year, int(self.last[:4])), int(self.last[:4]), self.months)
            return dg.TimeWindowPartitionsDefinition(
                cron_schedule=f"0 0 {_REVIEW_DAY} {','.join(map(str, self.months))} *",
                fmt="%Y-%m",
                timezone=TIMEZONE,
                start=_review_start(self.first),
                end=None if self.live else _review_start(next_name(self.last, self.months)),
                # The coming review is selected weeks before its partition's own time begins.
                end_offset=1 + sum(today < _review_start(name).date() for name in names if name <= self.last),
            )
        closed = calendar.holidays[
            (calendar.holidays >= pd.Timestamp(self.first)) & (calendar.holidays.day_of_week < 5)
        ]
        return dg.TimeWindowPartitionsDefinition(
            cron_schedule="0 0 * * 1-5",
            fmt="%Y-%m-%d",
            timezone=TIMEZONE,
            start=datetime.fromisoformat(self.first),
            end=None if self.live else (pd.Timestamp(self.last) + pd.offsets.BDay()).to_pydatetime(),
            # Today is a partition from midnight on, so that a code location need not be reloaded each day.
            end_offset=1,
            exclusions=list(
                closed[closed.year <= (today.year if self.live else int(self.last[:4])) + 1].to_pydatetime()
            ),
        )


# The only partitions while no prices are known, from before the exchange opened. They stand for all that is due.
NO_DAY, NO_REVIEW = Span("1990-12-10", "1990-12-10"), Span("1990-12", "1990-12", SEMI_ANNUAL)


def _review_start(name: str) -> datetime:
    return datetime(int(name[:4]), int(name[5:7]), _REVIEW_DAY)


def key_of(stage: str, index: Index) -> str:
    return f"{stage}_{index.code}"


def day_keys(days: pd.Index) -> list[str]:
    return list(pd.DatetimeIndex(days).strftime("%Y-%m-%d"))


def periods_of(session: Session) -> Periods:
    return Periods(session.market(), RuleSet(session.configuration().rule_set))


def workspace_spans(session: Session, *, scan: bool = False) -> dict[str, Span]:
    """Return each asset's span of partitions by name, or none while no prices are known.

    They follow the sources, so loading does not move them.
    With `scan`, a workspace that has never run reads the folders that its settings name.
    """
    known, market = session.configuration(), session.market()
    days = [day for day in (known.first_day, known.last_day) if day]
    if scan and not days:
        with suppress(SseIndicesError):
            days = sorted(day.date() for day in session.catalog().price_days())
    if not days:
        return {}
    first, last = market.calendar.on_or_before(days[0]), market.calendar.on_or_before(days[-1])
    live = now_in_shanghai().date() - days[-1] < _LIVE
    periods = Periods(_starting_on(first, market), RuleSet(known.rule_set))
    spans = {"prices": Span(f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}", (), live)}
    for index in session.registry:
        spans |= {
            key_of(stage, index): s._replace(live=live)
            for stage, s in index_spans(periods, index, last).items()
        }
    months = tuple(sorted({month for index in session.registry for month in index.reviews}))
    closed = [name for name in _names(last, months) if market.calendar.on_or_before(cut_off_of(name)) <= last]
    start = min(periods.first(index).review.name for index in session.registry)
    return spans | {UNIVERSE: Span(min(start, closed[-1]), closed[-1], months, live)}


def _starting_on(day: pd.Timestamp, market: Market) -> Market:
    """Return the market, or while it has no prices one with a single bar on `day`, to find each index's start."""
    if not market.price_days.empty:
        return market
    bar = {"code": "600000.SH", "date": day, "close": 1.0, "volume": 1, "amount": 1.0}
    return MemoryMarket({"prices": pd.DataFrame([bar]), "holidays": market.table("holidays")})


def _names(last: pd.Timestamp, months: tuple[int, ...]) -> list[str]:
    return review_names(last.year - 1, last.year + 1, months)


def index_spans(periods: Periods, index: Index, last: pd.Timestamp) -> dict[str, Span]:
    """Return an index's span for each stage, for prices up to `last`.

    Dagster needs a partition, so an index that has not started has the latest.
    """
    start, months = periods.first(index), tuple(sorted(index.reviews))
    recent = [periods.named(index, name) for name in _names(last, months) if name >= start.review.name]
    before = [
        n for n in _names(last, months) if n < start.review.name and periods.review(n).weight_date <= last
    ]

    def reviews(reached: Iterable[str]) -> Span:
        latest = max([*before, *reached], default=_names(last, months)[0])
        return Span(min(start.review.name, latest), latest, months)

    days = Span(f"{min(start.eve, last):%Y-%m-%d}", f"{last:%Y-%m-%d}")
    return {
        "selection": reviews(each.review.name for each in recent if periods.due_from(index, each) <= last),
        "weights": reviews(each.review.name for each in recent if each.weight_date <= last),
        "levels": days,
        "delivery": days,
    }


def partitions_of(
    session: Session, spans: Mapping[str, Span]
) -> dict[str, dg.TimeWindowPartitionsDefinition]:
    calendar, today = session.market().calendar, now_in_shanghai().date()
    built = {span: span.partitions(calendar, today) for span in set(spans.values())}
    return {name: built[span] for name, span in spans.items()}


def across(key: str | dg.AssetKey, ahead: int = 0) -> dg.AssetDep:
    """Depend on an asset that is partitioned differently, and on `ahead` of its later partitions.

    It orders a backfill. Each step checks for itself what it needs.
    """
    mapping = dg.TimeWindowPartitionMapping(end_offset=ahead, allow_nonexistent_upstream_partitions=True)
    return dg.AssetDep(key, partition_mapping=mapping)


def days_before_review(key: dg.AssetKey) -> dg.AssetDep:
    """Depend on the days since the last review, so that a day without prices yet fails no review in effect."""
    mapping = dg.TimeWindowPartitionMapping(-1, -1, allow_nonexistent_upstream_partitions=True)
    return dg.AssetDep(key, partition_mapping=mapping)
