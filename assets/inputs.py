"""One asset for each input table, each with its quality check."""

from collections.abc import Collection, Iterator
from typing import Any

import dagster as dg
import pandas as pd

from assets import internals
from assets.metadata import QUALITY, input_schema, quality_result, quality_spec
from assets.partitions import Partitions, day_keys, day_range
from assets.resources import (
    SESSION,
    Metadata,
    asset_key,
    attempt,
    begin,
    has_range,
    materialise,
    result,
    starting,
)
from assets.sources import DATA_FILES, request_of
from sse_indices.environment.suites import data_docs_url
from sse_indices.errors import NotReadyError
from sse_indices.model.tables import PRICES, REFERENCE_TABLES
from sse_indices.production.loading.prices import days_due, load_prices
from sse_indices.production.loading.reference_tables import load_tables, tables_due
from sse_indices.production.pending import end_of, refresh_holds
from sse_indices.production.session import Session
from sse_indices.production.watching.monitoring import blocked_price_days
from sse_indices.store.findings import findings_of
from sse_indices.store.inputs import price_day_states

# Set on a run that may withdraw a large part of a table.
RESTATE_TAG = "sse-indices/restate"
KINDS = {"postgres", "pandas"}


def quality_of(session: Session, key: dg.AssetKey) -> dg.AssetCheckResult:
    """Of the whole table, so that loading other days never turns it green."""
    with session.database.transaction() as connection:
        return quality_result(
            key, findings_of(connection, key.path[-1]), data_docs_url(session.workspace, key.path[-1])
        )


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
        """One step, because the tables are loaded in one transaction."""
        session, keys = begin(context), {key.path[-1]: key for key in sorted(context.selected_asset_keys)}
        restate = request_of(context).restate or (
            RESTATE_TAG in context.run.tags and not context.run.parent_run_id
        )

        def load() -> dict[str, int]:
            catalog = session.catalog()
            with session.database.transaction() as connection:
                due = [
                    name for name in tables_due(connection, catalog) if name in catalog.tables & keys.keys()
                ]
            if due:
                session.report(f"Loading {', '.join(due)}")
            return load_tables(session, list(keys), context.run.run_id, restate=restate)

        rows = attempt(session, load)
        for name, key in keys.items():
            yield result(context, key, {"dagster/row_count": rows.get(name, 0)})
        for check in sorted(context.selected_asset_check_keys):
            yield quality_of(session, check.asset_key)

    return reference_tables


reference_tables = tables_asset()


def _counted(rows: pd.Series) -> dict[str, Metadata]:
    rows = rows[rows > 0]
    return {
        day: {"dagster/partition_row_count": int(n)}
        for day, n in zip(day_keys(rows.index), rows, strict=True)
    }


def prices_asset(partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    key = asset_key(prefix, "prices")

    @dg.asset(
        key=key,
        description=PRICES.description,
        group_name="inputs",
        metadata=input_schema(PRICES),
        kinds=KINDS,
        # Its checks look at the other tables.
        deps=[
            asset_key(prefix, name) for name in (DATA_FILES, "securities", "shares", "actions", "holidays")
        ],
        partitions_def=partitions.days,
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[quality_spec(key)],
        required_resource_keys={SESSION},
    )
    def prices(context: dg.AssetExecutionContext) -> Iterator[Any]:
        session = begin(context)

        def load(start: pd.Timestamp, last: pd.Timestamp) -> pd.Series:
            calendar = session.market().calendar
            # A partition owns the closed days after it, so that a bar dated on one is loaded and caught.
            end = calendar.after(last) - pd.Timedelta(days=1)
            starting(context, session, "Loading and checking prices", day_keys(calendar.days(start, last)))
            rows = load_prices(session, start, end, context.run.run_id)
            return rows[rows.index.isin(session.market().calendar.days(start, end))]

        def load_range(done: dict[str, Metadata]) -> None:
            start, last = day_range(context)
            done.update(_counted(rows := load(start, last)))
            refresh_holds(session, request_of(context))
            if (last_day := session.market().price_days.max()) < last and not any(rows.index >= last):
                raise NotReadyError(f"The sources have no prices after {last_day:%Y-%m-%d} yet.")

        def load_what_is_due(done: dict[str, Metadata]) -> None:
            if len(days := days_due(session, end_of(request_of(context)))):
                calendar = session.market().calendar
                done.update(_counted(load(calendar.on_or_before(days[0]), calendar.on_or_before(days[-1]))))
            refresh_holds(session, request_of(context))
            # A day whose prices hold an index shows as failed until that is cleared.
            blocked = day_keys(blocked_price_days(session))
            internals.announce(context, blocked)
            for day in blocked:
                done.pop(day, None)

        def stored(known: Collection[str]) -> dict[str, Metadata]:
            with session.database.transaction() as connection:
                rows = price_day_states(connection)["row_count"]
            days = pd.DatetimeIndex(rows.index)
            if len(days):
                trading = session.market().calendar.days(days[0], days[-1])
                rows = rows[days.isin(trading.difference(blocked_price_days(session)))]
            return {day: metadata for day, metadata in _counted(rows).items() if day not in known}

        materialise(context, session, load_range if has_range(context) else load_what_is_due, stored)
        yield dg.MaterializeResult()
        if dg.AssetCheckKey(key, QUALITY) in context.selected_asset_check_keys:
            yield quality_of(session, key)

    return prices
