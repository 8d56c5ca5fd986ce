"""Tell the user's webhook of a failure, a hold or a restatement. Failing to do so stops nothing."""

from __future__ import annotations

import hashlib
import shutil
from contextlib import suppress

from sqlalchemy import Connection

from sse_indices.environment.workspace import WEBHOOK_VARIABLE, Workspace
from sse_indices.errors import SourceError, UsageError
from sse_indices.production.watching import outbox
from sse_indices.production.watching.outbox import Report
from sse_indices.production.watching.webhook import Message, NotDeliveredError, format_of, post

# It has an empty file for each alert that was raised since the last run that succeeded.
_RAISED = "alerts"


def worded(event: str, message: str, run_id: str | None = None) -> Message:
    """Make a webhook message. Its text begins with `sse-indices`, which a chat robot can take as its keyword."""
    return Message(f"sse-indices: {event}. {message}", event, message, run_id)


def alert(workspace: Workspace, event: str, message: str, report: Report, run_id: str | None = None) -> None:
    """Send an alert, or keep it until the webhook takes it. The same one is not repeated until a run succeeds."""
    if not workspace.settings.webhook_url:
        return
    raised = workspace.home / _RAISED / hashlib.sha256(message.encode(errors="replace")).hexdigest()
    event = "blocked" if message.startswith("Blocked") else event
    if raised.exists():
        outbox.send_waiting(workspace, report)
    elif outbox.send(workspace, worded(event, message, run_id), report):
        with suppress(OSError, UsageError):
            (workspace.folder(_RAISED) / raised.name).touch()


def announce_restatement(
    workspace: Workspace, connection: Connection, index_code: str, report: Report, run_id: str
) -> None:
    """Send the message that a restatement stored in its own transaction, and then commit its removal."""
    from sse_indices.store.levels import index_states, update_index

    if not (message := index_states(connection)[index_code]["unannounced"]):
        return
    if not workspace.settings.webhook_url or outbox.send(
        workspace, worded("restatement", message, run_id), report
    ):
        update_index(connection, index_code, unannounced=None)
        connection.commit()


def clear_alerts(workspace: Workspace, report: Report = lambda message: None) -> None:
    """After a successful run, send the waiting alerts and forget past ones, so that a fault can be told anew."""
    shutil.rmtree(workspace.home / _RAISED, ignore_errors=True)
    outbox.send_waiting(workspace, report)


def send_test_alert(workspace: Workspace, report: Report) -> str:
    """Send a test message and then any alert that waits. Return the format; raise if the test was not taken."""
    if not workspace.settings.webhook_url:
        raise UsageError(
            f"No webhook is set. Put webhook_url in {workspace.home / 'settings.toml'}, or set {WEBHOOK_VARIABLE}."
        )
    try:
        post(workspace.settings, worded("test", "Alerts from this workspace will arrive here."))
    except NotDeliveredError as error:
        raise SourceError(f"{error} It was sent in the format {format_of(workspace.settings)}.") from None
    outbox.send_waiting(workspace, report)
    return format_of(workspace.settings)
