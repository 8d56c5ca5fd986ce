"""One file, from its bytes to typed rows and an account of each sheet."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineError

from sse_indices.sources.files import limits
from sse_indices.sources.files.batch import Tally
from sse_indices.sources.files.cells import shorten
from sse_indices.sources.files.codes import code_in_name
from sse_indices.sources.files.dates import date_in_name
from sse_indices.sources.files.delimited import Addition, DelimitedSheet
from sse_indices.sources.files.headers import heading
from sse_indices.sources.files.layout import Layout, Match, best, fit_all
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.mapped import MappedLayout
from sse_indices.sources.files.near_misses import Miss, diagnose
from sse_indices.sources.files.own import OWN_LAYOUTS
from sse_indices.sources.files.parquet import ParquetSheet
from sse_indices.sources.files.rows import RowReader
from sse_indices.sources.files.scan import DataFile, digest
from sse_indices.sources.files.sheets import Block, Header, Sheet
from sse_indices.sources.files.streams import DAILY, FEEDS, SUPPLEMENTS
from sse_indices.sources.files.tdx_day import TdxDaySheet
from sse_indices.sources.files.vendors import VENDOR_LAYOUTS
from sse_indices.sources.files.workbook import workbook_sheets

Sink = Callable[[str, pa.Table], None]
# What the libraries raise on bytes that are not what they should be.
_DAMAGE = (
    pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError,
    KeyError, OverflowError, RuntimeError,
)  # fmt: skip
_EMPTY = "it is empty"
_TDX_TITLE = re.compile(r"\s*(\d{6}) .*线")
# Vendors' tables that a few of their columns cannot tell from another. The name then stands for a marker column.
_TOLD_BY_NAME = ("bak_basic", "bak_daily")
_NOT_NEEDED = re.compile(r"open|high|low|开盘价?|最高价?|最低价?|unnamed.*|_*index.*", re.I)


@dataclass
class Account:
    """What became of a sheet: its rows and faults, and its layout or why it has none."""

    tally: Tally
    layout: str | None = None
    tables: set[str] = field(default_factory=set)
    reason: str | None = None
    # The system failed, not the content, so the next look may go better.
    passing: bool = False
    proposal: str | None = None
    # Of a text file. Rows added later can be read on their own if they show the same `habits` of writing.
    habits: str = ""
    header_lines: int = 0
    lines: int = 0


def shown(path: str) -> str:
    """A path that can be printed and stored, even if it is not in the system's encoding."""
    return path.encode(errors="backslashreplace").decode()


def read_file(
    file: DataFile, sink: Sink, mappings: Sequence[MappedLayout] = (), addition: Addition | None = None
) -> list[Account]:
    """Hand the file's rows, or only those of an `addition`, to `sink`. Bad content is recorded, never raised."""
    whole = Account(Tally(shown(file.path)))
    if file.suffix is None and (file.error is None or "folder" not in file.error):
        whole.reason = "not a CSV, Excel or Parquet file"
        return [whole]
    accounts: list[Account] = []
    try:
        for sheet in _sheets(file, addition):
            accounts.append(Account(Tally(whole.tally.place + (f" [{sheet.name}]" if accounts else ""))))
            _read_sheet(file, sheet, accounts[-1], sink, mappings)
    except (UnreadableError, *_DAMAGE) as error:
        accounts = accounts or [whole]
        cause = str(error)
        if not isinstance(error, UnreadableError):
            detail = getattr(error, "strerror", None) or cause.partition("\n")[0]
            cause = f"it cannot be read; it may be damaged, locked or cut short ({shorten(detail, 100)!r})"
        accounts[-1].reason = cause
        accounts[-1].passing = getattr(error, "errno", None) is not None
        # Prose lies beside data, and its encoding is no concern of ours.
        if file.suffix != ".txt" or file.hinted_table() or accounts[-1].layout:
            accounts[-1].tally.fault(getattr(error, "row", None), cause)
    if not accounts:
        whole.reason = "the workbook has no visible sheet"
    return [account for at, account in enumerate(accounts) if at == 0 or account.reason != _EMPTY] or [whole]


def _sheets(file: DataFile, addition: Addition | None) -> Iterator[Sheet]:
    """The file's sheets. Its first bytes decide its form, since terminals export text as `.xls`."""
    if file.error:
        raise UnreadableError(file.error)
    limits.check_size("its size", file.size, limits.FILE_BYTES)
    path = Path(file.path)
    with path.open("rb") as stream:
        magic = stream.read(4)
        if file.suffix == ".day":
            yield TdxDaySheet(stream)
        elif magic == b"PAR1" or file.suffix == ".parquet":
            yield ParquetSheet(stream)
        elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or file.suffix in (".xlsx", ".xlsm"):
            yield from workbook_sheets(path, zipped=magic.startswith(b"PK"))
        else:
            yield DelimitedSheet(path, magic.startswith(b"\x1f\x8b"), addition)


