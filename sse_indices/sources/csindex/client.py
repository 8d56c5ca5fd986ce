"""Requests to the provider's site: one at a time, none repeated, and all within one time budget."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import timedelta
from threading import Thread
from typing import TypeVar

import httpx

from sse_indices.environment.version import release
from sse_indices.errors import SourceError
from sse_indices.sources.web import OversizedReplyError, address_in, is_loopback, read_body, seconds_in

T = TypeVar("T")
SITE, FILE_SERVER = "https://www.csindex.com.cn", "https://oss-ch.csindex.com.cn"
_BUDGET_SECONDS, _PAUSE_SECONDS = 20.0, 0.25
_MOST_REPLY_BYTES = 32 * 2**20
_LONGEST_REST = timedelta(days=1)


@dataclass(frozen=True)
class Query:
    """A GET, or a POST if it has a body."""

    host: str
    path: str
    params: dict[str, str] = field(default_factory=dict)
    body: dict[str, object] | None = None


@dataclass(frozen=True)
class Reply:
    content: bytes
    etag: str


class NotPublishedError(SourceError):
    """The provider has no such file."""


class OutOfTimeError(SourceError):
    pass


class TurnedAwayError(SourceError):
    """The site wants fewer requests. `rest` is for how long, if it said."""

    def __init__(self, message: str, rest: timedelta | None) -> None:
        super().__init__(message)
        self.rest = rest


class Client:
    """Set up from CSINDEX_URL, which stands for both of the provider's hosts, and CSINDEX_TIMEOUT."""

    def __init__(self) -> None:
        self._address = address_in("CSINDEX_URL")
        self._budget = seconds_in("CSINDEX_TIMEOUT", _BUDGET_SECONDS)
        self._deadline = time.monotonic() + self._budget
        # A server on this machine is the user's own copy, and needs no sparing.
        self.polite = not (self._address and is_loopback(self._address))
        headers = {"User-Agent": f"sse-indices/{release()}"}
        self._http = httpx.Client(headers=headers, timeout=self._budget, trust_env=self.polite)
        self._requests = 0

    def close(self) -> None:
        self._http.close()

    def ask(self, query: Query, etag: str = "") -> Reply | None:
        """Send one request. Returns None if the file is still the one that came with `etag`."""
        if self.polite and self._requests:
            time.sleep(_PAUSE_SECONDS)
        self._requests += 1
        try:
            return _before(self._deadline, lambda: self._send(query, etag))
        except (TimeoutError, httpx.TimeoutException):
            raise OutOfTimeError(f"the {self._budget:g} s of CSINDEX_TIMEOUT ran out") from None
        except OversizedReplyError as error:
            raise SourceError(f"the reply is {error}") from None
        except httpx.HTTPError as error:
            raise SourceError(str(error).rstrip(".") or "the connection broke") from None

    def _send(self, query: Query, etag: str) -> Reply | None:
        base = self._address or httpx.URL(query.host)
        with self._http.stream(
            "POST" if query.body else "GET",
            base.copy_with(path=base.path.rstrip("/") + query.path),
            params=query.params,
            json=query.body,
            headers={"If-None-Match": etag} if etag else {},
        ) as reply:
            status = f"HTTP {reply.status_code}"
            if reply.status_code == httpx.codes.NOT_MODIFIED:
                return None
            if reply.status_code == httpx.codes.NOT_FOUND:
                raise NotPublishedError(status)
            if reply.status_code in (httpx.codes.FORBIDDEN, httpx.codes.TOO_MANY_REQUESTS):
                seconds = reply.headers.get("Retry-After", "")[:9]
                rest = min(timedelta(seconds=int(seconds)), _LONGEST_REST) if seconds.isdecimal() else None
                raise TurnedAwayError(f"the site turned the request away with {status}", rest)
            if not reply.is_success:
                raise SourceError(status)
            etag = reply.headers.get("ETag", "")
            return Reply(read_body(reply, _MOST_REPLY_BYTES, self._deadline), etag if etag.isascii() else "")


def _before(deadline: float, work: Callable[[], T]) -> T:
    """Run `work`, and raise TimeoutError at the deadline. It takes a thread, because no timeout ends a name lookup."""
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome.result(seconds)
