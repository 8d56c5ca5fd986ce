"""The vendor's wire protocol: one query in, all of its rows out, whatever goes wrong on the way."""

from __future__ import annotations

import ipaddress
import json
import math
import os
import re
import time
from collections.abc import Callable
from datetime import date
from typing import Any

import httpx
import pandas as pd

from sse_indices.errors import SourceError, UsageError
from sse_indices.sources.tushare.endpoints import Endpoint

DEFAULT_URL = "https://api.tushare.pro"
MOST_REPLY_BYTES = 64 * 2**20
MOST_ROWS = 2_000_000
_TIMEOUT_SECONDS = 30.0
# A reply that trickles in never trips the timeout, so the whole of it gets this many timeouts.
_TIMEOUTS_A_REPLY = 4
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.125, 20.0
# These add up to about half a minute for a broken line, and three minutes for a rate limit.
_RETRIES, _RATE_RETRIES = 8, 16
_BAD_TOKEN, _REFUSED = 40101, 40203
# A rate limit and a lack of points share their code, and both may speak of permission.
_PER_MINUTE = re.compile("每分钟|/分钟")
_QUOTA = re.compile("每小时|/小时|每天|每日|/天|/日")
_RESUME = "What was downloaded is kept: run again to carry on."


class RefusedError(SourceError):
    """The token lacks the points for an endpoint, or has used up its hourly or daily calls to it."""


class _TransientError(Exception):
    """Worth another try."""


class _RateLimitError(_TransientError):
    pass


class Client:
    """Set up from TUSHARE_TOKEN, TUSHARE_URL and TUSHARE_TIMEOUT. No message of its own holds the token."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self._token = os.environ.get("TUSHARE_TOKEN", "").strip()
        if not self._token:
            raise UsageError("Set TUSHARE_TOKEN to the token of your Tushare Pro account.")
        self._url, self._timeout, self._progress = _address(), _timeout(), progress
        self._http = httpx.Client(timeout=self._timeout, trust_env=not _is_loopback(self._url.host))
        self._longest_page: dict[str, int] = {}

    def close(self) -> None:
        self._http.close()

    def query(self, endpoint: Endpoint, **params: str | int | date) -> pd.DataFrame:
        """Every page of the answer. No rows is an answer; a failure is an error."""
        asked = {
            key: f"{value:%Y%m%d}" if isinstance(value, date) else value for key, value in params.items()
        }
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
                raise SourceError(f"Tushare's {endpoint.name} sent over {MOST_ROWS:,} rows for one query.")

    def _page(self, endpoint: Endpoint, params: dict[str, Any]) -> tuple[pd.DataFrame, bool | None]:
        tries = {False: 0, True: 0}
        while True:
            try:
                return self._unpack(endpoint, self._post(endpoint, params))
            except _TransientError as error:
                limited, cause = isinstance(error, _RateLimitError), self._safe(error)
            if tries[limited] == (_RATE_RETRIES if limited else _RETRIES):
                raise SourceError(
                    f"Tushare at {self._url.host} failed on {endpoint.name}: {cause}. {_RESUME}"
                )
            wait = min(_FIRST_WAIT_SECONDS * 2 ** tries[limited], _LONGEST_WAIT_SECONDS)
            if wait >= _LONGEST_WAIT_SECONDS / 2:
                self._progress(f"Tushare: {cause}; trying {endpoint.name} again in {wait:.0f} s")
            time.sleep(wait)
            tries[limited] += 1

    def _post(self, endpoint: Endpoint, params: dict[str, Any]) -> bytearray:
        request = {
            "api_name": endpoint.name,
            "token": self._token,
            "params": params,
            "fields": endpoint.fields,
        }
        deadline, body = time.monotonic() + _TIMEOUTS_A_REPLY * self._timeout, bytearray()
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
                for chunk in reply.iter_bytes():
                    body += chunk
                    if len(body) > MOST_REPLY_BYTES:
                        raise SourceError(
                            f"Tushare's reply to {endpoint.name} is over the limit "
                            f"of {MOST_REPLY_BYTES >> 20} MB."
                        )
                    if time.monotonic() > deadline:
                        raise _TransientError("the reply is too slow")
        except httpx.TimeoutException:
            raise _TransientError(f"no reply in {self._timeout:g} s") from None
        except httpx.HTTPError as error:
            raise _TransientError(str(error).rstrip(".") or "the connection broke") from None
        return body

    def _unpack(self, endpoint: Endpoint, body: bytearray) -> tuple[pd.DataFrame, bool | None]:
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
            cause = self._safe(error) if isinstance(error, ValueError) else "it holds no table"
        raise SourceError(f"Tushare's reply to {endpoint.name} cannot be read: {cause}.")

    def _refusal(self, endpoint: Endpoint, code: object, message: str) -> Exception:
        if code == _BAD_TOKEN:
            return SourceError("Tushare does not accept the token. Check TUSHARE_TOKEN.")
        if code != _REFUSED:
            return SourceError(f"Tushare refused {endpoint.name} with code {self._safe(code)}: {message}")
        if _PER_MINUTE.search(message):
            return _RateLimitError("rate limit reached")
        if _QUOTA.search(message):
            return RefusedError(
                f"The token's hourly or daily calls to {endpoint.name} are used up. {_RESUME}"
            )
        return RefusedError(
            f"The token has too few Tushare points for {endpoint.name}, which needs {endpoint.points:,}."
        )

    def _safe(self, text: object) -> str:
        """Text from outside, which may echo the request, made fit to show."""
        return "".join(filter(str.isprintable, str(text))).replace(self._token, "***")[:200]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address() -> httpx.URL:
    try:
        url = httpx.URL(os.environ.get("TUSHARE_URL", "").strip() or DEFAULT_URL)
    except httpx.InvalidURL:
        raise UsageError("TUSHARE_URL is not a web address.") from None
    if not url.host or not (url.scheme == "https" or (url.scheme == "http" and _is_loopback(url.host))):
        raise UsageError("TUSHARE_URL must begin with https://, or the token would travel in clear text.")
    return url


def _timeout() -> float:
    try:
        seconds = float(os.environ.get("TUSHARE_TIMEOUT") or _TIMEOUT_SECONDS)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 3600:
        raise UsageError("TUSHARE_TIMEOUT must be a number of seconds, above 0 and up to 3600.")
    return seconds