def _read_sheet(
    file: DataFile, sheet: Sheet, account: Account, sink: Sink, mappings: Sequence[MappedLayout]
) -> None:
    tally = account.tally
    found = _recognise(file, sheet, mappings)
    if isinstance(found, Miss):
        account.reason, account.proposal = found.reason, found.proposal
        # Only the first sheet answers for the file's name: the others may be notes.
        claimed = file.claimed_table(sheet.name)
        is_first = tally.place == shown(file.path)
        named = claimed and (is_first or claimed != file.claimed_table())
        mapped = is_first and any(mapping.is_certain for mapping in mappings)
        if found.is_meant or mapped or (named and file.suffix != ".txt"):
            tally.fault(None, found.reason)
        return
    header, match = found
    layout = match.layout
    account.layout = layout.name
    if layout.convert is None:
        account.reason = f"{layout.name} is not needed: {layout.remark}"
        return
    account.tables.update(layout.supplies)
    rows = RowReader(header, match, tally)
    blocks = sheet.blocks(header, set(match.positions.values()))
    for block in _as_one(blocks) if layout.compares_rows else blocks:
        batch = rows.parse(block)
        layout.convert(batch)
        for stream, table in batch.given:
            limits.check_count("rows", tally.rows, limits.DAILY_ROWS)
            if not (layout.bars or stream in DAILY):
                limits.check_count("rows for a table other than prices", tally.rows, limits.REFERENCE_ROWS)
            if stream not in SUPPLEMENTS:
                account.tables.add(FEEDS.get(stream, stream))
            sink(stream, table)
    tally.notes.update(sheet.notes, rows.notes)
    _note_absent_columns(match, tally)
    if isinstance(sheet, DelimitedSheet) and sheet.habits and not layout.compares_rows:
        account.habits = digest(sheet.habits, rows.habits, layout.name)
        account.header_lines, account.lines = header.last_row, sheet.lines


def _as_one(blocks: Iterator[Block]) -> Iterator[Block]:
    gathered: list[Block] = []
    for block in blocks:
        gathered.append(block)
        limits.check_count("rows", sum(len(block.rows) for block in gathered), limits.REFERENCE_ROWS)
    if gathered:
        yield Block.joined(gathered)


def _note_absent_columns(match: Match, tally: Tally) -> None:
    """Note the optional columns that are absent while others went unused: one may be misspelt."""
    absent = [f.name for f in match.layout.fields if f.optional and f.name not in match.positions]
    unused = [shorten(name, 20) for name in match.unused if not _NOT_NEEDED.fullmatch(name)]
    if match.layout.table and absent and unused:
        tally.notes.add(f"no column for {', '.join(absent)}, while {', '.join(unused[:5])} went unused")


def _recognise(file: DataFile, sheet: Sheet, mappings: Sequence[MappedLayout]) -> tuple[Header, Match] | Miss:
    """The header and its layout, or why there is none. A user's mapping comes before any built-in layout."""
    hint = file.hinted_table(sheet.name)
    name = "/".join([*(part for part in file.parts[1:-1] if "=" in part), file.stem, sheet.name])
    mapped = tuple(mapping.layout for mapping in mappings if mapping.layout)
    # A file that a mapping names must be read by it: another layout might have other units.
    named = [mapping.layout for mapping in mappings if mapping.layout and mapping.is_certain]
    near: list[Match] = []
    given: dict[str, str] = {}
    for header in sheet.headers():
        if not "".join(header.cells).strip():
            continue
        from_name = {"code": code_in_name(name) or _code_in_title(header), "date": date_in_name(name)}
        from_name |= {table: table for table in _TOLD_BY_NAME if table in "/".join(file.parts[1:]).lower()}
        given = {key: value for key, value in from_name.items() if value}
        matches = _matches(tuple(header.cells), frozenset(given), mapped)
        match = next((match for match in matches[: len(mapped)] if not match.missing), None)
        if match is None and not named:
            match = best(matches[len(mapped) :], file.claimed_table(sheet.name), hint)
        if match:
            return header, replace(match, constants={key: given[key] for key in match.constants})
        near.extend(match for match in matches if not named or match.layout in named)
    return diagnose(near, file, hint, given.keys()) if near else Miss(_EMPTY)


def _code_in_title(header: Header) -> str | None:
    """Return the stock's code from the title line with which TDX opens its export."""
    found = _TDX_TITLE.match(" ".join(header.above[0])) if header.above else None
    return found[1] if found else None


@lru_cache(maxsize=64)
def _matches(cells: tuple[str, ...], in_name: frozenset[str], mapped: tuple[Layout, ...]) -> list[Match]:
    headings = [heading(cell) for cell in cells]
    return fit_all(mapped + VENDOR_LAYOUTS + OWN_LAYOUTS, headings, in_name)
