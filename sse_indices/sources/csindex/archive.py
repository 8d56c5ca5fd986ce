"""Every file that was fetched, as it came. The provider keeps no past files, so none is ever removed."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from sse_indices.environment.files import write_atomically

# The readers skip a dot-folder, so a damaged download cannot stop a run.
FOLDER = ".archive"
_TIME = "%Y%m%dT%H%M%S.%f"
_SUFFIXES = {b"\xd0\xcf\x11\xe0": ".xls", b"PK\x03\x04": ".xlsx", b"{": ".json"}


@dataclass
class Record:
    """What is known of one download. Times are Shanghai's, as ISO text."""

    asked: str = ""
    answered: str = ""
    etag: str = ""
    # The latest date in its rows.
    newest: str = ""
    # The last of its files that has been read into the tables. Their names sort by time.
    read_through: str = ""
    # For levels: the day before which they have yet to be asked for.
    asked_from: str = ""


@dataclass
class State:
    """What has been asked for and read. If it is lost, the tables are made again from the files."""

    records: defaultdict[str, Record] = field(default_factory=lambda: defaultdict(Record))
    # Until when the site, and its separate file host, are left alone after turning us away.
    resting_until: str = ""
    files_resting_until: str = ""


class Archive:
    def __init__(self, folder: Path) -> None:
        self.home = folder / FOLDER
        self._state_file = self.home / "state.json"
        self.state = State()
        try:
            saved = json.loads(self._state_file.read_bytes())
            records = {name: Record(**values) for name, values in saved.pop("records").items()}
            self.state = State(defaultdict(Record, records), **saved)
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            pass

    def save_state(self) -> None:
        write_atomically(
            self._state_file, json.dumps(self.state, default=vars, indent=1, sort_keys=True).encode()
        )

    def files(self, name: str) -> list[Path]:
        """Return the archived files of one download, oldest first."""
        return sorted((self.home / name).glob("[0-9]*T*-*"))

    def keep(self, name: str, content: bytes, now: datetime) -> Path:
        """Archive a file and return its path. One that equals the last of its kind is not stored twice."""
        digest = hashlib.sha256(content).hexdigest()[:12]
        if (last := self.files(name)[-1:]) and last[0].stem.endswith(digest):
            return last[0]
        if last:  # names must sort in the order of arrival, also within one run
            now = max(now, fetched_at(last[0]) + timedelta(microseconds=1))
        suffix = next((suffix for start, suffix in _SUFFIXES.items() if content.startswith(start)), ".bin")
        path = self.home / name / f"{now:{_TIME}}-{digest}{suffix}"
        write_atomically(path, content)
        return path


def fetched_at(path: Path) -> datetime:
    return datetime.strptime(path.name.split("-")[0], _TIME)
