"""Each index's levels by day, with the checks against its holds, the official figure and the clock."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime
from typing import Any

import dagster as dg
import pandas as pd

from assets import internals
from assets.inputs import KINDS
from assets.metadata import schema, table
from assets.partitions import Partitions, across, day_keys, day_range
from assets.resources import (
    SESSION,
    Metadata,
    asset_key,
    attempt,
    begin,
    has_range,
    materialise,
    session_of,
    starting,
    warn,
)
from assets.reviews import STATUS_TABLES, group_of, key_of
from assets.sources import request_of
from sse_indices.errors import NotReadyError
from sse_indices.model.calendar import TIMEZONE, now_in_shanghai
from sse_indices.production import pending
from sse_indices.production.levels import publish_levels
from sse_indices.production.watching import monitoring
from sse_indices.production.watching.monitoring import IndexStatus
from sse_indices.review.definition import Index
from sse_indices.store.levels import read_levels
from sse_indices.store.rows import Rows

OFFICIAL = "official"
ON_TIME = "on_time"
NOT_HELD = "not_held"
DEADLINE_CRON = f"{monitoring.LEVELS_EXPECTED.minute} {monitoring.LEVELS_EXPECTED.hour} * * 1-5"
_FRESHNESS = dg.FreshnessPolicy.cron(
    DEADLINE_CRON,
    datetime.combine(date.min, monitoring.LEVELS_EXPECTED) - datetime.combine(date.min, monitoring.CLOSE),
    TIMEZONE,
)
_COLUMNS = {
    "date": "Trading day",
    "level": "Price index",
    "total_return": "With cash dividends reinvested",
    "net_return": "With 90% of them reinvested",
    "divisor": "Level = market_cap / divisor x base value",
    "market_cap": "Sum of close x index shares x weight factor, CNY",
    "constituents": "Number of members",
}
_PLOTTED = ["level", "total_return", "divisor"]


def levels_key(prefix: str, index: Index) -> dg.AssetKey:
    return asset_key(prefix, key_of("levels", index))


def plotted(levels: pd.DataFrame) -> dict[str, Metadata]:
    figures = levels[_PLOTTED].to_numpy().tolist()
    return {
        d: dict(zip(_PLOTTED, row, strict=True))
        for d, row in zip(day_keys(levels.index), figures, strict=True)
    }


def levels_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    key = levels_key(prefix, index)
    tolerance = f"Each daily return is within {monitoring.OFFICIAL_TOLERANCE_BP:g} bp of the official one."

    @dg.asset(
        key=key,
        description=f"Closing levels, constituents and the divisor journal of {index.name}.",
        group_name=group_of(index),
        metadata=schema("sse.levels", _COLUMNS),
        kinds=KINDS,
        deps=[
            # An index starts on the eve of its first review, which may be before that review's partition begins.
            across(asset_key(prefix, key_of("weights", index)), ahead=1),
            *(across(asset_key(prefix, key_of("selection", parent))) for parent in index.parents),
            across(asset_key(prefix, "prices")),
            *(asset_key(prefix, name) for name in ("shares", "actions", "official_levels", *STATUS_TABLES)),
        ],
        partitions_def=partitions.days,
        backfill_policy=dg.BackfillPolicy.single_run(),
        freshness_policy=_FRESHNESS,
        check_specs=[
            dg.AssetCheckSpec(NOT_HELD, asset=key, description="No fault in the data holds this index."),
            dg.AssetCheckSpec(OFFICIAL, asset=key, description=tolerance),
        ],
        required_resource_keys={SESSION},
    )
    def levels(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session, checks = begin(context), {check.name for check in context.selected_asset_check_keys}
        span: list[pd.Timestamp] = []

        def publish(done: dict[str, Metadata]) -> None:
            span[:] = (
                day_range(context)
                if has_range(context)
                else pending.levels(session, index, request_of(context))
            )
            if not span:
                return
            days = session.market().calendar.days(span[0], span[-1])
            starting(context, session, f"Calculating {index.code}", day_keys(days))
            published = publish_levels(session, index, span[0], span[-1], context.run.run_id)
            done.update(plotted(published.levels))
            if published.restated:
                session.report(
                    f"{index.name}: {published.restated} published days changed; see `sse-indices restatements`."
                )
            warn(context, session, [f"{index.name}, {warning}" for warning in published.warnings])
            if published.stopped:
                raise NotReadyError(published.stopped)

        def stored(known: Collection[str]) -> dict[str, Metadata]:
            with session.database.transaction() as connection:
                standing = read_levels(connection, index.code, date.min, date.max)
            return (
                plotted(standing[[day not in known for day in day_keys(standing.index)]])
                if len(standing)
                else {}
            )

        def held() -> Iterator[dg.AssetCheckResult]:
            (status,) = attempt(session, lambda: monitoring.statuses(session, [index], now_in_shanghai()))
            if status.holds and not has_range(context):
                internals.announce(context, day_keys(monitoring.days_without_level(session, status)))
            if NOT_HELD in checks:
                yield not_held_result(key, status)

        try:
            materialise(context, session, publish, stored)
        except dg.Failure:
            yield from held()
            raise
        yield dg.MaterializeResult()
        yield from held()
        if OFFICIAL in checks:
            yield _official_result(
                attempt(session, lambda: monitoring.compare_with_official(session, index, *span))
            )

    return levels


def not_held_result(key: dg.AssetKey, status: IndexStatus) -> dg.AssetCheckResult:
    """Of the whole index, so that materialising other days never turns it green."""
    holds = Rows(
        ("date", "fault", "releasable"),
        [(h.date, h.message, str(h.releasable).lower()) for h in status.holds],
    )
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=NOT_HELD,
        passed=not status.holds,
        description=status.why if status.holds else "Nothing holds this index.",
        metadata={"holds": table(holds)} if status.holds else {},
    )


def on_time_result(key: dg.AssetKey, status: IndexStatus) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=ON_TIME,
        passed=not status.late,
        severity=dg.AssetCheckSeverity.WARN,
        description=f"Expected {status.expected}; the last level is of {status.last_day or 'no day'}.",
    )


def _official_result(errors: pd.DataFrame) -> dg.AssetCheckResult:
    if errors.empty:
        return dg.AssetCheckResult(
            check_name=OFFICIAL, passed=True, description="No official figure for these days"
        )
    size = errors["error_bp"].abs()
    beyond = int((size > monitoring.OFFICIAL_TOLERANCE_BP).sum())
    return dg.AssetCheckResult(
        check_name=OFFICIAL,
        passed=not beyond,
        severity=dg.AssetCheckSeverity.WARN,
        description=f"{beyond} of {len(errors)} days are beyond the tolerance",
        metadata={
            "rms_bp": float((size**2).mean() ** 0.5),
            "worst_bp": float(size.max()),
            "worst days": table(Rows.of(errors.loc[size.nlargest(10).index, ["date", "error_bp"]])),
        },
    )


def on_time_checks(indices: Sequence[Index], prefix: str = "") -> dg.AssetChecksDefinition:
    description = f"The last trading day's level is out by {monitoring.LEVELS_EXPECTED:%H:%M}, Shanghai time."

    @dg.multi_asset_check(
        name=asset_key(prefix, ON_TIME).to_python_identifier(),
        specs=[
            dg.AssetCheckSpec(ON_TIME, asset=levels_key(prefix, index), description=description)
            for index in indices
        ],
        can_subset=True,
        required_resource_keys={SESSION},
    )
    def on_time(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        for status in monitoring.statuses(session_of(context), indices, now_in_shanghai()):
            key = levels_key(prefix, status.index)
            if dg.AssetCheckKey(key, ON_TIME) in context.selected_asset_check_keys:
                yield on_time_result(key, status)

    return on_time
