"""The `[[mappings]]` of the settings: a user's own columns and units, in files or in a SQL query."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields
from typing import Any

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


@dataclass(frozen=True)
class ColumnMapping:
    """One mapping. `columns` and `units` pair our column names with the user's headings and units.

    A mapping with a `query` and no `columns` leaves its rows to the built-in layouts. No field contains a secret.
    """

    name: str
    table: str = ""
    columns: tuple[tuple[str, str], ...] = ()
    units: tuple[tuple[str, str], ...] = ()
    # A pattern such as `bars_*.csv`. Without one, the mapping reads any file that has its columns.
    files: str = ""
    query: str = ""
    # The query's column by which only new days are fetched. For prices it is the mapped date.
    incremental: str = ""
    # How many of the days already fetched are asked for again, since vendors complete and correct them.
    overlap_days: int = 5
    # The environment variable that gives this query's URL, where it is not the usual database.
    url_variable: str = ""


_TYPES = {field.name: str for field in fields(ColumnMapping)} | {
    "columns": dict,
    "units": dict,
    "overlap_days": int,
}
_TYPE_NAMES = {str: "text", dict: 'a table such as { code = "TICKER" }', int: "a whole number"}


def parse_mappings(entries: list[Any]) -> tuple[ColumnMapping, ...]:
    """Parse the `[[mappings]]` entries, or raise ValueError. The reader checks their tables, columns and units."""
    mappings: list[ColumnMapping] = []
    for number, entry in enumerate(entries, 1):
        try:
            mapping = _parse(entry)
            if mapping.query and any(m.query and m.name.lower() == mapping.name.lower() for m in mappings):
                raise ValueError(f"another query is also named {mapping.name}; give each a name of its own")
        except ValueError as error:
            raise ValueError(f"mapping {number}: {error}.") from None
        mappings.append(mapping)
    return tuple(mappings)


def _parse(entry: Any) -> ColumnMapping:
    if not isinstance(entry, dict):
        raise ValueError("write it as a [[mappings]] section")
    for key, value in entry.items():
        if key not in _TYPES:
            raise ValueError(f"{key!r} is unknown. Known: {', '.join(_TYPES)}")
        if type(value) is not _TYPES[key]:
            raise ValueError(f"{key} must be {_TYPE_NAMES[_TYPES[key]]}")
        if isinstance(value, dict) and not all(isinstance(text, str) for text in value.values()):
            raise ValueError(f"each value in {key} must be text in quotes")
    pairs = {key: tuple(entry.get(key, {}).items()) for key in ("columns", "units")}
    mapping = ColumnMapping(**{"name": entry.get("table", ""), **entry, **pairs})
    if not (mapping.columns or mapping.query or (mapping.units and mapping.files)):
        raise ValueError("it needs columns or a query, or else units and the files that they apply to")
    if (mapping.columns or mapping.units) and not mapping.table:
        raise ValueError("it needs the table that its columns belong to")
    if not _NAME.fullmatch(mapping.name):
        raise ValueError("it needs a name made of letters, digits, - and _")
    if mapping.query and mapping.files:
        raise ValueError("it reads either files or a query, not both")
    if stray := [key for key in ("incremental", "overlap_days", "url_variable") if key in entry]:
        if not mapping.query:
            raise ValueError(f"{stray[0]} needs a query")
        if mapping.overlap_days < 1:
            raise ValueError("overlap_days must be at least 1")
        if "url_variable" in entry and not re.fullmatch(r"\w+", mapping.url_variable):
            raise ValueError("url_variable is the name of an environment variable, not the URL itself")
    return mapping
