"""Each index's delivery files by day."""

from collections.abc import Iterable, Mapping

import dagster as dg
import pandas as pd
from sqlalchemy import Connection

from assets.checks import levels_key
from assets.internals import Metadata
from assets.partitions import Partitions
from assets.stages import IndexStage
from sse_indices.production import pending
from sse_indices.production.outputs.delivery import deliver
from sse_indices.review.definition import Index


class _Delivery(IndexStage):
    stage, verb = "delivery", "Delivering"

    def __init__(self, context: dg.AssetExecutionContext, index: Index) -> None:
        super().__init__(context, index)
        self._written: dict[str, Metadata] = {}

    def due(self) -> Iterable[list[str]]:
        return self.days(pending.deliveries(self.session, self.index, self.request))

    def work(self, keys: list[str]) -> None:
        for day, folder in deliver(self.session, self.index, pd.Timestamp(keys[0]), pd.Timestamp(keys[-1])):
            self._written[f"{day:%Y-%m-%d}"] = {"folder": dg.MetadataValue.path(folder)}

    def stored(self, connection: Connection) -> Mapping[str, str | None]:
        return dict.fromkeys(self._written, self.run_id) or self.before_start()

    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        return self._written


def delivery_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    return _Delivery.asset(
        index,
        partitions.days,
        prefix,
        description=f"The day's files for {index.name}. A run that catches up on many days writes only the last.",
        kinds={"csv", "excel"},
        deps=[levels_key(prefix, index)],
    )
