"""How a vendor's layout is declared: a word for each column, and what to do with its rows.

    close                our column, under its usual headings
    close=Clsprc|Px      under one of these headings, the best first
    prev_close?          the file need not have it
    volume=vol*100       times this, or divided as in /10, gives our unit
    listed:date=LIST_DT  a column that only the conversion reads: text, unless it says date, number or count

A `marker` is a column that is there only to tell this layout from others.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from sse_indices.model.tables import TABLES, Kind
from sse_indices.sources.files.batch import Batch
from sse_indices.sources.files.fields import Field, usual_headings
from sse_indices.sources.files.layout import Layout

_WORD = re.compile(r"([^:?=*/]+)(?::(\w+))?(\?)?(?:=([^*/]+))?(?:([*/])(10+|1e\d))?")
# Our own columns, and those that the conversions in `common` read.
_KINDS = {column.name: column.kind for table in TABLES.values() for column in table.columns}
_KINDS |= dict.fromkeys(("first_announced", "payment_announced"), Kind.DATE)
_KINDS |= dict.fromkeys(("b", "h", "locked_b", "locked_h", "overseas", "tradable"), Kind.COUNT)
_KINDS |= dict.fromkeys(("net", "gift", "converted", "operating_revenue"), Kind.NUMBER)


def layout(
    name: str,
    columns: str,
    convert: Callable[[Batch], None],
    *supplies: str,
    bars: bool = False,
    compares_rows: bool = False,
    unless: str = "",
) -> Layout:
    """Declare a vendor's layout.

    `supplies` names the table that such a file stands for even when it has no rows. See `Layout` for the rest.
    """
    fields, others = tuple(map(_field, columns.split())), tuple(unless.split())
    return Layout(name, fields, supplies, convert, bars=bars, compares_rows=compares_rows, unless=others)


def _field(word: str) -> Field:
    if not (found := _WORD.fullmatch(word)):
        raise ValueError(f"{word!r} is not a column such as volume?=vol*100")
    name, kind, optional, headings, operator, factor = found.groups()
    return Field(
        name,
        Kind[kind.upper()] if kind else _KINDS.get(name, Kind.TEXT),
        headings.replace("|", " ") if headings else usual_headings(name),
        bool(optional),
        round(math.log10(float(factor or 1))) * (-1 if operator == "/" else 1),
    )


def unused(name: str, columns: str, why: str) -> Layout:
    """Declare a layout that is recognised and skipped. In `columns`, `a|b` means either heading."""
    fields = (
        Field(column.rpartition("|")[2], spelled=column.replace("|", " ")) for column in columns.split()
    )
    return Layout(name, tuple(fields), remark=why)


def giving(stream: str) -> Callable[[Batch], None]:
    """The conversion of a layout whose rows need nothing done to them."""
    return lambda batch: batch.give(stream)
