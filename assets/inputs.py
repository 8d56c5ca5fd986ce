"""One asset for each input table, each with its quality check."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import dagster as dg
import pandas as pd
from sqlalchemy import Connection

from assets import internals
from assets.checks import QUALITY, quality_of, quality_spec
from assets.internals import Metadata
from assets.metadata import KINDS, ROW_COUNT, input_schema, rulings_by_day
from assets.partitions import Partitions, day_keys
from assets.resources import SESSION, asset_key, attempt, begin, result
from assets.sources import DATA_FILES, request_of
from assets.stages import Stage, stage_asset
from sse_indices.errors import NotReadyError
from sse_indices.model.tables import PRICES, REFERENCE_TABLES
from sse_indices.production.loading.prices import days_due, load_prices
from sse_indices.production.loading.reference_tables import load_tables, tables_due
from sse_indices.production.pending import end_of, refresh_holds
from sse_indices.production.watching.monitoring import blocked_price_days
from sse_indices.store.inputs import price_day_states

# Set on a run that may withdraw a large part of a table.
RESTATE_TAG = "sse-indices/restate"


def tables_asset(prefix: str = "") -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=asset_key(prefix, "reference_tables").to_python_identifier(),
        specs=[
            dg.AssetSpec(
                asset_key(prefix, name),
                description=table.description,
                group_name="official" if name.startswith("official") else "inputs",
                metadata=input_schema(table),
                kinds=KINDS,
                deps=[asset_key(prefix, DATA_FILES)],
                skippable=True,
            )
            for name, table in REFERENCE_TABLES.items()
        ],
        check_specs=[quality_spec(asset_key(prefix, name)) for name in REFERENCE_TABLES],
        can_subset=True,
        required_resource_keys={SESSION},
    )
    def reference_tables(context: dg.AssetExecutionContext) -> Iterator[Any]:
        """Load the reference tables. It is one step, because they are loaded in one transaction."""
        session, keys = begin(context), {key.path[-1]: key for key in sorted(context.selected_asset_keys)}
        restate = request_of(context).restate or (
            RESTATE_TAG in context.run.tags and not context.run.parent_run_id
        )

        def load() -> tuple[set[str], dict[str, int]]:
            catalog = session.catalog()
            with session.database.transaction() as connection:
                due = [
                    name for name in tables_due(connection, catalog) if name in catalog.tables & keys.keys()
                ]
            if due:
                session.report(f"Loading {', '.join(due)}")
            return set(due), load_tables(session, list(keys), context.run.run_id, restate=restate)

        loaded, rows = attempt(session, load)
        known = context.instance.get_latest_materialization_events(keys.values())
        for name, key in keys.items():
            # Recording a table that has not changed would make the UI call every review out of date.
            unchanged = (
                name not in loaded and known.get(key) and internals.STEPS_RECORD_TAG in context.run.tags
            )
            yield result(context, key, None if unchanged else {"dagster/row_count": rows.get(name, 0)})
        for check in sorted(context.selected_asset_check_keys):
            yield quality_of(session, check.asset_key)

    return reference_tables


class _Prices(Stage):
    doing = "Loading and checking prices"

    def due(self) -> Iterator[list[str]]:
        calendar, days = self.session.market().calendar, days_due(self.session, end_of(self.request))
        yield day_keys(pd.DatetimeIndex([calendar.on_or_before(day) for day in days]).unique())
        refresh_holds(self.session, self.request)

    def work(self, keys: list[str]) -> None:
        start, last = pd.Timestamp(keys[0]), pd.Timestamp(keys[-1])
        # A partition owns the closed days after it, so that a bar dated on one is loaded and caught.
        end = self.session.market().calendar.after(last) - pd.Timedelta(days=1)
        rows = load_prices(self.session, start, end, self.run_id)
        if self.asked:
            refresh_holds(self.session, self.request)
            days = self.session.market().calendar.days(start, last)
            if len(lacking := days[~days.isin(rows.index[rows > 0])]):
                raise NotReadyError(f"The sources have no prices for {lacking[0]:%Y-%m-%d} yet.")

    def _counts(self, connection: Connection) -> dict[str, int]:
        rows, calendar = price_day_states(connection)["row_count"], self.session.market().calendar
        if len(days := pd.DatetimeIndex(rows.index)):
            rows = rows[(rows > 0) & days.isin(calendar.days(days[0], days[-1]))]
        return dict(zip(day_keys(rows.index), rows.tolist(), strict=True))

    def stored(self, connection: Connection) -> Mapping[str, None]:
        # A day whose prices hold an index shows as failed until that is cleared. In a backfill that would
        # keep the day from the other indices too.
        blocked = [] if self.asked else day_keys(blocked_price_days(self.session))
        internals.announce(self.context, blocked)
        return dict.fromkeys(self._counts(connection).keys() - blocked)

    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        counts, rulings = self._counts(connection), rulings_by_day(connection)
        return {day: {ROW_COUNT: counts[day], **rulings.get(day, {})} for day in keys}

    def checks(self) -> Iterable[dg.AssetCheckResult]:
        return [quality_of(self.session, self.context.asset_key)] if self.selected(QUALITY) else []


def prices_asset(partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    key = asset_key(prefix, "prices")

    return stage_asset(
        _Prices,
        partitions.days,
        key=key,
        description=PRICES.description,
        group_name="inputs",
        metadata=input_schema(PRICES),
        # Its checks look at the other tables.
        deps=[
            asset_key(prefix, name) for name in (DATA_FILES, "securities", "shares", "actions", "holidays")
        ],
        check_specs=[quality_spec(key)],
    )
