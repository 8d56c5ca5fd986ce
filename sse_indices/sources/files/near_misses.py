"""Why a sheet fits no layout, and the mapping that might read it. A table is named only on good evidence."""

from __future__ import annotations

import glob
import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sse_indices.model.tables import TABLES, Kind, Table
from sse_indices.sources.files.cells import shorten
from sse_indices.sources.files.fields import Field, fields_of
from sse_indices.sources.files.headers import Heading, Measure
from sse_indices.sources.files.layout import Match
from sse_indices.sources.files.mapped import UNDECIDED, UNIT_EXAMPLES
from sse_indices.sources.files.scan import DataFile

_DAY = r"date|day|dt|time|日期|日$"
# CSMAR's Indcd, Nindcd and Nnindcd are the regulator's classes, such as J66.
_OTHER_SCHEMES = r"^n*indcd|csrc|wind|^sw|citic|gics|证监会|申万|中信"
# Words that suggest a column, searched for in the squeezed heading.
_SUGGESTIONS = {
    "code": r"code|ticker|symbol|secid|stkcd|^ric$|^sid$|代码",
    "name": r"name|简称|名称",
    "date": _DAY,
    "start_date": rf"start|begin|eff|from|{_DAY}",
    "list_date": r"(?<!de)list.*(da|dt)|ipo.*(da|dt)|上市日",
    "delist_date": r"delist|退市|摘牌",
    "province": r"prov|省",
    "industry_code": rf"^(?!.*({_OTHER_SCHEMES})).*(ind(?!ex).*(code|cd|id)|行业.*码)",
    "close": r"^(?!.*(pre|prv|前|昨)).*(clos|cls|last|收盘)",
    "prev_close": r"(pre|prv).*(clos|cls)|ref.*(px|pr)|前收|昨收",
    "volume": r"vol(?!at)|qty|quantity|成交.*量",
    "amount": r"amount|amt|money|turnover(?!ra)|trad.*val|val.*trad|成交.*额",
    "total_shares": r"tot.*sh|sh.*(tot|out)|总股",
    "negotiable_shares": r"^(?!.*(free|自由)).*(float|negot|trada|circ|流通)",
    "free_float_shares": r"free|自由流通",
    "ex_date": r"^exd|exdiv|exright|exda|除[权息]",
    "announce_date": r"ann|publ?(da|dt)|filing|公告|披露",
    "period_end": r"period|fiscal|enddate|报告期",
    "cash": r"cash(?!flow)|dps|派息|现金[分红]",
    "bonus": r"bonus|stockdiv|stkdiv|送转|送股",
    "revenue": r"revenue|sales|营业.*收入",
    "net_profit": r"netprofit|netincome|^np|净利润",
    "equity": r"equity|净资产|权益",
}
# Figures that are worked out from the one that we need.
_DERIVED = re.compile(r"adj|复权|pct|chg|change|yoy|growth|avg|ttm|增长|同比|环比|涨跌|率|市值|mv$|cap$")
_TELLING = (Kind.NUMBER, Kind.COUNT, Kind.INDUSTRY_CODE)
_COMMON = ("code", "index_code", "date", "name", "start_date", "announce_date", "period_end", "marker")
# Headings that are no sign of a vendor.
_USUAL = {name for table in TABLES.values() for field in fields_of(table) for name in field.spellings}
_USUAL |= {"", "time", "day", "datetime", "index", "unnamed0", "type", "year", "month", "category", "factor"}
_GUESSED = ("securities", "industries", "prices", "shares", "actions", "financials")


@dataclass(frozen=True)
class Miss:
    """Why a sheet has no layout. It `is_meant` as a table if its name and most of its columns say so."""

    reason: str
    is_meant: bool = False
    proposal: str | None = None


def diagnose(matches: Sequence[Match], file: DataFile, hint: str | None, in_name: Collection[str]) -> Miss:
    """Explain why no layout fits, from each layout's match with each row that might be the header."""
    if all(match.layout.name.startswith("mapping ") for match in matches):
        closest = max(matches, key=lambda match: len(match.positions))
        return Miss(f"it has no column for {_missing(closest)}, which the {closest.layout.name} needs")
    near = [match for match in matches if match.missing and match.layout.convert and _resembles(match, hint)]
    near.sort(key=lambda match: _likeness(match, hint), reverse=True)
    if near and _is_clear(near, hint):
        closest, table = near[0], near[0].layout.table
        is_meant = table == hint and table is not None and len(closest.positions) > len(closest.missing)
        reason = f"it looks like {closest.layout.name} but has no column for {_missing(closest)}"
        # A vendor's file needs that vendor's reading, which a mapping would not have.
        proposal = _proposal(TABLES[table], closest.headings, file, in_name) if table else None
        if table and hint and not closest.positions:
            proposal = _guess(matches, file, in_name, [table])[1]
        return Miss(reason, is_meant, proposal)
    table, proposal = _guess(matches, file, in_name, _GUESSED)
    if table:
        return Miss(f"its columns suggest {table}, but their headings are not known", proposal=proposal)
    return Miss("no row near the top has the columns of a known layout")


def _missing(match: Match) -> str:
    fields = (field for field in match.layout.fields if field.name in match.missing)
    return ", ".join(field.headed or (field.spelled or field.name).split()[0] for field in fields)


