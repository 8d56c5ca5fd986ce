"""One file, from its bytes to typed rows and an account of each sheet."""

from __future__ import annotations

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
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
from sse_indices.sources.files.delimited import DelimitedSheet
from sse_indices.sources.files.headers import heading
from sse_indices.sources.files.layout import Match, best, fit
from sse_indices.sources.files.limits import UnreadableError
from sse_indices.sources.files.own import OWN_LAYOUTS
from sse_indices.sources.files.parquet import ParquetSheet
from sse_indices.sources.files.rows import RowReader
from sse_indices.sources.files.scan import DataFile
from sse_indices.sources.files.sheets import Header, Sheet
from sse_indices.sources.files.streams import DAILY, FEEDS
from sse_indices.sources.files.vendors import VENDOR_LAYOUTS
from sse_indices.sources.files.workbook import workbook_sheets

Sink = Callable[[str, pa.Table], None]
# What the libraries raise on bytes that are not what they should be.
_DAMAGE = (
    pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError,
    KeyError, OverflowError, RuntimeError,
)  # fmt: skip
_EMPTY = "it is empty"
_NOT_NEEDED = re.compile(r"open|high|low|开盘价?|最高价?|最低价?|unnamed.*|_*index.*", re.I)


@dataclass
class Account:
    """A sheet's tally, and its layout or why it has none."""

    tally: Tally
    layout: str | None = None
    tables: set[str] = field(default_factory=set)
    reason: str | None = None
    # The system failed, not the content, so the next look may go better.
    passing: bool = False


@dataclass(frozen=True)
class _Miss:
    """Why a sheet has no layout. It `is_meant` as a table if its name and most of its columns say so."""

    reason: str
    is_meant: bool = False


def shown(path: str) -> str:
    """A path that can be printed and stored, even if it is not in the system's encoding."""
    return path.encode(errors="backslashreplace").decode()


def read_file(file: DataFile, sink: Sink) -> list[Account]:
    """Hand the file's rows to `sink`. Bad content is recorded, never raised."""
    whole = Account(Tally(shown(file.path)))
    if file.suffix is None and (file.error is None or "folder" not in file.error):
        whole.reason = "not a CSV, Excel or Parquet file"
        return [whole]
    accounts: list[Account] = []
    try:
        for sheet in _sheets(file):
            accounts.append(Account(Tally(whole.tally.place + (f" [{sheet.name}]" if accounts else ""))))
            _read_sheet(file, sheet, accounts[-1], sink)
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


def _sheets(file: DataFile) -> Iterator[Sheet]:
    """The first bytes decide: terminals export text as `.xls`."""
    if file.error:
        raise UnreadableError(file.error)
    limits.check_size("its size", file.size, limits.FILE_BYTES)
    path = Path(file.path)
    with path.open("rb") as stream:
        magic = stream.read(4)
        if magic == b"PAR1" or file.suffix == ".parquet":
            yield ParquetSheet(stream)
        elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or file.suffix in (".xlsx", ".xlsm"):
            yield from workbook_sheets(path, zipped=magic.startswith(b"PK"))
        else:
            yield DelimitedSheet(path, packed=magic.startswith(b"\x1f\x8b"))


def _read_sheet(file: DataFile, sheet: Sheet, account: Account, sink: Sink) -> None:
    tally = account.tally
    found = _recognise(file, sheet)
    if isinstance(found, _Miss):
        account.reason = found.reason
        # Only the first sheet answers for the file's name: the others may be notes.
        claimed = file.claimed_table(sheet.name)
        named = claimed and (tally.place == shown(file.path) or claimed != file.claimed_table())
        if found.is_meant or (named and file.suffix != ".txt"):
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
    for block in sheet.blocks(header, set(match.positions.values())):
        batch = rows.parse(block)
        layout.convert(batch)
        for stream, table in batch.given:
            limits.check_count("rows", tally.rows, limits.DAILY_ROWS)
            if not (layout.bars or stream in DAILY):
                limits.check_count("rows for a table other than prices", tally.rows, limits.REFERENCE_ROWS)
            if stream != "balances":
                account.tables.add(FEEDS.get(stream, stream))
            sink(stream, table)
    tally.notes.update(sheet.notes, rows.notes)
    _note_absent_columns(match, tally)


def _note_absent_columns(match: Match, tally: Tally) -> None:
    """A misspelt optional column must not vanish without a word."""
    absent = [f.name for f in match.layout.fields if f.optional and f.name not in match.positions]
    unused = [shorten(name, 20) for name in match.unused if not _NOT_NEEDED.fullmatch(name)]
    if match.layout.table and absent and unused:
        tally.notes.add(f"no column for {', '.join(absent)}, while {', '.join(unused[:5])} went unused")


def _recognise(file: DataFile, sheet: Sheet) -> tuple[Header, Match] | _Miss:
    """The header and its layout, or why there is none."""
    hint = file.hinted_table(sheet.name)
    name = "/".join([*(part for part in file.parts[1:-1] if "=" in part), file.stem, sheet.name])
    from_name = {"code": code_in_name(name), "date": date_in_name(name)}
    given = {key: value for key, value in from_name.items() if value}
    near: list[Match] = []
    for header in sheet.headers():
        if not "".join(header.cells).strip():
            continue
        matches = _matches(tuple(header.cells), frozenset(given))
        if match := best(matches, file.claimed_table(sheet.name), hint):
            constants = {key: given[key] for key in match.constants}
            return header, replace(match, constants=constants)
        near.extend(match for match in matches if match.missing)
    if not near:
        return _Miss(_EMPTY)
    closest = max(near, key=lambda m: len(m.positions) - len(m.missing) / 2 + 2 * (m.layout.name == hint))
    hinted = closest.layout.name == hint
    if len(closest.positions) < 2 and not hinted:
        return _Miss("no row near the top has the columns of a known layout")
    missing = [(f.spelled or f.name).split()[0] for f in closest.layout.fields if f.name in closest.missing]
    reason = f"it looks like {closest.layout.name} but has no column for {', '.join(missing)}"
    return _Miss(reason, hinted and len(closest.positions) > len(missing))


@lru_cache(maxsize=64)
def _matches(cells: tuple[str, ...], in_name: frozenset[str]) -> list[Match]:
    headings = [heading(cell) for cell in cells]
    return [fit(layout, headings, in_name) for layout in VENDOR_LAYOUTS + OWN_LAYOUTS]
