"""A table in the client's language, as data for programs or laid out for people."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date

from sse_indices.model.sectors import sector_name
from sse_indices.reports.language import ENGLISH, Translator
from sse_indices.store.rows import Rows

_NAMES = ("name", "sector")
_SENTENCES = ("reason", "cause", "revision_cause", "rule", "threshold", "value", "float_source")
# Programs compare these with fixed words, so CSV and JSON keep them in English.
_KEYWORDS = ("decision", "event", "status", "change")


def in_language(rows: Rows, t: Translator, *, keywords: bool = False) -> Rows:
    """Translate names and sentences, and with `keywords` also words such as `added`."""
    ways: dict[str, Callable[[str], str]] = dict.fromkeys(_SENTENCES, t.stored)
    ways |= dict.fromkeys(_NAMES + _KEYWORDS * keywords, t.name)
    columns = [(at, ways[name]) for at, name in enumerate(rows.columns) if name in ways]
    if t.language == ENGLISH or not columns:
        return rows
    values = [list(row) for row in rows.values]
    for row in values:
        for at, translate in columns:
            if isinstance(row[at], str):
                row[at] = translate(row[at])
    return Rows(rows.columns, values)


def client_workbook(sheets: Mapping[str, Rows], t: Translator, created: date | None = None) -> bytes:
    """A translated workbook. A sheet with industry codes gets their sectors' names as its last column."""
    from sse_indices.reports.spreadsheet import workbook

    shown = {name: in_language(_with_sectors(rows), t, keywords=True) for name, rows in sheets.items()}
    headings = {
        column: heading
        for rows in shown.values()
        for column, heading in zip(rows.columns, t.headings(rows.columns), strict=True)
    }
    return workbook(shown, headings=headings, created=created)


def for_terminal(rows: Rows, t: Translator) -> Rows:
    """Translate a table for the terminal. If any heading has no translation, all stay in English."""
    headings = t.headings(rows.columns)
    whole = not set(headings) & set(rows.columns)
    return Rows(headings if whole else rows.columns, in_language(rows, t, keywords=True).values)


def _with_sectors(rows: Rows) -> Rows:
    if "industry_code" not in rows.columns or "sector" in rows.columns:
        return rows
    at = list(rows.columns).index("industry_code")
    return Rows([*rows.columns, "sector"], [[*row, sector_name(row[at])] for row in rows.values])
