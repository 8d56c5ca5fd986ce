"""Layouts made from the user's mappings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from sse_indices.environment.mappings import ColumnMapping
from sse_indices.errors import UsageError
from sse_indices.model.tables import ACTIONS, TABLES
from sse_indices.sources.files.fields import Field, fields_of
from sse_indices.sources.files.headers import UNITS, Measure, squeeze
from sse_indices.sources.files.layout import Layout
from sse_indices.sources.files.own import own_layout
from sse_indices.sources.files.scan import DataFile

# The workspace's folder in which each query keeps its rows, in a subfolder named for its mapping.
QUERIES_FOLDER = "sql"
# What a proposed mapping has where it could not tell.
UNDECIDED = "?"
UNIT_EXAMPLES = {
    Measure.MONEY: "CNY, thousand, 10000 or million",
    Measure.SHARES: "shares, lots, thousand, 10000 or million",
    Measure.PRICE: "CNY",
    Measure.PER_SHARE: "per share or per 10",
    Measure.FRACTION: "fraction or percent",
    Measure.POINTS: "points",
}


@dataclass(frozen=True)
class MappedLayout:
    """A mapping and its layout, which a query with no columns lacks. Its repr goes into its files' cache keys."""

    mapping: ColumnMapping
    layout: Layout | None = field(repr=False)

    @property
    def is_certain(self) -> bool:
        """Whether the mapping names its files, so that one which it cannot read is a fault."""
        return bool(self.mapping.files or self.mapping.query)

    def applies_to(self, file: DataFile) -> bool:
        if self.mapping.query:
            return file.parts[:-1] == (QUERIES_FOLDER, self.mapping.name)
        pattern = self.mapping.files.lower().replace("\\", "/") or "*"
        # The pattern may begin at any folder on the way down to the file.
        return any(fnmatchcase("/".join(file.parts[at:]).lower(), pattern) for at in range(len(file.parts)))


def layout_name(mapping: ColumnMapping) -> str:
    return f"mapping {mapping.name}" + (f" for {mapping.files}" if mapping.files else "")


def mapped_layouts(mappings: Sequence[ColumnMapping]) -> list[MappedLayout]:
    """Make a layout of each mapping. Raises UsageError for a table, column or unit that does not exist."""
    layouts = []
    for number, mapping in enumerate(mappings, 1):
        try:
            layout = _layout(mapping)
        except ValueError as error:
            raise UsageError(f"settings.toml: mapping {number}: {error}.") from None
        # How rows are fetched has no bearing on how they are read.
        reading = ColumnMapping(
            mapping.name, mapping.table, mapping.columns, mapping.units, mapping.files, mapping.query and "?"
        )
        layouts.append(MappedLayout(reading, layout))
    return layouts


def mappings_for(file: DataFile, layouts: Sequence[MappedLayout]) -> list[MappedLayout]:
    """Return the mappings that may read the file. If any names it, only those that do."""
    applying = [layout for layout in layouts if layout.applies_to(file)]
    return [layout for layout in applying if layout.is_certain] or applying


def _layout(mapping: ColumnMapping) -> Layout | None:
    if mapping.table and mapping.table not in TABLES:
        raise ValueError(f"no table is called {mapping.table!r}. The tables are {', '.join(TABLES)}")
    if not (mapping.columns or mapping.units):
        return None
    table, columns, units = TABLES[mapping.table], dict(mapping.columns), dict(mapping.units)
    if unknown := [name for name in columns | units if name not in table.names]:
        raise ValueError(
            f"{table.name} has no column {unknown[0]!r}. Its columns are {', '.join(table.names)}"
        )
    if undecided := [name for name, text in (*mapping.columns, *mapping.units) if text == UNDECIDED]:
        raise ValueError(f'replace the "{UNDECIDED}" that stands for {" and ".join(undecided)}')
    fields = []
    for wanted in fields_of(table):
        if columns.get(wanted.name) == "":
            if not (wanted.optional or (table is ACTIONS and wanted.is_number)):
                raise ValueError(f"{table.name} cannot do without {wanted.name}")
            continue
        if wanted.name in columns:
            wanted = replace(wanted, headed=columns[wanted.name], optional=False)
        if wanted.name in units:
            wanted = replace(wanted, power=_power(wanted, units[wanted.name]), is_stated=True)
        fields.append(wanted)
    return replace(own_layout(table, tuple(fields)), name=layout_name(mapping))


def _power(wanted: Field, unit: str) -> int:
    if not wanted.is_number:
        raise ValueError(f"{wanted.name} is not a number, so it has no unit")
    power = UNITS[wanted.measure].get(squeeze(unit).replace(",", ""))
    if power is None:
        raise ValueError(f"{unit!r} is no unit of {wanted.name}; use {UNIT_EXAMPLES[wanted.measure]}")
    return power
