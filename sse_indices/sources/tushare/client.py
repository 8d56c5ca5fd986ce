"""The vendor's wire protocol: one query in, all of its rows out, whatever goes wrong on the way."""

from __future__ import annotations

import json
import os
import re
import time
from collections import Counter
from collections.abc import Callable
from datetime import date
from typing import Any

import httpx
import pandas as pd

from sse_indices.errors import SourceError, UsageError
from sse_indices.sources.tushare.endpoints import Endpoint
from sse_indices.sources.web import OversizedReplyError, address_in, is_loopback, read_body, seconds_in

DEFAULT_URL = "https://api.tushare.pro"
MOST_REPLY_BYTES = 64 * 2**20
# The vendor refuses a larger offset.
MOST_ROWS = 100_000
_TIMEOUT_SECONDS = 30.0
# The whole of a reply may take this many timeouts.
_TIMEOUTS_A_REPLY = 4
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.125, 20.0
_BAD_TOKEN, _REFUSED, _TOO_MANY_ADDRESSES = 40101, 40203, 40204
# A rate limit and a lack of points share their code, and both may speak of permission. A token with too few
# points may also be given a tiny rate in place of a refusal, so each unit has the least rate that is ordinary.
_RATE_UNITS = (("minute", "分钟", 50), ("hour", "小时", 3_000), ("day", "[天日]", 8_000))
_RESUME = "What was downloaded is kept: run again to carry on."


class RefusedError(SourceError):
    """The vendor will not answer this query, for lack of points or calls or for a reason of its own."""


class _TransientError(Exception):
    """A failure that is worth another try. The waits add up to about half a minute."""

    retries = 8


class _RateLimitError(_TransientError):
    # The waits add up to about three minutes.
    retries = 16


class _UnexplainedError(_TransientError):
    """A failure whose code may mean either a bad query or a passing fault of the vendor's."""

    retries = 2


