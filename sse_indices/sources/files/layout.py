"""A layout is a set of columns and what to make of their rows. This finds the one that a header fits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.headers import Heading

if TYPE_CHECKING:
    from sse_indices.sources.files.batch import Batch


class Proof(Enum):
    """What it takes to tell a table in a file that is not named for it. Few columns fit other files too."""

    COLUMNS = auto()
    NO_OTHER_COLUMNS = auto()
    NAME = auto()


@dataclass(frozen=True)
class Layout:
    """With no `convert` the layout is known but of no use, and `remark` says why.

    `table` is set for our own format. In `bars` a code may be an index's.
    """

    name: str
    fields: tuple[Field, ...]
    supplies: tuple[str, ...] = ()
    convert: Callable[[Batch], None] | None = None
    remark: str | None = None
    table: str | None = None
    proof: Proof = Proof.COLUMNS
    bars: bool = False


@dataclass(frozen=True)
class Match:
    """Where each field's column is, or the value that the file's name gives it."""

    layout: Layout
    headings: Sequence[Heading]
    positions: dict[str, int] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    doubled: list[str] = field(default_factory=list)

    @property
    def unused(self) -> list[str]:
        used = self.positions.values()
        return [heading.text for at, heading in enumerate(self.headings) if heading.text and at not in used]


# With fewer columns of its own than this, a file is too vague to be completed from its name.
_ENOUGH_COLUMNS = 3


def fit(layout: Layout, headings: Sequence[Heading], from_name: Collection[str]) -> Match:
    columns: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        for name in heading.names:
            columns.setdefault(name, []).append(at)
    match = Match(layout, headings)
    for wanted in layout.fields:
        found = next((columns[name] for name in wanted.spellings if name in columns), None)
        if found:
            match.positions[wanted.name] = found[0]
            if len(found) > 1:
                match.doubled.append(headings[found[0]].text)
        elif not wanted.optional:
            match.missing.append(wanted.name)
    if len(match.positions) >= _ENOUGH_COLUMNS:
        for name in [name for name in match.missing if name in from_name]:
            match.missing.remove(name)
            match.constants[name] = ""
    return match


def best(matches: Sequence[Match], claimed: str | None, hint: str | None) -> Match | None:
    """The first vendor's layout that fits, or else the fullest of our own that the file's name allows."""
    fitting = [match for match in matches if not match.missing]
    for match in fitting:
        if match.layout.table is None:
            return match

    def is_allowed(match: Match) -> bool:
        if claimed or match.layout.table == hint:
            return match.layout.table == (claimed or hint)
        return match.layout.proof is Proof.COLUMNS or (
            match.layout.proof is Proof.NO_OTHER_COLUMNS and not match.unused and hint is None
        )

    own = filter(is_allowed, fitting)
    return max(own, key=lambda match: (len(match.positions), match.layout.table == hint), default=None)
