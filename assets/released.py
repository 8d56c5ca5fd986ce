"""What only programs written against an earlier release call. `sse_indices.aliases` finds it under its old names."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date, timedelta
from typing import TypeVar

import dagster as dg
import pandas as pd

from assets import internals
from assets.graph import with_partitions
from assets.inputs import tables_asset
from assets.internals import Metadata
from assets.partitions import Partitions, Span, key_of, periods_of
from assets.resources import attempt
from assets.stages import has_range
from sse_indices.model.calendar import TradingCalendar, now_in_shanghai
from sse_indices.production.session import Session
from sse_indices.review.definition import Index
from sse_indices.review.periods import Period
from sse_indices.review.schedule import cut_off_of, review_names

T = TypeVar("T")
reference_tables = tables_asset()


def build_partitions(
    calendar: TradingCalendar,
    first: date | None,
    last: date | None,
    today: date,
    start: Period | None = None,
    months: tuple[int, ...] = (6, 12),
) -> Partitions:
    first, last = calendar.on_or_before(start.eve if start else first or today).date(), last or today
    live, names = (
        today - last < timedelta(days=30),
        review_names(first.year - 2, max(first, last).year + 1, months),
    )
    opening = start.review.name if start else max(name for name in names if f"{name}-11" <= str(first))
    closing = max(n for n in names if n <= opening or calendar.on_or_before(cut_off_of(n)).date() <= last)
    days, reviews = Span(str(first), str(max(first, last)), (), live), Span(opening, closing, months, live)
    return Partitions(days.partitions(calendar, today), reviews.partitions(calendar, today))


def workspace_partitions(session: Session, index: Index | None = None) -> Partitions:
    known, market = session.configuration(), session.market()
    whole = market.calendar, known.first_day, known.last_day, now_in_shanghai().date()
    if index and len(market.price_days):
        return build_partitions(*whole, periods_of(session).first(index), index.reviews)
    return build_partitions(*whole)


def from_each_start(
    assets: Sequence[dg.AssetsDefinition], whole: Partitions, own: Mapping[Index, Partitions]
) -> list[dg.AssetsDefinition]:
    kinds = {"selection": "reviews", "weights": "reviews", "levels": "days", "delivery": "days"}
    return with_partitions(
        assets, {key_of(s, i): getattr(p, k) for i, p in own.items() for s, k in kinds.items()}
    )


def day_range(context: dg.AssetExecutionContext) -> tuple[pd.Timestamp, pd.Timestamp]:
    keys = context.partition_key_range
    return pd.Timestamp(keys.start).as_unit("us"), pd.Timestamp(keys.end).as_unit("us")


def review_range(context: dg.AssetExecutionContext) -> list[str]:
    return list(context.partition_keys)


def on_previous(key: str) -> dg.AssetDep:
    return dg.AssetDep(key, partition_mapping=dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1))


def steps_record(context: dg.AssetExecutionContext) -> bool:
    return context.run.tags.get(internals.STEPS_RECORD_TAG) == "true"


def starting(
    context: dg.AssetExecutionContext, session: Session, doing: str, partitions: Sequence[str]
) -> None:
    if partitions:
        session.report(f"{doing}, {' to '.join(dict.fromkeys([partitions[0], partitions[-1]]))}")


def attach_metadata(context: dg.AssetExecutionContext, by_partition: Mapping[str, Metadata]) -> None:
    for key, metadata in by_partition.items():
        context.add_asset_metadata(metadata, partition_key=key)


def materialise(
    context: dg.AssetExecutionContext,
    session: Session,
    work: Callable[[dict[str, Metadata]], T],
    stored: Callable[[Collection[str]], Mapping[str, Metadata]] | None = None,
) -> T | None:
    done: dict[str, Metadata] = {}
    by_dagster = has_range(context) and not steps_record(context)
    try:
        outcome = attempt(session, lambda: work(done))
        if stored and not has_range(context):
            done.update(stored(internals.recorded_partitions(context) | done.keys()))
        if by_dagster and (lacking := [key for key in context.partition_keys if key not in done]):
            raise dg.Failure(
                f"There is no result for {len(lacking)} partitions, the first being {lacking[0]}."
            )
    except dg.Failure:
        internals.record_partitions(context, done)
        raise
    (attach_metadata if by_dagster else internals.record_partitions)(context, done)
    return outcome
