"""Which file each merged row came from, and what is known of that file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from sse_indices.model.tables import PRICES
from sse_indices.sources.files.reader import shown
from sse_indices.sources.files.staging import Part, Staging
from sse_indices.sources.files.streams import half_years


@dataclass(frozen=True, order=True)
class SourceFile:
    """A data file as it was when it was read. `modified` is in UTC."""

    path: str
    sha256: str
    size: int
    modified: datetime


def source_file(staging: Staging, key: str) -> SourceFile:
    file = staging.files[key]
    modified = datetime.fromtimestamp(file.modified, UTC)
    return SourceFile(shown(file.path), staging.records[key]["pieces"][-1]["sha256"], file.size, modified)


def keys_behind(parts: Iterable[Part]) -> set[str]:
    """The keys of the files that supply these parts, or any part that feeds them."""
    return {key for part in parts for key in (*part.files, *keys_behind(part.feeds))}


def keys_by_day(staging: Staging, days: Iterable[date]) -> Iterator[tuple[pd.Timestamp, list[str]]]:
    """Each of the days that has prices, with the keys of the files whose bars count on it."""
    wanted = np.unique(np.array(list(days), dtype="datetime64[D]"))
    halves = half_years(wanted)
    for part in staging.parts:
        if part.stream != PRICES.name or part.half_year not in halves:
            continue
        present = [
            day for day in wanted[halves == part.half_year] if str(day) in staging.records[part.key]["days"]
        ]
        if len(set(part.files)) == 1:
            yield from ((pd.Timestamp(day).as_unit("us"), part.files[:1]) for day in present)
            continue
        key_of = {sheet["path"]: key for key in set(part.files) for sheet in staging.sheets(key)}
        rows = staging.read(part).select(["date", "place"]).combine_chunks()
        dates, places = rows["date"].to_numpy(), rows["place"].combine_chunks()
        keys, numbers = (
            np.array([key_of.get(place) for place in places.dictionary.to_pylist()]),
            places.indices.to_numpy(),
        )
        for day in present:
            found = keys[np.unique(numbers[dates.searchsorted(day) : dates.searchsorted(day, "right")])]
            # A day whose every bar is faulty has no row left to name its file.
            yield pd.Timestamp(day).as_unit("us"), found.tolist() or part.files
