"""Every asset of a workspace."""

from collections.abc import Mapping, Sequence

import dagster as dg

from assets.delivery import delivery_asset
from assets.inputs import prices_asset, tables_asset
from assets.levels import levels_asset
from assets.partitions import Partitions
from assets.reviews import selection_asset, universe_asset, weights_asset
from assets.sources import data_files_asset, source_asset
from assets.status import status_asset
from sse_indices.review.definition import Index
from sse_indices.sources.vendors import VENDORS


def build_assets(
    indices: Sequence[Index], partitions: Partitions, prefix: str = ""
) -> list[dg.AssetsDefinition]:
    per_index = (selection_asset, weights_asset, levels_asset, delivery_asset)
    return [
        *(source_asset(vendor, prefix) for vendor in VENDORS.values()),
        data_files_asset(prefix),
        tables_asset(prefix),
        prices_asset(partitions, prefix),
        universe_asset(partitions, prefix),
        *(build(index, partitions, prefix) for index in indices for build in per_index),
        status_asset(indices, prefix),
    ]


def with_partitions(
    assets: Sequence[dg.AssetsDefinition], own: Mapping[str, dg.TimeWindowPartitionsDefinition | None]
) -> list[dg.AssetsDefinition]:
    """Return the same assets, those named in `own` with other partitions."""

    def changed(spec: dg.AssetSpec) -> dg.AssetSpec:
        return spec.replace_attributes(partitions_def=own[spec.key.path[-1]])

    return [a.map_asset_specs(changed) if next(iter(a.keys)).path[-1] in own else a for a in assets]


def without_partitions(assets: Sequence[dg.AssetsDefinition]) -> list[dg.AssetsDefinition]:
    """Return the same assets for one run of them all. A run with partitions cannot span both days and reviews."""
    return with_partitions(assets, {asset.key.path[-1]: None for asset in assets if asset.partitions_def})
