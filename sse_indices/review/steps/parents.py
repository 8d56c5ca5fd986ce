"""Steps that draw on another index."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from sse_indices.review.arguments import Arguments
from sse_indices.review.context import SelectionContext, Verdicts
from sse_indices.review.definition import Index, Source, sources_of


@dataclass(frozen=True)
class MembersOf:
    """The members of another index as of the same review. One that leaves it leaves this index too."""

    index: Index

    def __post_init__(self) -> None:
        Arguments(self).having("edition", "an Index, such as SSE_180", "index")

    @property
    def sources(self) -> list[Source]:
        return [Source(self.index)]

    def apply(self, context: SelectionContext) -> None:
        members = context.pool.isin(context.parents[self.index.code])
        context.keep(Verdicts(f"member of {self.index.name}", pd.Series(members, context.pool)))


@dataclass(frozen=True)
class NotMembersOf:
    """Leaves out the members of another index. One that enters it leaves this index on the same day."""

    index: Index

    def __post_init__(self) -> None:
        Arguments(self).having("edition", "an Index, such as SSE_180", "index")

    @property
    def sources(self) -> list[Source]:
        return [Source(self.index, excluded=True)]

    def apply(self, context: SelectionContext) -> None:
        members = context.pool.isin(context.parents[self.index.code])
        context.keep(Verdicts(f"not a member of {self.index.name}", pd.Series(~members, context.pool)))


@dataclass(frozen=True)
class UniverseOf:
    """The universe of another index, in that index's edition of the day."""

    index: Index

    def __post_init__(self) -> None:
        Arguments(self).having("edition", "an Index, such as SSE_180", "index")

    @property
    def sources(self) -> list[Source]:
        return sources_of(step for rules in self.index.editions for step in rules.universe)

    def apply(self, context: SelectionContext) -> None:
        theirs = replace(context, index_code=self.index.code)
        theirs.pool = context.pool
        for step in self.index.edition(context.rule_set, context.facts.review).universe:
            step.apply(theirs)
        context.pool = theirs.pool