class Client:
    """Calls Tushare, as TUSHARE_TOKEN, TUSHARE_URL and TUSHARE_TIMEOUT say. No message shows the token."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self._token = os.environ.get("TUSHARE_TOKEN", "").strip()
        if not self._token:
            raise UsageError("Set TUSHARE_TOKEN to the token of your Tushare Pro account.")
        self._url = address_in("TUSHARE_URL") or httpx.URL(DEFAULT_URL)
        self._timeout, self._progress = seconds_in("TUSHARE_TIMEOUT", _TIMEOUT_SECONDS), progress
        self._http = httpx.Client(timeout=self._timeout, trust_env=not is_loopback(self._url))
        self._longest_page: dict[str, int] = {}

    def close(self) -> None:
        self._http.close()

    def query(self, endpoint: Endpoint, **params: str | int | date) -> pd.DataFrame:
        """Return the rows of all pages of the answer, which may be none. A failure raises SourceError."""
        asked = _on_the_wire(params)
        pages: list[pd.DataFrame] = []
        paging: dict[str, int] = {}
        while True:
            page, has_more = self._page(endpoint, asked | paging)
            if pages and not page.empty and page.equals(pages[0]):
                raise SourceError(f"Tushare's {endpoint.name} repeats its first page instead of paging on.")
            pages.append(page)
            longest = self._longest_page[endpoint.name] = max(
                len(page), self._longest_page.get(endpoint.name, 0)
            )
            # The vendor's row cap changes. Unless it says so, only a shorter page is known to be last.
            if page.empty or not (len(page) == longest if has_more is None else has_more):
                return pd.concat(pages, ignore_index=True) if len(pages) > 1 else page
            paging = {"offset": sum(map(len, pages)), "limit": len(pages[0])}
            if paging["offset"] > MOST_ROWS:
                raise SourceError(
                    f"Tushare's {endpoint.name} has over {MOST_ROWS:,} rows for one query, "
                    "which is more than it lets a client page through."
                )

    def has_rows(self, endpoint: Endpoint, **params: str | int | date) -> bool:
        return not self._page(endpoint, _on_the_wire(params) | {"limit": 1})[0].empty

    def _page(self, endpoint: Endpoint, params: dict[str, Any]) -> tuple[pd.DataFrame, bool | None]:
        tries: Counter[type[_TransientError]] = Counter()
        while True:
            try:
                return self._unpack(endpoint, self._post(endpoint, params))
            except _TransientError as error:
                kind, cause = type(error), self._safe(error)
            if tries[kind] == kind.retries:
                if kind is _UnexplainedError:
                    raise RefusedError(f"Tushare refused {endpoint.name} with {cause}.")
                raise SourceError(
                    f"Tushare at {self._url.host} failed on {endpoint.name}: {cause}. {_RESUME}"
                )
            wait = min(_FIRST_WAIT_SECONDS * 2 ** tries[kind], _LONGEST_WAIT_SECONDS)
            if wait >= _LONGEST_WAIT_SECONDS / 2:
                self._progress(f"Tushare: {cause}; trying {endpoint.name} again in {wait:.0f} s")
            time.sleep(wait)
            tries[kind] += 1

    def _post(self, endpoint: Endpoint, params: dict[str, Any]) -> bytes:
        request = {
            "api_name": endpoint.name,
            "token": self._token,
            "params": params,
            "fields": endpoint.fields,
        }
        deadline = time.monotonic() + _TIMEOUTS_A_REPLY * self._timeout
        try:
            with self._http.stream("POST", self._url, json=request) as reply:
                if reply.status_code == httpx.codes.TOO_MANY_REQUESTS:
                    raise _RateLimitError("rate limit reached")
                if reply.is_server_error or reply.status_code == httpx.codes.REQUEST_TIMEOUT:
                    raise _TransientError(f"HTTP {reply.status_code}")
                if not reply.is_success:
                    raise SourceError(
                        f"{self._url.host} answered HTTP {reply.status_code}. Check TUSHARE_URL."
                    )
                return read_body(reply, MOST_REPLY_BYTES, deadline)
        except OversizedReplyError as error:
            raise SourceError(f"Tushare's reply to {endpoint.name} is {error}.") from None
        except httpx.TimeoutException:
            raise _TransientError(
                f"no whole reply in time (TUSHARE_TIMEOUT is {self._timeout:g} s)"
            ) from None
        except httpx.HTTPError as error:
            raise _TransientError(str(error).rstrip(".") or "the connection broke") from None

    def _unpack(self, endpoint: Endpoint, body: bytes) -> tuple[pd.DataFrame, bool | None]:
        try:
            reply = json.loads(body)
            code = reply["code"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _TransientError("the reply is not Tushare's JSON") from None
        if code != 0:
            raise self._refusal(endpoint, code, self._safe(reply.get("msg")))
        try:
            data = reply["data"]
            return endpoint.frame(data["fields"], data["items"]), data.get("has_more")
        except (ValueError, KeyError, TypeError) as error:
            cause = self._safe(error) if isinstance(error, ValueError) else "it contains no table"
        raise SourceError(f"Tushare's reply to {endpoint.name} cannot be read: {cause}.")

    def _refusal(self, endpoint: Endpoint, code: object, message: str) -> Exception:
        if code == _BAD_TOKEN:
            return SourceError("Tushare does not accept the token. Check TUSHARE_TOKEN.")
        if code == _TOO_MANY_ADDRESSES:
            return SourceError(
                "Tushare has seen this token from too many IP addresses (code 40204). Clouds, proxies and VPNs "
                "change addresses: fetch from one machine with a fixed address, stop other uses of the token, "
                f"and try again later. {_RESUME}"
            )
        if code != _REFUSED:
            return _UnexplainedError(f"code {self._safe(code)}: {message.rstrip('.。')}")
        too_few = f"The token has too few Tushare points for {endpoint.name}, which needs {endpoint.points:,}"
        for unit, word, least in _RATE_UNITS:
            if not re.search(f"[每/]{word}", message):
                continue
            if (calls := re.search(r"(\d+)\s*次", message)) and int(calls[1]) < least:
                return RefusedError(f"{too_few}: Tushare limits its calls to {calls[1]} per {unit}.")
            if unit == "minute":
                return _RateLimitError("rate limit reached")
            return RefusedError(
                f"The token's hourly or daily calls to {endpoint.name} are used up. {_RESUME}"
            )
        return RefusedError(f"{too_few}.")

    def _safe(self, text: object) -> str:
        """Text from outside, which may echo the request, made fit to show."""
        return "".join(filter(str.isprintable, str(text))).replace(self._token, "***")[:200]


def _on_the_wire(params: dict[str, str | int | date]) -> dict[str, Any]:
    return {key: f"{value:%Y%m%d}" if isinstance(value, date) else value for key, value in params.items()}
