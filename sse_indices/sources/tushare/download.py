"""One pass over everything that the vendor has for us. A first load and a daily increment are the same."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import closing
from datetime import date
from pathlib import Path

from filelock import FileLock

from sse_indices.errors import NotReadyError, SourceError, UsageError
from sse_indices.sources.tushare.client import Client
from sse_indices.sources.tushare.days import Days, fetch_calendar
from sse_indices.sources.tushare.dividends import download_dividends
from sse_indices.sources.tushare.endpoints import INDEX_DAILY, INDEX_WEIGHT, SHENWAN, STOCK_COMPANY
from sse_indices.sources.tushare.industries import download_classes
from sse_indices.sources.tushare.listings import download_names, fetch_master
from sse_indices.sources.tushare.mirror import FOLDER, Mirror, State
from sse_indices.sources.tushare.notes import STANDING_GAPS
from sse_indices.sources.tushare.official import download_official
from sse_indices.sources.tushare.publish import publish
from sse_indices.sources.tushare.shares import HISTORY, download_history
from sse_indices.sources.tushare.statements import download_statements
from sse_indices.sources.vendors import FetchRequest

# Opens the window of the last review before the earliest base date, SSE 180's of 2002-06-28.
DEFAULT_START = date(2000, 11, 1)
_HISTORY_YEARS = 9


def sync(
    folder: Path,
    *,
    start: date | None,
    end: date,
    progress: Callable[[str], None] | None = None,
    members: frozenset[str] | None = None,
    indices: Collection[str] = (),
) -> list[str]:
    """Bring `folder` up to `end` as a data folder, and return notes for the user.

    `start` is the first day of prices wanted. None carries on from what the folder has, or begins on
    2000-11-01. What the folder has is never cut. After an error or an interruption, call it again.
    The newest day waits for the rows of `members`, or of every stock if that is None. Official figures are
    fetched for the five indices, and for those of the family that are among `indices`.
    """
    if start is not None and start > end:
        raise UsageError(f"The start, {start}, is after the end, {end}.")
    tell = progress or (lambda _: None)
    try:
        with closing(Client(tell)) as client:
            (folder / FOLDER).mkdir(parents=True, exist_ok=True)
            with FileLock(folder / FOLDER / "lock"):
                mirror = Mirror(folder, tell)
                first = _settle_start(mirror.state, start)
                notes = _download(client, mirror, folder, first, end, members, indices)
    except OSError as error:
        raise SourceError(f"Cannot keep Tushare's data in {folder}: {error.strerror or error}.") from None
    return list(dict.fromkeys([*STANDING_GAPS, *notes]))


def fetch(request: FetchRequest) -> list[str]:
    return sync(
        request.folder,
        start=request.start,
        end=request.end,
        progress=request.progress,
        members=request.members,
        indices=request.settings.indices,
    )


def _settle_start(state: State, start: date | None) -> date:
    """Return the first day to fetch. Once something is published, it can only move earlier."""
    wanted = str(start or state.start or DEFAULT_START)
    if state.published:
        wanted = min(wanted, state.start)
    if wanted != state.start:
        state.start, state.days = wanted, [day for day in state.days if day >= wanted]
        for topic in (HISTORY, INDEX_DAILY.name, INDEX_WEIGHT.name):
            state.read.pop(topic, None)
    return date.fromisoformat(wanted)


def _download(
    client: Client,
    mirror: Mirror,
    folder: Path,
    start: date,
    end: date,
    members: frozenset[str] | None,
    indices: Collection[str],
) -> list[str]:
    last_stored = date.fromisoformat(max(mirror.state.days, default=str(end)))
    holidays, days = fetch_calendar(client, start, max(end, last_stored))
    master, notes = fetch_master(client)
    if master.empty:
        raise SourceError("Tushare's list of stocks is empty. Try again later.")
    # Before the prices, so that a load which cannot succeed stops in its first minutes.
    notes += download_names(client, mirror, master, end)
    notes += Days(client, mirror, days, master, members).download(end)
    if not mirror.state.days:
        raise NotReadyError(f"Tushare has no whole day of prices from {start} to {end}.")
    # The vendor's prices may begin later than was asked.
    start, as_of = date.fromisoformat(mirror.state.days[0]), date.fromisoformat(mirror.state.days[-1])
    since = date(start.year - _HISTORY_YEARS, 1, 1)

    try:
        mirror.replace(STOCK_COMPANY, ["ts_code"], [client.query(STOCK_COMPANY, exchange="SSE")])
    except SourceError as error:
        notes.append(
            f"{error} Provinces that were not fetched before come from the list of stocks, "
            "which lacks them for delisted ones."
        )
    wanted = master[~(master["delist_date"] <= str(start))]
    try:
        download_classes(client, mirror, master["ts_code"])
    except SourceError as error:
        if not mirror.has(SHENWAN.name):
            raise
        notes.append(f"{error} New stocks get their industry at a later run.")
    download_history(client, mirror, wanted, since, start, as_of)
    notes += download_dividends(client, mirror, list(wanted["ts_code"]), as_of)
    notes += download_statements(client, mirror, wanted, since, as_of)
    notes += download_official(client, mirror, start, as_of, indices)
    return notes + publish(folder, mirror, master, holidays)
