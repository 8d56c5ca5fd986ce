"""Tell the user's webhook of a failure or a block."""

from __future__ import annotations

import logging
from contextlib import suppress

from sqlalchemy.exc import SQLAlchemyError

from sse_indices.production.desk import Desk
from sse_indices.store.configuration import read_configuration, remember

_SECONDS = 10


def alert(desk: Desk, event: str, message: str) -> None:
    """The same message is sent once, however often the schedule retries. Failing to send stops nothing."""
    url = desk.workspace.settings.webhook_url
    if not url or message == _last_sent(desk):
        return
    import httpx

    event = "blocked" if message.startswith("Blocked") else event
    body = {"text": f"sse-indices: {event}. {message}", "event": event, "message": message}
    # httpx logs each URL, and a webhook's URL is its secret.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    try:
        status = httpx.post(url, json=body, timeout=_SECONDS).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        desk.report(f"The webhook could not be reached ({type(error).__name__}).")
        return
    if status >= 300:
        desk.report(f"The webhook answered with status {status}.")
    else:
        _note(desk, message)


def clear_alert(desk: Desk) -> None:
    _note(desk, None)


def _last_sent(desk: Desk) -> str | None:
    with suppress(SQLAlchemyError), desk.database.transaction() as connection:
        return read_configuration(connection).last_alert
    return None


def _note(desk: Desk, message: str | None) -> None:
    # The database may be the very thing that failed.
    with suppress(SQLAlchemyError), desk.database.transaction() as connection:
        remember(connection, last_alert=message)
