"""Which files lie in the data folders, and what their names say. Nothing here opens one."""

from __future__ import annotations

import hashlib
import os
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sse_indices.model.tables import TABLES

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".day")
_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".download", ".swp", ".lock", "~")
_LITTER = {"thumbs.db", "desktop.ini", "__macosx", "__pycache__", "_success", "_temporary"}
_SEPARATORS = re.compile(r"[\s_-]+")


@dataclass(frozen=True)
class DataFile:
    """A file in a data folder. `rank` is that folder's place in the list, and `parts` the path from its name down."""

    path: str
    rank: int
    parts: tuple[str, ...]
    size: int = 0
    stamp: str = ""
    error: str | None = None
    modified: float = 0.0

    @property
    def suffix(self) -> str | None:
        return next((suffix for suffix in SUFFIXES if self.parts[-1].lower().endswith(suffix)), None)

    @property
    def stem(self) -> str:
        return self.parts[-1][: -len(self.suffix)] if self.suffix else self.parts[-1]

    @property
    def identity(self) -> str:
        return f"{self.path}\0{self.parts[0]}\0{self.stamp}\0{self.error}"

    def is_unchanged(self) -> bool:
        try:
            return _stamp(os.stat(self.path)) == self.stamp  # noqa: PTH116
        except OSError:
            return False

    def claimed_table(self, sheet: str = "") -> str | None:
        """The table that the sheet, the file or a folder above it is named for, exactly."""
        names = (_plain(name) for name in (sheet, self.stem, *reversed(self.parts[1:-1])))
        return next((name for name in names if name in TABLES), None)

    def hinted_table(self, sheet: str = "") -> str | None:
        """The claimed table, or else one that is part of a name (`holidays-2027`) or names the data folder."""
        names = [f"_{_plain(name)}_" for name in (sheet, self.stem)]
        hints = [table for name in names for table in TABLES if f"_{table}_" in name]
        hints += [table for table in TABLES if table == _plain(self.parts[0])]
        return self.claimed_table(sheet) or next(iter(hints), None)


def _plain(name: str) -> str:
    return _SEPARATORS.sub("_", name.strip().lower())


def _stamp(status: os.stat_result) -> str:
    # The change time catches a rewrite that keeps the size and puts the modification time back.
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def scan(folders: Sequence[os.PathLike[str]]) -> list[DataFile]:
    """Every file, in a fixed order. What cannot be opened is listed with its error."""
    found: list[DataFile] = []
    for rank, folder in enumerate(folders):
        name = os.path.basename(os.path.abspath(folder))  # noqa: PTH100, PTH119
        found.extend(_walk(os.fspath(folder), rank, (name,), set()))
    return found


def _walk(path: str, rank: int, parts: tuple[str, ...], seen: set[str]) -> Iterator[DataFile]:
    real = os.path.realpath(path)
    if real in seen:  # a link back to a folder already read
        return
    seen.add(real)
    try:
        with os.scandir(path) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        yield DataFile(path, rank, parts, error=f"cannot open the folder: {error.strerror}")
        return
    for entry in entries:
        name, below = entry.name.lower(), (*parts, entry.name)
        if name.startswith((".", "~$")) or name.endswith(_UNFINISHED) or name in _LITTER:
            continue
        try:
            status = entry.stat()
        except OSError as error:
            if os.path.lexists(entry.path):
                yield DataFile(entry.path, rank, below, error=f"cannot open it: {error.strerror}")
            continue
        if stat.S_ISDIR(status.st_mode):
            yield from _walk(entry.path, rank, below, seen)
        elif stat.S_ISREG(status.st_mode):
            yield DataFile(entry.path, rank, below, status.st_size, _stamp(status), None, status.st_mtime)


def digest(*parts: object) -> str:
    text = "\n".join(map(str, parts))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]
