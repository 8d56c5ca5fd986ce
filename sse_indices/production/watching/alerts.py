"""Tell the user's webhook of a failure, a block or a restatement."""

from __future__ import annotations

import hashlib
import logging
import shutil
from collections.abc import Callable

from sqlalchemy import Connection

from sse_indices.environment.workspace import Workspace

# What has been sent is noted in files, because the database may be the very thing that failed.
_SENT = "alerts"
_SECONDS = 10


def alert(
    workspace: Workspace, event: str, message: str, report: Callable[[str], None], run_id: str | None = None
) -> None:
    """Each message is sent once, until a run succeeds. Failing to send stops nothing."""
    if not (url := workspace.settings.webhook_url):
        return
    sent = workspace.folder(_SENT) / hashlib.sha256(message.encode(errors="replace")).hexdigest()
    event = "blocked" if message.startswith("Blocked") else event
    if not sent.exists() and _post(url, event, message, report, run_id):
        (workspace.folder(_SENT) / sent.name).touch()


def announce_restatement(
    workspace: Workspace, connection: Connection, index_code: str, report: Callable[[str], None], run_id: str
) -> None:
    """The message waits in the database until the webhook has taken it, so that none is lost."""
    from sse_indices.store.levels import index_states, update_index

    url, message = workspace.settings.webhook_url, index_states(connection)[index_code]["unannounced"]
    if message and (not url or _post(url, "restatement", message, report, run_id)):
        update_index(connection, index_code, unannounced=None)
        connection.commit()


def _post(url: str, event: str, message: str, report: Callable[[str], None], run_id: str | None) -> bool:
    import httpx

    body = {"text": f"sse-indices: {event}. {message}", "event": event, "message": message, "run_id": run_id}
    # These log each URL, and a webhook's URL is its secret.
    for name in ("httpx", "httpcore"):
        logging.getLogger(name).setLevel(logging.WARNING)
    try:
        status = httpx.post(url, json=body, timeout=_SECONDS).status_code
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        report(f"The webhook could not be reached ({type(error).__name__}).")
        return False
    if status >= 300:
        report(f"The webhook answered with status {status}.")
    return status < 300


def clear_alerts(workspace: Workspace) -> None:
    shutil.rmtree(workspace.home / _SENT, ignore_errors=True)
