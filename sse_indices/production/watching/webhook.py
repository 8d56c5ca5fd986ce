"""Post one message to the user's webhook in the form that its chat service takes, and read the reply."""

from __future__ import annotations

import base64
import hmac
import json
import logging
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

from sse_indices.environment.workspace import Settings

_SECONDS = 10.0
_LONGEST_REPLY, _REPLY_SHOWN = 65_536, 200
_CUT = "\n[Cut to fit. `sse-indices status` or the Dagster UI has the rest.]\n"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]")
Body = dict[str, Any]


@dataclass(frozen=True)
class Message:
    """One message for the webhook. `text` is what a chat window shows, and the other fields are for programs."""

    text: str
    event: str
    message: str
    run_id: str | None = None


class NotDeliveredError(Exception):
    """The webhook did not take a message. The reason has no part of its URL or secret."""

    def __init__(self, reason: str, *, service_down: bool = False) -> None:
        super().__init__(reason)
        self.service_down = service_down


def _fitted(text: str, most_bytes: int) -> str:
    """Shorten a text to `most_bytes` by cutting its middle: it begins with the fault and ends with what to do."""
    whole = _CONTROL.sub(" ", text).encode()
    if len(whole) <= most_bytes:
        return whole.decode()
    quarter = (most_bytes - len(_CUT)) // 4
    return whole[: 3 * quarter].decode(errors="ignore") + _CUT + whole[-quarter:].decode(errors="ignore")


def _json(message: Message) -> Body:
    return {
        "text": message.text,
        "event": message.event,
        "message": message.message,
        "run_id": message.run_id,
    }


def _slack(message: Message) -> Body:
    text = message.text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _json(message) | {"text": _fitted(text, 40_000)}


def _wecom(message: Message) -> Body:
    return {"msgtype": "text", "text": {"content": _fitted(message.text, 2_048)}}


def _feishu(message: Message) -> Body:
    # The body may have 20 KB, and JSON's escapes can double a text. `<at` would call on people.
    return {"msg_type": "text", "content": {"text": _fitted(message.text.replace("<at", "< at"), 9_000)}}


def _teams(message: Message) -> Body:
    """An Adaptive Card. The plain fields stay, since Logic Apps of the user's own have the same hosts."""
    text = _fitted(message.text, 4_000)
    lines = [{"type": "TextBlock", "text": text.replace("](", "] (").replace("\n", "\n\n"), "wrap": True}]
    card = {"type": "AdaptiveCard", "version": "1.2", "body": lines}
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    plain = _json(message) | {"text": text, "message": _fitted(message.message, 4_000)}
    return plain | {"type": "message", "attachments": [attachment]}


def _signature(key: str, signed: str) -> str:
    return base64.b64encode(hmac.digest(key.encode(), signed.encode(), "sha256")).decode()


def _sign_url(url: str, body: Body, secret: str) -> tuple[str, Body]:
    stamp = str(int(time.time() * 1000))
    query = urlencode({"timestamp": stamp, "sign": _signature(secret, f"{stamp}\n{secret}")})
    return f"{url}{'&' if '?' in url else '?'}{query}", body


def _sign_body(url: str, body: Body, secret: str) -> tuple[str, Body]:
    stamp = str(int(time.time()))
    return url, body | {"timestamp": stamp, "sign": _signature(f"{stamp}\n{secret}", "")}


@dataclass(frozen=True)
class Service:
    name: str
    hosts: tuple[str, ...]
    body: Callable[[Message], Body]
    # The field of the reply that is 0 on delivery, for a service that refuses under HTTP 200.
    code_field: str | None = None
    sign: Callable[[str, Body, str], tuple[str, Body]] | None = None


SERVICES = {
    "json": Service("The webhook", (), _json),
    "slack": Service("Slack", ("hooks.slack.com",), _slack),
    "wecom": Service("WeCom", ("qyapi.weixin.qq.com",), _wecom, "errcode"),
    "dingtalk": Service("DingTalk", ("oapi.dingtalk.com",), _wecom, "errcode", _sign_url),
    "feishu": Service("Feishu", ("open.feishu.cn", "open.larksuite.com"), _feishu, "code", _sign_body),
    "teams": Service(
        "Teams", ("logic.azure.com", "logic.azure.cn", "api.powerplatform.com", "webhook.office.com"), _teams
    ),
}


def format_of(settings: Settings) -> str:
    """Return the setting `webhook_format`, or else the format that the URL's host implies."""
    try:
        host = f".{urlsplit((settings.webhook_url or '').strip()).hostname}"
    except ValueError:
        host = ""
    known = (name for name, each in SERVICES.items() if any(host.endswith(f".{h}") for h in each.hosts))
    return settings.webhook_format or next(known, "json")


def post(settings: Settings, message: Message) -> None:
    """Raise NotDeliveredError unless the service's reply says that it took the message."""
    service = SERVICES[format_of(settings)]
    url, body = (settings.webhook_url or "").strip(), service.body(message)
    if service.sign and settings.webhook_secret:
        url, body = service.sign(url, body, settings.webhook_secret)
    status, reply = _exchange(service, url, body)
    said = _without_secrets(reply, url, settings.webhook_secret)
    if status >= 300:
        raise NotDeliveredError(
            f"{service.name} answered with status {status}{f': {said}' * bool(said)}.",
            service_down=status == 429 or status >= 500,
        )
    if service.code_field and _field(reply, service.code_field) != 0:
        raise NotDeliveredError(f"{service.name} refused the message: {said or 'its reply was empty'}.")
    if _field(reply, "errcode") not in (None, 0, "0"):
        raise NotDeliveredError(f"{service.name} refused the message: {said}. Is `webhook_format` right?")


def _exchange(service: Service, url: str, body: Body) -> tuple[int, str]:
    import httpx

    # These log each URL, and a webhook's URL is its secret.
    for name in ("httpx", "httpcore"):
        logging.getLogger(name).setLevel(logging.WARNING)
    content = json.dumps(body, ensure_ascii=False).encode(errors="replace")
    headers, reply = {"Content-Type": "application/json; charset=utf-8"}, b""
    deadline = time.monotonic() + _SECONDS
    try:
        with httpx.stream("POST", url, content=content, headers=headers, timeout=_SECONDS) as response:
            for part in response.iter_bytes():
                reply += part
                # The client's timeout is for each read, so a reply that trickles would never meet it.
                if len(reply) > _LONGEST_REPLY or time.monotonic() > deadline:
                    break
            return response.status_code, reply.decode(errors="replace")
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        reason = f"{service.name} could not be reached ({type(error).__name__})."
        raise NotDeliveredError(reason, service_down=True) from None


def _field(reply: str, name: str) -> object:
    try:
        return json.loads(reply).get(name)
    except (ValueError, AttributeError):
        return None


def _without_secrets(reply: str, url: str, secret: str | None) -> str:
    """Shorten a reply for a log. An error page may quote the address that was asked for."""
    parts = {part for each in re.split("[/?&=:@]", url) for part in (each, unquote(each)) if len(part) >= 6}
    for part in sorted(parts - {"timestamp"} | {secret} if secret else parts, key=len, reverse=True):
        reply = reply.replace(part, "***")
    return " ".join(_CONTROL.sub(" ", reply).split())[:_REPLY_SHOWN].rstrip(".")