def _resembles(match: Match, hint: str | None) -> bool:
    """Whether a file has enough of a layout's columns to be an incomplete export of it.

    A code and a date fit any table. A vendor is named only for a heading that our own format does not have.
    """
    layout = match.layout
    if hint and layout.table == hint:
        return True
    found = {name: match.headings[at].names for name, at in match.positions.items()}
    if not layout.table:
        peculiar = [name for name, names in found.items() if name == "marker" or names.isdisjoint(_USUAL)]
        has_key = set(match.missing).isdisjoint(_COMMON)
        if not peculiar or (has_key and any(f.is_number and f.name in found for f in layout.fields)):
            return bool(peculiar)
    telling = [f.name for f in layout.fields if not f.optional and f.name not in _COMMON]
    count = sum(found[name].isdisjoint(("startdate", "enddate", "name")) for name in telling if name in found)
    return len(found) >= 2 and count > 0 and 2 * count >= len(telling) + bool(not layout.table)


def _likeness(match: Match, hint: str | None) -> float:
    found = len(match.positions.keys() - {"marker"})
    return found - len(match.missing) / 2 + 3 * (hint is not None and match.layout.table == hint)


def _is_clear(near: Sequence[Match], hint: str | None) -> bool:
    """Whether the likeliest layouts all supply the same table."""
    top = [match for match in near if _likeness(match, hint) == _likeness(near[0], hint)]
    return len({"prices" if match.layout.bars else match.layout.supplies for match in top}) == 1


def _guess(
    matches: Sequence[Match], file: DataFile, in_name: Collection[str], tables: Sequence[str]
) -> tuple[str | None, str | None]:
    """The one table for which a row suggests every column that it needs, and its mapping."""
    rows = list({id(match.headings): match.headings for match in matches}.values())
    for headings in rows:
        fitting = [
            name
            for name in tables
            if all(
                field.optional or field.name in in_name or _candidates(field, headings)
                for field in fields_of(TABLES[name])
            )
        ]
        if len(fitting) == 1:
            return fitting[0], _proposal(TABLES[fitting[0]], headings, file, in_name)
    return None, None


def _candidates(field: Field, headings: Sequence[Heading]) -> list[Heading]:
    """The column that is known by its heading, or else all whose headings suggest the field."""
    known = [heading for name in field.spellings for heading in headings if name in heading.names]
    if known or field.name not in _SUGGESTIONS:
        return known[:1]
    return [
        heading
        for heading in headings
        for name in [max(heading.names, key=len)]
        if re.search(_SUGGESTIONS[field.name], name)
        and not (field.kind in _TELLING and (_DERIVED.search(name) or re.search(r"date|dt$|日期?$", name)))
    ]


def _proposal(
    table: Table, headings: Sequence[Heading], file: DataFile, in_name: Collection[str]
) -> str | None:
    """Write a mapping for the settings, with the columns that one heading alone suggests. Units are never guessed."""
    fields = fields_of(table)
    found = {field.name: _candidates(field, headings) for field in fields}
    # A heading that is some column's only candidate is no candidate for a column that has several.
    taken = [choices[0] for choices in found.values() if len(choices) == 1]
    found = {
        name: choices if len(choices) == 1 else [choice for choice in choices if choice not in taken]
        for name, choices in found.items()
    }
    taken = [choices[0] for choices in found.values() if len(choices) == 1]
    if len(taken) < 2:
        return None
    columns, units, remarks = {}, {}, []
    for field in fields:
        choices = found[field.name]
        chosen = choices[0] if len(choices) == 1 and taken.count(choices[0]) == 1 else None
        if chosen is None and (field.optional or (field.name in in_name and not choices)):
            continue
        columns[field.name] = chosen.text if chosen else UNDECIDED
        if chosen is None:
            others = choices or [heading for heading in headings if heading.text and heading not in taken]
            listing = ", ".join(_quoted(shorten(heading.text, 30)) for heading in others[:8])
            remarks.append(
                f"# {field.name} may be {listing}" if others else f"# No column is left for {field.name}"
            )
        if field.kind is Kind.INDUSTRY_CODE:
            remarks.append("# industry_code must be CSI's eight digits, such as 40101010")
        if (
            field.is_number
            and field.measure not in (Measure.PRICE, Measure.POINTS)
            and not (chosen and chosen.remarks)
        ):
            units[field.name] = UNDECIDED
            remarks.append(f"# The unit of {field.name} is {UNIT_EXAMPLES[field.measure]}")
    pattern = re.sub(r"\d{4,}", "*", glob.escape(file.parts[-1]))
    lines = [
        "[[mappings]]",
        f'table = "{table.name}"',
        f"files = {_quoted('/'.join([*map(glob.escape, file.parts[1:-1]), pattern]))}",
    ]
    for key, pairs in (("columns", columns), ("units", units)):
        if pairs:
            lines.append(
                f"{key} = {{ {', '.join(f'{name} = {_quoted(text)}' for name, text in pairs.items())} }}"
            )
    return "\n".join([*lines, *remarks])


def _quoted(text: str) -> str:
    """Quote text for TOML, whose quoting is also JSON's."""
    return json.dumps(text.encode(errors="backslashreplace").decode(), ensure_ascii=False)
