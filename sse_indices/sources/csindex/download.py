"""One pass over what the provider offers. What does not fit in its time is asked for first at the next."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from sse_indices.errors import DataError, SourceError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.sources.csindex.archive import FOLDER, Archive, Record
from sse_indices.sources.csindex.client import (
    FILE_SERVER,
    SITE,
    Client,
    NotPublishedError,
    OutOfTimeError,
    Query,
    TurnedAwayError,
)
from sse_indices.sources.csindex.offers import FIRST_LEVELS, Levels, Offer, last_close, offers_for
from sse_indices.sources.csindex.publish import publish
from sse_indices.sources.vendors import FetchRequest

# Even what looks up to date is asked for this often, because the provider may have corrected it.
_STALE_AFTER = timedelta(days=7)
_LEAST_INTERVAL, _REST = timedelta(hours=1), timedelta(hours=6)
_FAILURES_IN_A_ROW = 3
# The most requests in one run. The site's firewall is reported to close at about fifty.
_MOST_SITE_REQUESTS = 24


def fetch(request: FetchRequest) -> list[str]:
    """Fetch what is due. Whatever arrived is written to the tables before a failure is raised."""
    folder = request.folder
    try:
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(folder / FOLDER / "lock", timeout=0), closing(Client()) as client:
            archive = Archive(folder)
            visit = _Visit(client, archive, offers_for(request.settings.indices))
            visit.ask_for_what_is_due(request.end)
            unusable = publish(archive, folder)
            if visit.ask_for_older_levels():
                unusable = publish(archive, folder)
    except Timeout:
        return ["Another run is fetching from csindex, so this one goes on with what is there."]
    except OSError as error:
        raise SourceError(f"Cannot keep csindex's files in {folder}: {error.strerror or error}.") from None
    if failures := visit.failures() + unusable:
        raise SourceError(f"csindex: {'; '.join(failures)}.")
    return visit.notes()


class _Visit:
    """One run's requests. The site and its file host are separate, so each fails and rests on its own."""

    def __init__(self, client: Client, archive: Archive, offers: Sequence[Offer]) -> None:
        self._offers = offers
        self._client, self._archive, self._records = client, archive, archive.state.records
        self._now = now_in_shanghai().replace(tzinfo=None)
        rests = {SITE: archive.state.resting_until, FILE_SERVER: archive.state.files_resting_until}
        self._resting = {host: until for host, until in rests.items() if self._now.isoformat() < until}
        self._given_up = set(self._resting)
        self._in_a_row: Counter[str] = Counter()
        self._sent: Counter[str] = Counter()
        self._failed: defaultdict[str, list[str]] = defaultdict(list)
        self._missing: list[str] = []

    def ask_for_what_is_due(self, end: date) -> None:
        end, records = min(end, last_close(self._now)), self._records
        due = [o for o in self._offers if _is_due(o, records[o.name], end, self._now, self._client.polite)]
        for offer in sorted(due, key=lambda offer: records[offer.name].asked):
            record = records[offer.name]
            newest = date.fromisoformat(record.newest) if record.newest else None
            query = offer.query(newest, end)
            if query.host in self._given_up:
                continue
            record.asked = self._now.isoformat()
            if self._ask(offer, query):
                record.answered = record.asked
                if isinstance(offer, Levels) and _start(query) > record.newest:
                    record.asked_from = _start(query)
        self._archive.save_state()

    def ask_for_older_levels(self) -> bool:
        """Go back through each series' history, a span at a time. Returns whether anything was asked."""
        before = self._sent[SITE]
        most = _MOST_SITE_REQUESTS if self._client.polite else math.inf
        unfinished = self._unfinished()
        while unfinished and SITE not in self._given_up and self._sent[SITE] < most:
            offer = max(unfinished, key=lambda offer: self._records[offer.name].asked_from)
            record = self._records[offer.name]
            query = offer.query(None, date.fromisoformat(record.asked_from))
            arrived = self._ask(offer, query) and _is_usable(offer, self._archive.files(offer.name)[-1])
            if arrived:
                record.asked_from = _start(query)
            if not arrived or offer not in self._unfinished():
                unfinished.remove(offer)
        return self._sent[SITE] > before

    def _unfinished(self) -> list[Offer]:
        records = ((offer, self._records[offer.name]) for offer in self._offers)
        return [offer for offer, record in records if record.newest and record.asked_from > str(FIRST_LEVELS)]

    def _ask(self, offer: Offer, query: Query) -> bool:
        """Archive the answer, and return whether there was one."""
        record, state, host = self._records[offer.name], self._archive.state, query.host
        self._sent[host] += 1
        try:
            if reply := self._client.ask(query, record.etag):
                self._archive.keep(offer.name, reply.content, self._now)
                record.etag = "" if query.params or query.body else reply.etag
            self._in_a_row[host] = 0
            return True
        except NotPublishedError:
            self._missing.append(offer.name)
        except SourceError as error:
            self._failed[str(error)].append(offer.name)
            self._in_a_row[host] += 1
            if isinstance(error, TurnedAwayError):
                until = (self._now + (error.rest or _REST * self._client.polite)).isoformat()
                setattr(state, "resting_until" if host == SITE else "files_resting_until", until)
            if isinstance(error, OutOfTimeError):
                self._given_up = {SITE, FILE_SERVER}
            elif isinstance(error, TurnedAwayError) or self._in_a_row[host] == _FAILURES_IN_A_ROW:
                self._given_up.add(host)
        return False

    def failures(self) -> list[str]:
        if len(self._missing) == len(self._offers):
            return ["none of its addresses was found. Check CSINDEX_URL, or the site has changed"]
        return [
            *(
                f"{host} turned us away, and is left alone until {until[:16]}"
                for host, until in self._resting.items()
            ),
            *(f"{', '.join(names)} did not arrive ({cause})" for cause, names in self._failed.items()),
        ]

    def notes(self) -> list[str]:
        notes = [f"csindex does not publish {', '.join(self._missing)}."] if self._missing else []
        if day := max((self._records[offer.name].asked_from for offer in self._unfinished()), default=""):
            notes.append(f"csindex's levels from before {day} will be fetched over the next runs.")
        return notes


def _start(query: Query) -> str:
    return date.fromisoformat(query.params["startDate"]).isoformat()


def _is_usable(offer: Offer, path: Path) -> bool:
    try:
        offer.read(path)
    except DataError:
        return False
    return True


def _is_due(offer: Offer, record: Record, end: date, now: datetime, polite: bool) -> bool:
    if polite and record.asked > (now - _LEAST_INTERVAL).isoformat():
        return False
    expected = offer.expected(end)
    behind = expected is not None and record.newest < expected.isoformat()
    return behind or record.answered < (now - _STALE_AFTER).isoformat()
