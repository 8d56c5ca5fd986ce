"""The vendor's rows as they came and how far the download has got, kept in a dot-folder that readers skip."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from sse_indices.environment.files import write_atomically
from sse_indices.errors import SourceError, UsageError
from sse_indices.model.tables import TABLES
from sse_indices.sources.tushare.endpoints import Endpoint

FOLDER = ".tushare"
_VERSION = 1
_QUERIES_A_CHECKPOINT = 200
_STALE_AFTER = timedelta(days=30)


@dataclass
class State:
    """How far the download has got, with dates as ISO text.

    It is saved after the rows that it speaks of, so it never claims too much.
    """

    version: int = _VERSION
    start: str = ""
    days: list[str] = field(default_factory=list)
    unpublished_years: list[int] = field(default_factory=list)
    published: bool = False
    # For each kind of query and each stock or period: the last price day when it was asked.
    read: dict[str, dict[str, str]] = field(default_factory=dict)
    dividends_checked: str = ""
    # For stocks that are ST by their current name alone: the last price day when that was first seen.
    warned_since: dict[str, str] = field(default_factory=dict)


class Mirror:
    def __init__(self, folder: Path, progress: Callable[[str], None]) -> None:
        self._home, self.progress = folder / FOLDER, progress
        self._state_file = self._home / "state.json"
        self.state = self._load_state(folder)

    def _load_state(self, folder: Path) -> State:
        if not self._state_file.exists():
            if any(path.name.split(".")[0] in TABLES for path in folder.iterdir()):
                raise UsageError(
                    f"{folder} contains tables that did not come from Tushare. Use an empty folder."
                )
            return State()
        try:
            state = State(**json.loads(self._state_file.read_bytes()))
        except (ValueError, TypeError):
            raise self._damaged(self._state_file) from None
        if state.version != _VERSION:
            raise self._damaged(self._state_file)
        return state

    def _damaged(self, path: Path) -> SourceError:
        return SourceError(
            f"{path} is damaged or from another version. Delete {self._home.parent} to download afresh."
        )

    def save_state(self) -> None:
        write_atomically(self._state_file, json.dumps(asdict(self.state), sort_keys=True).encode())

    def has(self, name: str) -> bool:
        return (self._home / f"{name}.parquet").exists()

    def load(self, name: str) -> pd.DataFrame:
        path = self._home / f"{name}.parquet"
        try:
            return pd.read_parquet(path)
        except (ValueError, OSError):
            raise self._damaged(path) from None

    def rows(self, endpoint: Endpoint, name: str | None = None) -> pd.DataFrame:
        """The stored rows of an endpoint, under its own name unless another is given."""
        return self.load(name or endpoint.name) if self.has(name or endpoint.name) else endpoint.frame()

    def store(self, name: str, rows: pd.DataFrame) -> None:
        write_atomically(self._home / f"{name}.parquet", rows.to_parquet(index=False))

    def replace(
        self, endpoint: Endpoint, by: list[str], fresh: list[pd.DataFrame], name: str | None = None
    ) -> None:
        """Put `fresh` in place of the stored rows that agree with one of its rows on the columns `by`.

        So an empty answer, which the vendor also gives when it falters, never erases anything.
        """
        rows = pd.concat([frame for frame in fresh if len(frame)] or [endpoint.frame()])
        if self.has(name or endpoint.name):
            old = self.rows(endpoint, name)
            rows = pd.concat(
                [old[~pd.MultiIndex.from_frame(old[by]).isin(pd.MultiIndex.from_frame(rows[by]))], rows]
            )
        rows = rows.drop_duplicates()
        self.store(name or endpoint.name, rows.sort_values(list(rows.columns)))

    def due(
        self, topic: str, keys: Sequence[str], as_of: date, stalest: int, since: date = date.min
    ) -> list[str]:
        """The keys not read since `since`, and a few of the stalest, so that old corrections arrive too."""
        read = self.state.read.get(topic, {})
        unread = [key for key in keys if read.get(key, "") < since.isoformat()]
        stale = (key for key in keys if since.isoformat() <= read.get(key, "") < str(as_of - _STALE_AFTER))
        return unread + sorted(stale, key=read.__getitem__)[:stalest]

    def refresh(
        self,
        topic: str,
        endpoint: Endpoint,
        keys: Sequence[str],
        fetch: Callable[[str], pd.DataFrame],
        as_of: date,
        by: Sequence[str] = ("ts_code",),
    ) -> None:
        """Fetch each key's rows, saving as it goes and when it is interrupted."""
        for first in range(0, len(keys), _QUERIES_A_CHECKPOINT):
            self.progress(f"Tushare: {topic}, {first:,} of {len(keys):,}")
            fetched = {}
            try:
                for key in keys[first : first + _QUERIES_A_CHECKPOINT]:
                    fetched[key] = fetch(key)
            finally:
                if fetched:
                    self.replace(endpoint, list(by), list(fetched.values()))
                    self.state.read.setdefault(topic, {}).update(dict.fromkeys(fetched, as_of.isoformat()))
                    self.save_state()
