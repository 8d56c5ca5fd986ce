"""What the clients of web services share: checked settings, and a reply read within limits."""

from __future__ import annotations

import ipaddress
import math
import os
import time

import httpx

from sse_indices.errors import UsageError


class OversizedReplyError(Exception):
    pass


def is_loopback(url: httpx.URL) -> bool:
    try:
        return ipaddress.ip_address(url.host).is_loopback
    except ValueError:
        return url.host == "localhost"


def address_in(variable: str) -> httpx.URL | None:
    """The address in an environment variable, if it is set. Plain HTTP is accepted for loopback only."""
    if not (text := os.environ.get(variable, "").strip()):
        return None
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        raise UsageError(f"{variable} is not a web address.") from None
    if not url.host or not (url.scheme == "https" or (url.scheme == "http" and is_loopback(url))):
        raise UsageError(f"{variable} must begin with https://, or others could read and alter what is sent.")
    return url


def seconds_in(variable: str, default: float) -> float:
    try:
        seconds = float(os.environ.get(variable) or default)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 3600:
        raise UsageError(f"{variable} must be a number of seconds, above 0 and up to 3600.")
    return seconds


def read_body(reply: httpx.Response, most_bytes: int, deadline: float) -> bytes:
    """Read a reply up to a size and a deadline on the monotonic clock: a trickle never trips a timeout."""
    body = bytearray()
    for chunk in reply.iter_bytes():
        body += chunk
        if len(body) > most_bytes:
            raise OversizedReplyError(f"over the limit of {most_bytes >> 20} MB")
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the reply is too slow")
    return bytes(body)
