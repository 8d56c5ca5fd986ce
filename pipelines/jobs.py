"""The asset jobs: `production`, which does all that is due in one run, and one job for each stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import dagster as dg

from assets.checks import ON_TIME, levels_key, on_time_checks
from assets.graph import build_assets, without_partitions
from assets.internals import STEPS_RECORD_TAG
from assets.partitions import (
    NO_DAY,
    NO_REVIEW,
    UNIVERSE,
    Partitions,
    Span,
    key_of,
    partitions_of,
    workspace_spans,
)
from assets.resources import SESSION, asset_key
from assets.status import DEADLINE_TAG, STATUS
from sse_indices.model.tables import REFERENCE_TABLES
from sse_indices.production.session import Session
from sse_indices.review.definition import Index

PRODUCTION = "production"
LOAD_TABLES = "load_tables"
LOAD_PRICES = "load_prices"
SELECT = "select_members"
WEIGH = "weigh_members"
CALCULATE = "calculate_levels"
DELIVER = "deliver_files"
LATENESS = "check_lateness"
STAGE_OF = {SELECT: "selection", WEIGH: "weights", CALCULATE: "levels", DELIVER: "delivery"}
# On each run of these jobs. It also tells them from jobs of the same names in another code location.
JOB_TAG = {STEPS_RECORD_TAG: "true"}


def _asset_jobs(indices: Sequence[Index], prefix: str) -> dict[str, dg.UnresolvedAssetJobDefinition]:
    on_time = dg.AssetSelection.checks(*(dg.AssetCheckKey(levels_key(prefix, i), ON_TIME) for i in indices))

    def assets(*names: str) -> dg.AssetSelection:
        return dg.AssetSelection.assets(*(asset_key(prefix, name) for name in names))

    def stage(job: str, *more: str) -> dg.AssetSelection:
        return assets(*more, *(key_of(STAGE_OF[job], index) for index in indices))

    selections = {
        PRODUCTION: (dg.AssetSelection.all(), "Fetch, load, review, calculate and deliver all that is due."),
        LOAD_TABLES: (assets(*REFERENCE_TABLES), "Load and check every input table but prices."),
        LOAD_PRICES: (assets("prices"), "Load and check a range of days."),
        SELECT: (stage(SELECT, UNIVERSE), "Choose the members at a range of reviews."),
        WEIGH: (stage(WEIGH), "Set the weights at a range of reviews."),
        CALCULATE: (stage(CALCULATE) - on_time, "Publish the levels of a range of days."),
        DELIVER: (stage(DELIVER), "Write the delivery files of a range of days."),
        LATENESS: (on_time | assets(STATUS), "Fail unless the last trading day's levels are out."),
    }
    more = {LATENESS: {DEADLINE_TAG: "true"}}
    return {
        name: dg.define_asset_job(name, chosen, description=text, run_tags=JOB_TAG | more.get(name, {}))
        for name, (chosen, text) in selections.items()
    }


def asset_definitions(indices: Sequence[Index], partitions: Partitions, prefix: str = "") -> dg.Definitions:
    """Return the assets, with the same partitions for every index, and each stage's job, but no resource."""
    return dg.Definitions(
        assets=build_assets(indices, partitions, prefix),
        asset_checks=[on_time_checks(indices, prefix)],
        jobs=[job for name, job in _asset_jobs(indices, prefix).items() if name != PRODUCTION],
    )


class Jobs:
    """A workspace's jobs, ready to run. They share their steps, and differ in how the assets are partitioned.

    Dagster gives a job one set of partitions. So a stage's job has the days or the reviews of the whole market,
    and `production`, which spans both and learns what is due only as it loads, has none.
    """

    def __init__(
        self,
        session: Session,
        resource: object,
        executor: dg.ExecutorDefinition,
        spans: Mapping[str, Span] | None = None,
    ) -> None:
        indices, prefix = list(session.registry), session.workspace.settings.asset_key_prefix
        spans = workspace_spans(session) if spans is None else spans
        whole = {"days": spans.get("prices", NO_DAY), "reviews": spans.get(UNIVERSE, NO_REVIEW)}
        self.partitions = Partitions(**partitions_of(session, whole))
        self.assets = build_assets(indices, self.partitions, prefix)
        self.checks = [on_time_checks(indices, prefix)]
        self._jobs, self._resource, self._executor = _asset_jobs(indices, prefix), resource, executor

    def named(self, name: str) -> dg.JobDefinition:
        return dg.Definitions(
            assets=without_partitions(self.assets) if name in (PRODUCTION, LATENESS) else self.assets,
            asset_checks=self.checks,
            jobs=[self._jobs[name]],
            resources={SESSION: self._resource},
            executor=self._executor,
        ).resolve_job_def(name)

    def all(self) -> list[dg.JobDefinition]:
        return [self.named(name) for name in self._jobs]
