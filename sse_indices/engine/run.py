"""Run the stages that are due for some indices, in the same order as Dagster's production job."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from sse_indices.engine.context import Context
from sse_indices.engine.due import Due
from sse_indices.engine.index_state import reconcile
from sse_indices.engine.levels import publish_levels
from sse_indices.engine.reviews import build_universes, select_members, weigh_members
from sse_indices.errors import DataError, NotReadyError
from sse_indices.review.definition import Index
from sse_indices.review.selection import Outcome

T = TypeVar("T")


@dataclass
class Progress:
    """What the stages warned of, and the errors at which they stopped short."""

    warnings: list[str] = field(default_factory=list)
    stops: list[DataError | NotReadyError] = field(default_factory=list)

    @contextmanager
    def as_far_as_it_goes(self) -> Iterator[None]:
        """Record the error that stops a stage and carry on, so that later stages can publish the earlier days."""
        try:
            yield
        except (NotReadyError, DataError) as error:
            self.stops.append(error)


def due_for(
    context: Context, index: Index, end: pd.Timestamp | None, stage: Callable[[Due], Mapping[Index, list[T]]]
) -> list[T]:
    """What one stage has to do for one index, such as `Due.weights`."""
    reconcile(context, index)
    return stage(Due(context, [index], end)).get(index, [])


def universes_due(context: Context, index: Index, end: pd.Timestamp | None) -> list[str]:
    """The universes that must be built before the index's due selections can be made."""
    return due_for(context, index, end, lambda due: {index: due.universes(due.selections().get(index, []))})


def selections_due(context: Context, index: Index, end: pd.Timestamp | None) -> list[str]:
    """The reviews to select: all from the first that is due to the last, since each builds on the one before."""
    if not (names := due_for(context, index, end, Due.selections)):
        return []
    every = context.calculator.periods.names(index, int(names[-1][:4]))
    return [name for name in every if names[0] <= name <= names[-1]]


def run_stages(
    context: Callable[[], Context], indices: Sequence[Index], end: pd.Timestamp | None, run_id: str
) -> Progress:
    """Run every due stage for `indices`, which are listed parents first. `context` is called for each stage."""
    progress = Progress()
    with progress.as_far_as_it_goes():
        names = sorted({name for index in indices for name in universes_due(context(), index, end)})
        list(build_universes(context(), names))
    for index in indices:
        run_index(context, index, end, run_id, progress)
    return progress


def run_index(
    context: Callable[[], Context], index: Index, end: pd.Timestamp | None, run_id: str, progress: Progress
) -> None:
    """Select, weigh and publish one index, whose parents have had their turn."""
    outcomes: list[tuple[str, Outcome]] = []
    before = None
    with progress.as_far_as_it_goes():
        # One review can outdate a later one.
        while (names := selections_due(context(), index, end)) and names != before:
            outcomes.extend(select_members(context(), index, before := names, run_id))
    with progress.as_far_as_it_goes():
        if names := due_for(context(), index, end, Due.weights):
            outcomes.extend(weigh_members(context(), index, names, run_id))
    progress.warnings += [
        f"{index.name}, review {name}: {text}" for name, each in outcomes for text in each.warnings
    ]
    with progress.as_far_as_it_goes():
        if span := due_for(context(), index, end, Due.levels):
            published = publish_levels(context(), index, span[0], span[-1], run_id)
            progress.warnings += [f"{index.name}, {text}" for text in published.warnings]
            if published.stopped:
                raise published.error or NotReadyError(published.stopped)
