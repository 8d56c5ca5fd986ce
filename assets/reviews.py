"""The universe, and each index's selection and weights, by review."""

from collections.abc import Callable, Collection
from typing import Any

import dagster as dg

from assets.inputs import KINDS
from assets.metadata import schema, table
from assets.partitions import Partitions, across, review_range
from assets.resources import SESSION, Metadata, asset_key, begin, has_range, materialise, starting, warn
from assets.sources import request_of
from sse_indices.production import pending
from sse_indices.production.records import weights_are_fresh
from sse_indices.production.reviews import build_universes, select_members, weigh_members
from sse_indices.production.session import Session
from sse_indices.review.definition import Index
from sse_indices.review.measures.averages import AVERAGE_COLUMNS
from sse_indices.review.periods import Periods
from sse_indices.review.schedule import RuleSet
from sse_indices.review.selection import Outcome, members_of
from sse_indices.store.reviews import fresh_universes, review_states
from sse_indices.store.rows import Rows

UNIVERSE = "universe"
STATUS_TABLES = ("securities", "names", "decisions", "listing_suspensions")
_SELECTION_COLUMNS = {
    "code": "Stock code",
    "name": "Short name",
    "decision": "added, kept, removed or reserve",
    "rank": "Among the candidates",
    "reason": "The rule that decided it",
}
_WEIGHT_COLUMNS = {
    "code": "Stock code",
    "target_weight": "At the closes of the weight date",
    "weight_factor": "Fixed until the next review; the largest is 1",
}


def key_of(stage: str, index: Index) -> str:
    return f"{stage}_{index.code}"


def group_of(index: Index) -> str:
    return f"index_{index.code}"


def universe_asset(partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    @dg.asset(
        key=asset_key(prefix, UNIVERSE),
        description="Every stock that traded in the review's window, with its daily averages.",
        group_name="universe",
        metadata=schema("sse_data.universe", {"code": "Stock code", **AVERAGE_COLUMNS}),
        kinds=KINDS,
        deps=[
            across(asset_key(prefix, "prices")),
            *(asset_key(prefix, name) for name in ("securities", "shares", "actions", "holidays")),
        ],
        partitions_def=partitions.reviews,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={SESSION},
    )
    def universe(context: dg.AssetExecutionContext) -> None:
        session = begin(context)

        def build(done: dict[str, Metadata]) -> None:
            names = (
                review_range(context)
                if has_range(context)
                else pending.universes(session, request_of(context))
            )
            if names:
                starting(context, session, "Building the universe", names)
                for name, averages in build_universes(session, names):
                    done[name] = {"dagster/partition_row_count": len(averages)}

        def stored(known: Collection[str]) -> dict[str, Metadata]:
            with session.database.transaction() as connection:
                return {name: {} for name in fresh_universes(connection) if name not in known}

        materialise(context, session, build, stored)

    return universe


def _warned(
    context: dg.AssetExecutionContext, session: Session, index: Index, name: str, outcome: Outcome
) -> Metadata:
    warn(context, session, [f"{index.name}, review {name}: {warning}" for warning in outcome.warnings])
    return {"warnings": "\n".join(outcome.warnings)} if outcome.warnings else {}


def _stored(
    session: Session, index: Index, stands: Callable[[dict[str, Any]], bool]
) -> Callable[[Collection[str]], dict[str, Metadata]]:
    def unrecorded(known: Collection[str]) -> dict[str, Metadata]:
        with session.database.transaction() as connection:
            states = review_states(connection, index.code)
        return {name: {} for name, state in states.items() if name not in known and stands(state)}

    return unrecorded


def selection_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    tables = [*STATUS_TABLES, "industries", "segments", "actions", *index.needs]

    @dg.asset(
        key=asset_key(prefix, key_of("selection", index)),
        description=f"The members and reserves of {index.name}.",
        group_name=group_of(index),
        metadata=schema("sse.reviews", _SELECTION_COLUMNS),
        kinds=KINDS,
        deps=[
            across(asset_key(prefix, UNIVERSE)),
            *(across(asset_key(prefix, key_of("selection", parent))) for parent in index.parents),
            *(
                asset_key(prefix, name)
                for name in dict.fromkeys([*tables, "official_members", "official_weights"])
            ),
        ],
        partitions_def=partitions.reviews,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={SESSION},
    )
    def selection(context: dg.AssetExecutionContext) -> None:
        session = begin(context)

        def select(done: dict[str, Metadata]) -> None:
            asked = [review_range(context)] if has_range(context) else None
            for names in asked or pending.selections(session, index, request_of(context)):
                starting(context, session, f"Selecting {index.code}", _held_by(session, index, names))
                for name, outcome in select_members(session, index, names, context.run.run_id):
                    done[name] = _warned(context, session, index, name, outcome) | _changes(session, outcome)

        materialise(context, session, select, _stored(session, index, lambda state: not state["stale_cause"]))

    return selection


def _held_by(session: Session, index: Index, names: list[str]) -> list[str]:
    periods = Periods(session.market(), RuleSet(session.configuration().rule_set))
    return [name for name in names if periods.holds_review(index, name)]


def _changes(session: Session, outcome: Outcome) -> Metadata:
    selection = outcome.table
    changes = selection[selection["decision"].isin(["added", "removed"])].sort_values(["decision", "rank"])
    names = session.market().table("securities").set_index("code")["name"]
    changes = changes.assign(name=names.reindex(changes.index))
    return {
        "dagster/partition_row_count": len(members_of(selection)),
        "added": int((selection["decision"] == "added").sum()),
        "changes": table(Rows.of(changes.reset_index()[list(_SELECTION_COLUMNS)])),
    }


def weights_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    @dg.asset(
        key=asset_key(prefix, key_of("weights", index)),
        description=f"Target weights and weight factors of {index.name}, at the closes of the weight date.",
        group_name=group_of(index),
        metadata=schema("sse.reviews", _WEIGHT_COLUMNS),
        kinds=KINDS,
        deps=[
            asset_key(prefix, key_of("selection", index)),
            across(asset_key(prefix, "prices")),
            asset_key(prefix, "shares"),
        ],
        partitions_def=partitions.reviews,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={SESSION},
    )
    def weights(context: dg.AssetExecutionContext) -> None:
        session = begin(context)

        def weigh(done: dict[str, Metadata]) -> None:
            names = (
                review_range(context)
                if has_range(context)
                else pending.weights(session, index, request_of(context))
            )
            if not (names := _held_by(session, index, names)):
                return
            starting(context, session, f"Weighting {index.code}", names)
            for name, outcome in weigh_members(session, index, names, context.run.run_id):
                largest = outcome.table.nlargest(10, "target_weight").reset_index()[list(_WEIGHT_COLUMNS)]
                done[name] = _warned(context, session, index, name, outcome) | {
                    "dagster/partition_row_count": len(outcome.table),
                    "largest weight": float(largest["target_weight"].iloc[0]),
                    "largest": table(Rows.of(largest)),
                }

        materialise(context, session, weigh, _stored(session, index, weights_are_fresh))

    return weights
