"""Each index's levels by day, with its restatements and its checks."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

import dagster as dg
import pandas as pd
from sqlalchemy import Connection

from assets import internals
from assets.checks import (
    AUDIT,
    NOT_HELD,
    OFFICIAL,
    audit_result,
    levels_key,
    not_held_result,
    official_result,
)
from assets.internals import Metadata
from assets.metadata import restatement, rulings_by_day, schema
from assets.partitions import Partitions, across, day_keys, key_of
from assets.resources import asset_key
from assets.reviews import STATUS_TABLES
from assets.stages import IndexStage
from sse_indices.errors import NotReadyError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.production import pending
from sse_indices.production.levels import publish_levels
from sse_indices.production.watching import monitoring
from sse_indices.review.definition import Index
from sse_indices.store.levels import read_levels
from sse_indices.store.partitions import level_runs, restated_days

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


def plotted(levels: pd.DataFrame) -> dict[str, Metadata]:
    rows = zip(day_keys(levels.index), levels[_PLOTTED].to_numpy().tolist(), strict=True)
    return {day: dict(zip(_PLOTTED, figures, strict=True)) for day, figures in rows}


class _Levels(IndexStage):
    stage, verb = "levels", "Calculating"

    def due(self) -> Iterable[list[str]]:
        return self.days(pending.levels(self.session, self.index, self.request))

    def work(self, keys: list[str]) -> None:
        name, start, end = self.index.name, pd.Timestamp(keys[0]), pd.Timestamp(keys[-1])
        published = publish_levels(self.session, self.index, start, end, self.run_id)
        if published.restated:
            self.session.report(
                f"{name}: {published.restated} of its published days changed; see `sse-indices restatements`."
            )
            self.context.instance.add_run_tags(
                self.run_id, {f"restated {self.index.code}": f"{published.restated} days"}
            )
        self.warn(f"{name}, {warning}" for warning in published.warnings)
        if published.stopped:
            raise NotReadyError(published.stopped)

    def stored(self, connection: Connection) -> Mapping[str, str | None]:
        return level_runs(connection, self.index.code) or self.before_start()

    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        span = self.index.code, date.fromisoformat(keys[0]), date.fromisoformat(keys[-1])
        restated = {
            str(row["date"]): {"Restated": restatement(row)}
            for row in restated_days(connection, *span).records()
        }
        levels, rulings = plotted(read_levels(connection, *span)), rulings_by_day(connection)
        return {
            day: figures | restated.get(day, {}) | rulings.get(day, {}) for day, figures in levels.items()
        }

    def checks(self) -> Iterator[dg.AssetCheckResult]:
        (status,) = monitoring.statuses(self.session, [self.index], now_in_shanghai())
        if status.holds and not self.asked:
            internals.announce(self.context, day_keys(monitoring.days_without_level(self.session, status)))
        if self.selected(NOT_HELD):
            yield not_held_result(self.context.asset_key, status)
        if self.selected(AUDIT):
            yield audit_result(self.session, status)
        if self.selected(OFFICIAL):
            span = [pd.Timestamp(pick(self.worked)) for pick in (min, max) if self.worked]
            yield official_result(monitoring.compare_with_official(self.session, self.index, *span))


def levels_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    key = levels_key(prefix, index)
    tolerance = f"Each daily return is within {monitoring.OFFICIAL_TOLERANCE_BP:g} bp of the official one."

    return _Levels.asset(
        index,
        partitions.days,
        prefix,
        description=f"Closing levels, constituents and the divisor journal of {index.name}.",
        metadata=schema("sse.levels", _COLUMNS),
        deps=[
            # An index starts on the eve of its first review, which may be before that review's partition begins.
            across(asset_key(prefix, key_of("weights", index)), ahead=1),
            *(across(asset_key(prefix, key_of("selection", parent))) for parent in index.parents),
            across(asset_key(prefix, "prices")),
            *(asset_key(prefix, name) for name in ("shares", "actions", "official_levels", *STATUS_TABLES)),
        ],
        check_specs=[
            dg.AssetCheckSpec(NOT_HELD, asset=key, description="No fault in the data holds this index."),
            dg.AssetCheckSpec(
                AUDIT, asset=key, description="The audit of the result finds nothing to doubt."
            ),
            dg.AssetCheckSpec(OFFICIAL, asset=key, description=tolerance),
        ],
    )
