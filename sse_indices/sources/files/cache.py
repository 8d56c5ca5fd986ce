"""The folder of staged files and its manifest. Losing or damaging any of it costs only time."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from sse_indices.errors import UsageError
from sse_indices.sources.files.scan import digest
from sse_indices.sources.files.streams import first_day, main_date, schema

_MANIFEST = "manifest.json"
_LOCK = ".lock"
_THREADED_ROWS = 50_000


class LostError(Exception):
    """A staged file is gone or damaged."""


class CacheError(Exception):
    """The cache cannot be written. Not an OSError, which would pass for a fault of the file being read."""


class Cache:
    """The folder of parsed files. With `read_only`, what is new goes to a temporary folder."""

    def __init__(self, folder: Path, read_only: bool = False) -> None:
        # Hidden, so that a cache inside a data folder is not taken for data.
        self._folder = self._shared = folder / ".staged"
        if read_only:
            self._folder = Path(tempfile.mkdtemp(prefix="sse-indices-"))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        # Shared by this process's threads, which merge parts while the one that started them has the lock.
        self._lock = FileLock(self._folder / _LOCK, thread_local=False)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Take the lock that lets one process write at a time. The system frees it if that one is killed."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._lock:
                yield
        except (OSError, CacheError) as error:
            raise UsageError(f"Cannot write the cache in {self._folder.parent}: {error}") from None

    def load_manifest(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            checksum, _, text = (self._shared / _MANIFEST).read_text(encoding="ascii").partition("\n")
            if checksum == digest(text):
                return dict(json.loads(text))
        return {}

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        text = json.dumps(manifest, separators=(",", ":"))
        draft = self._folder / f"{_MANIFEST}.tmp"
        draft.write_text(f"{digest(text)}\n{text}", encoding="ascii")
        draft.replace(self._folder / _MANIFEST)

    def prune(self, keys: Collection[str]) -> None:
        for name in os.listdir(self._folder):  # noqa: PTH208
            if name not in (_MANIFEST, _LOCK) and (
                name.partition(".")[0] not in keys or name.endswith(".tmp")
            ):
                with suppress(OSError):
                    (self._folder / name).unlink()

    def writer(self, key: str, stream: str) -> Writer:
        return Writer(self._folder / f"{key}.{stream}.parquet", stream)

    def read(
        self, key: str, stream: str, rows: int, span: tuple[int, int] | None = None, trail: bool = True
    ) -> pa.Table:
        """The staged rows, or at least those of the half-years in `span`. There must be `rows` in all."""
        expected, name = schema(stream), f"{key}.{stream}.parquet"
        folder = self._folder if (self._folder / name).exists() else self._shared
        try:
            with pa.OSFile(os.fsencode(folder / name)) as source:
                file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
                if file.metadata.num_rows != rows or not file.schema_arrow.equals(expected):
                    raise LostError
                groups = range(file.num_row_groups) if span is None else _groups(file, stream, span)
                names = expected.names if trail else expected.names[: expected.names.index("place")]
                table = file.read_row_groups(groups, names, use_threads=rows > _THREADED_ROWS)
                if len(table) != sum(file.metadata.row_group(at).num_rows for at in groups):
                    raise LostError
                return table
        except (OSError, ValueError, pa.ArrowException):
            raise LostError from None


def _groups(file: pq.ParquetFile, stream: str, span: tuple[int, int]) -> list[int]:
    column = schema(stream).get_field_index(main_date(stream))
    start, end = (int(first_day(half_year).astype(np.int64)) for half_year in (span[0], span[1] + 1))
    bounds = (file.metadata.row_group(at).column(column).statistics for at in range(file.num_row_groups))
    return [
        at for at, days in enumerate(bounds) if not days or (days.min_raw < end and days.max_raw >= start)
    ]


class Writer:
    """A staged file, which gets its name only when it is whole."""

    def __init__(self, path: Path, stream: str) -> None:
        self._path, self._draft = path, path.with_suffix(f".{threading.get_ident()}.tmp")
        with _writing():
            self._sink = pa.OSFile(os.fsencode(self._draft), "wb")
            self._writer = pq.ParquetWriter(
                self._sink,
                schema(stream),
                compression="lz4",
                use_dictionary=["code", "name", "place", "fault"],
                write_statistics=[main_date(stream)],
                write_page_checksum=True,
            )

    def write(self, table: pa.Table) -> None:
        with _writing():
            self._writer.write_table(table)

    def close(self) -> None:
        with _writing():
            self._writer.close()
            self._sink.close()
            self._draft.replace(self._path)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CacheError(error.strerror or str(error)) from None
