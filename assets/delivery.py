"""Each index's delivery files by day."""

import dagster as dg

from assets.levels import levels_key
from assets.partitions import Partitions, day_keys, day_range
from assets.resources import SESSION, Metadata, asset_key, begin, has_range, materialise, starting
from assets.reviews import group_of, key_of
from assets.sources import request_of
from sse_indices.production import pending
from sse_indices.production.outputs.delivery import deliver
from sse_indices.review.definition import Index


def delivery_asset(index: Index, partitions: Partitions, prefix: str = "") -> dg.AssetsDefinition:
    @dg.asset(
        key=asset_key(prefix, key_of("delivery", index)),
        description=f"The day's files for {index.name}: levels, close, open, proforma, actions and review. "
        "A run that catches up on many days writes those of the last day alone.",
        group_name=group_of(index),
        kinds={"csv", "excel"},
        deps=[levels_key(prefix, index)],
        partitions_def=partitions.days,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={SESSION},
    )
    def delivery(context: dg.AssetExecutionContext) -> None:
        session = begin(context)

        def write(done: dict[str, Metadata]) -> None:
            span = (
                day_range(context)
                if has_range(context)
                else pending.deliveries(session, index, request_of(context))
            )
            if span:
                days = session.market().calendar.days(span[0], span[-1])
                starting(context, session, f"Delivering {index.code}", day_keys(days))
                for day, folder in deliver(session, index, span[0], span[-1]):
                    done[f"{day:%Y-%m-%d}"] = {"folder": dg.MetadataValue.path(folder)}

        materialise(context, session, write)

    return delivery
