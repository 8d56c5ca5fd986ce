"""How every partitioned asset runs: it works on a range, then records the partitions that the database has."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any

import dagster as dg
import pandas as pd
from sqlalchemy import Connection

from assets import internals
from assets.internals import Metadata
from assets.metadata import KINDS
from assets.partitions import NO_DAY, NO_REVIEW, day_keys, index_spans, key_of, periods_of
from assets.resources import ERROR_CLASS, SESSION, asset_key, attempt, begin, warn
from assets.sources import request_of
from sse_indices.errors import DataError, InputError, NotReadyError
from sse_indices.review.definition import Index

# In the metadata of an observation: why a step that did what was due stopped short.
STOPPED = "stopped"
BACKFILL_TAG = "dagster/backfill"
_NOTHING = {"note": "There is nothing to work out: this is before the start, or the exchange was closed."}


def has_range(context: dg.AssetExecutionContext) -> bool:
    return bool(context.has_partition_key or context.has_partition_key_range)


class Stage(ABC):
    """One step's work. Its range is the run's partitions, or what is due if the run names none."""

    # For the progress line, as in "Selecting 000010".
    doing: str

    def __init__(self, context: dg.AssetExecutionContext) -> None:
        self.context, self.session, self.request = context, begin(context), request_of(context)
        self.run_id, self._named = (
            context.run.run_id,
            list(context.partition_keys) if has_range(context) else [],
        )
        self.asked = [key for key in self._named if key not in (NO_DAY.first, NO_REVIEW.first)]
        # The partitions of the ranges that it has begun.
        self.worked: set[str] = set()

    @abstractmethod
    def due(self) -> Iterable[list[str]]:
        """Give the ranges that are waiting. Each is worked on before the next is asked for."""

    @abstractmethod
    def work(self, keys: list[str]) -> None: ...

    @abstractmethod
    def stored(self, connection: Connection) -> Mapping[str, str | None]:
        """Return each partition that is complete, with the run that wrote it if that is known."""

    @abstractmethod
    def describe(self, connection: Connection, keys: list[str]) -> Mapping[str, Metadata]:
        """Return the metadata of those of the partitions that have a result."""

    def checks(self) -> Iterable[dg.AssetCheckResult]:
        return ()

    def materialise(self) -> Iterator[Any]:
        self._wait_for_earlier_ranges()
        failure = None
        try:
            attempt(self.session, self._work_through)
        except dg.Failure as error:
            failure = error
        results = attempt(self.session, lambda: self._results(complete=not failure))
        internals.record_partitions(self.context, results)
        if not failure:
            yield internals.recorded(self.context.asset_key)
        yield from attempt(self.session, lambda: list(self.checks()))
        if failure:
            raise failure

    def warn(self, warnings: Iterable[str]) -> None:
        warn(self.context, self.session, list(warnings))

    def selected(self, check: str) -> bool:
        return dg.AssetCheckKey(self.context.asset_key, check) in self.context.selected_asset_check_keys

    def _wait_for_earlier_ranges(self) -> None:
        """A backfill cuts an asset into several runs when its parent's partitions are recorded slowly."""
        if backfill := self.context.run.tags.get(BACKFILL_TAG):
            runs = self.context.instance.get_runs(
                dg.RunsFilter(tags={BACKFILL_TAG: backfill}), ascending=True
            )
            before = takewhile(lambda run: run.run_id != self.run_id, runs)
            ids = [run.run_id for run in before if self.context.asset_key in (run.asset_selection or ())]
            while ids and not all(
                run.is_finished for run in self.context.instance.get_runs(dg.RunsFilter(ids))
            ):
                time.sleep(1)

    def _work_through(self) -> None:
        try:
            for keys in filter(None, [self.asked] if self.asked else self.due()):
                self.session.report(f"{self.doing}, {' to '.join(dict.fromkeys([keys[0], keys[-1]]))}")
                if (
                    len(keys) <= internals.MOST_PLANNED
                    and internals.STEPS_RECORD_TAG in self.context.run.tags
                ):
                    internals.announce(self.context, keys)
                self.worked.update(keys)
                self.work(keys)
        except (NotReadyError, DataError) as error:
            if self.asked or isinstance(error, InputError):
                raise
            # The later stages can still publish the earlier days, so it is left to `status` to fail the run.
            self.context.log.debug("%s", error)
            metadata = {STOPPED: str(error), ERROR_CLASS: type(error).__name__}
            self.context.log_event(dg.AssetObservation(self.context.asset_key, metadata=metadata))

    def _results(self, *, complete: bool) -> dict[str, Metadata]:
        with self.session.database.snapshot() as connection:
            stored = self.stored(connection)
            keys = {key for key, run in stored.items() if key in self.worked or run == self.run_id}
            if not self.asked and stored.keys() - keys:
                # A killed run, or one on another instance, has stored results that Dagster does not know.
                keys |= stored.keys() - internals.recorded_partitions(self.context)
            described = self.describe(connection, sorted(keys)) if keys else {}
        # A backfill fails unless it hears of each partition that it named.
        return {key: described.get(key, _NOTHING) for key in (*keys, *(self._named if complete else ()))}


def stage_asset(
    stage: Callable[[dg.AssetExecutionContext], Stage],
    partitions: dg.TimeWindowPartitionsDefinition,
    **options: Any,
) -> dg.AssetsDefinition:
    """Return the asset that runs the stage. `options` are those of `dg.asset`."""

    def step(context: dg.AssetExecutionContext) -> Iterator[Any]:
        yield from stage(context).materialise()

    options = {"kinds": KINDS, "backfill_policy": dg.BackfillPolicy.single_run(), **options}
    asset: dg.AssetsDefinition = dg.asset(
        partitions_def=partitions, required_resource_keys={SESSION}, **options
    )(step)
    return asset


class IndexStage(Stage):
    stage: str
    verb: str

    def __init__(self, context: dg.AssetExecutionContext, index: Index) -> None:
        super().__init__(context)
        self.index, self.doing = index, f"{self.verb} {index.code}"

    @classmethod
    def asset(
        cls, index: Index, partitions: dg.TimeWindowPartitionsDefinition, prefix: str, **options: Any
    ) -> dg.AssetsDefinition:
        key = asset_key(prefix, key_of(cls.stage, index))
        # One family of indices is finished before the next is begun, which the second core may have done by then.
        tags = {"dagster/priority": int(cls.stage != "selection" or bool(index.parents))}
        return stage_asset(
            lambda c: cls(c, index), partitions, key=key, group_name=group_of(index), op_tags=tags, **options
        )

    def before_start(self) -> dict[str, None]:
        """Return the partition that the index has while its start is still to come, so that it is not missing."""
        if (days := self.session.market().price_days).empty:
            return {}
        periods = periods_of(self.session)
        start, span = periods.first(self.index), index_spans(periods, self.index, days[-1])[self.stage]
        return (
            {span.last: None}
            if span.last < (start.review.name if span.months else f"{start.eve:%Y-%m-%d}")
            else {}
        )

    def days(self, span: Sequence[pd.Timestamp]) -> list[list[str]]:
        """Return the trading days from the first of `span` to the last, as one range or none."""
        return [day_keys(self.session.market().calendar.days(span[0], span[-1]))] if span else []


def group_of(index: Index) -> str:
    return f"index_{index.code}"
