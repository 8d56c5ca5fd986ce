"""The universe, and each index's selection and weights, by review."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import dagster as dg
from sqlalchemy import Connection

from assets.internals import Metadata
from assets.metadata import ROW_COUNT, schema, table
from assets.partitions import UNIVERSE, Partitions, across, days_before_review, key_of, periods_of
from assets.resources import asset_key
from assets.stages import IndexStage, Stage, stage_asset
from sse_indices.production import pending
from sse_indices.production.reviews import build_universes, select_members, weigh_members
from sse_indices.review.definition import Index
from sse_indices.review.measures.averages import AVERAGE_COLUMNS
from sse_indices.review.schedule import next_name, previous_name, review_names
from sse_indices.store import partitions as records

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


class _Universe(Stage):
    doing = "Building the universe"

    def _unused(self) -> set[str]:
        """Return the reviews up to the last price whose universe no index reads."""
        if (days := self.session.market().price_days).empty:
            return set()
        periods, indices = periods_of(self.session), list(self.session.registry)
        used = {
            periods.named(i, n).review.window for i in indices for n in periods.names(i, days[-1].year + 1)
        }
        names = review_names(days[0].year - 1, days[-1].year, tuple({m for i in indices for m in i.reviews}))
        closed = [name for name in names if periods.review(name).cut_off <= days[-1]]
        return {name for name in closed if name >= min([*used, closed[-1]])} - used

    def due(self) -> Iterable[list[str]]:
        return [pending.universes(self.session, self.request)]

    def work(self, keys: list[str]) -> None:
        if names := sorted(set(keys) - self._unused()):
            list(build_universes(self.session, names))

    def stored(self, connection: Connection) -> Mapping[str, None]:
        return dict.fromkeys([*records.universe_sizes(connection), *self._unused()])

    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        return {name: {ROW_COUNT: size} for name, size in records.universe_sizes(connection).items()}


class _Reviews(IndexStage):
    """A stage whose partitions are reviews. An off-cycle one belongs to that of the regular review before it."""

    @abstractmethod
    def shown(self, connection: Connection, name: str) -> Metadata: ...

    def names(self, keys: list[str]) -> list[str]:
        if not self.asked:
            return keys
        periods, last = periods_of(self.session), self.session.market().price_days.max()
        end = next_name(keys[-1], self.index.reviews)
        names = [name for name in periods.names(self.index, int(end[:4])) if keys[0] <= name < end]
        return [name for name in names if name in keys or periods.named(self.index, name).weight_date <= last]

    def _standing(self, connection: Connection) -> Iterator[tuple[str, dict[str, Any]]]:
        rows = records.standing_reviews(connection, self.index.code, weighted=self.stage == "weights")
        for row in rows.records():
            yield previous_name(f"{row['review']}-99", self.index.reviews), row

    def stored(self, connection: Connection) -> Mapping[str, str | None]:
        return {key: row["run_id"] for key, row in self._standing(connection)} or self.before_start()

    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        results: dict[str, Metadata] = defaultdict(dict)
        for key, row in self._standing(connection):
            name, warnings = row["review"], row["warnings"]
            if row["run_id"] == self.run_id:
                self.warn(f"{self.index.name}, review {name}: {warning}" for warning in warnings)
            if key in keys:
                found = {
                    "effective": str(row["effective"]),
                    "final": row["final"],
                    **self.shown(connection, name),
                }
                found |= {"warnings": "\n".join(warnings)} if warnings else {}
                results[key] |= found if name == key else {f"{name}: {k}": v for k, v in found.items()}
        return results


class _Selection(_Reviews):
    stage, verb = "selection", "Selecting"

    def due(self) -> Iterable[list[str]]:
        pending.share_out(self.session, self.index, self.request, self.run_id)
        return pending.selections(self.session, self.index, self.request)

    def work(self, keys: list[str]) -> None:
        list(select_members(self.session, self.index, self.names(keys), self.run_id))

    def shown(self, connection: Connection, name: str) -> Metadata:
        counts, changes = records.review_changes(connection, self.index.code, name)
        members, added = counts["added"] + counts["kept"], counts["added"]
        return {ROW_COUNT: members, "added": added, "changes": table(changes, len(changes))}


class _Weights(_Reviews):
    stage, verb = "weights", "Weighting"

    def due(self) -> Iterable[list[str]]:
        return [pending.weights(self.session, self.index, self.request)]

    def work(self, keys: list[str]) -> None:
        list(weigh_members(self.session, self.index, self.names(keys), self.run_id))

    def shown(self, connection: Connection, name: str) -> Metadata:
        rows = records.review_weights(connection, self.index.code, name)
        return {
            ROW_COUNT: len(rows),
            "largest weight": rows.values[0][1],
            "largest": table(rows, 10, "review"),
        }


def universe_asset(partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    return stage_asset(
        _Universe,
        partitions.reviews,
        key=asset_key(prefix, UNIVERSE),
        description="Every stock that traded in the review's window, with its daily averages.",
        group_name="universe",
        metadata=schema("sse_data.universe", {"code": "Stock code", **AVERAGE_COLUMNS}),
        deps=[
            days_before_review(asset_key(prefix, "prices")),
            *(asset_key(prefix, name) for name in ("securities", "shares", "actions", "holidays")),
        ],
    )


def selection_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    official = "official_members", "official_weights"
    tables = [*STATUS_TABLES, "industries", "segments", "actions", *index.needs, *official]
    return _Selection.asset(
        index,
        partitions.reviews,
        prefix,
        description=f"The members and reserves of {index.name}.",
        metadata=schema("sse.reviews", _SELECTION_COLUMNS),
        deps=[
            across(asset_key(prefix, UNIVERSE)),
            *(across(asset_key(prefix, key_of("selection", parent))) for parent in index.parents),
            *(asset_key(prefix, name) for name in dict.fromkeys(tables)),
        ],
    )


def weights_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    return _Weights.asset(
        index,
        partitions.reviews,
        prefix,
        description=f"Target weights and weight factors of {index.name}, at the closes of the weight date.",
        metadata=schema("sse.reviews", _WEIGHT_COLUMNS),
        deps=[
            across(asset_key(prefix, key_of("selection", index))),
            days_before_review(asset_key(prefix, "prices")),
            asset_key(prefix, "shares"),
        ],
    )
