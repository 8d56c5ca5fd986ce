"""A layout is a set of columns and what to make of their rows. This finds the one that a header fits."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING

from sse_indices.sources.files.fields import Field
from sse_indices.sources.files.headers import Heading, squeeze, whole

if TYPE_CHECKING:
    from sse_indices.sources.files.batch import Batch


class Proof(Enum):
    """What shows that a file is one of our tables: its columns, its having no others, or only its name."""

    COLUMNS = auto()
    NO_OTHER_COLUMNS = auto()
    NAME = auto()


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of file. With no `convert` it is recognised and skipped, and `remark` says why.

    `table` is set for our own format. In `bars` a code may be an index's. A layout that
    `compares_rows` gets a sheet's rows all at once. A file with any heading in `unless` has another layout.
    """

    name: str
    fields: tuple[Field, ...]
    supplies: tuple[str, ...] = ()
    convert: Callable[[Batch], None] | None = None
    remark: str | None = None
    table: str | None = None
    proof: Proof = Proof.COLUMNS
    bars: bool = False
    compares_rows: bool = False
    unless: tuple[str, ...] = ()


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


def _positions(headings: Sequence[Heading]) -> dict[str, list[int]]:
    """Return the positions of the columns that go by each name."""
    columns: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        for name in (*heading.names, whole(heading.text)):
            columns.setdefault(name, []).append(at)
    # pandas writes its index as a column with no heading, and reads that back as "Unnamed: 0".
    if "" in columns:
        columns.setdefault("unnamed0", columns[""][:1])
    return columns


def fit(layout: Layout, headings: Sequence[Heading], from_name: Collection[str]) -> Match:
    return fit_all([layout], headings, from_name)[0]


def fit_all(
    layouts: Sequence[Layout], headings: Sequence[Heading], from_name: Collection[str]
) -> list[Match]:
    columns = _positions(headings)
    return [_fit(layout, headings, columns, from_name) for layout in layouts]


def _fit(
    layout: Layout, headings: Sequence[Heading], columns: dict[str, list[int]], from_name: Collection[str]
) -> Match:
    match = Match(layout, headings)
    if any(squeeze(name) in columns for name in layout.unless):
        return Match(layout, headings, missing=[wanted.name for wanted in layout.fields])
    for wanted in layout.fields:
        spellings = (whole(wanted.headed),) if wanted.headed else wanted.spellings
        found = next((columns[name] for name in spellings if name in columns), None)
        if found:
            match.positions[wanted.name] = found[0]
            if len(found) > 1:
                match.doubled.append(headings[found[0]].text)
        elif not wanted.optional:
            match.missing.append(wanted.name)
    if len(match.positions) >= _ENOUGH_COLUMNS:
        mapped = {wanted.name for wanted in layout.fields if wanted.headed}
        for name in [name for name in match.missing if name in from_name and name not in mapped]:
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
