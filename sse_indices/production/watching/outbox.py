"""Messages that the webhook has not taken yet.

They are files in the workspace, because the database may be the very thing that failed. A process that dies
between a delivery and its record sends that message twice; none is lost.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

from filelock import FileLock, Timeout

from sse_indices.environment.files import write_atomically
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import UsageError
from sse_indices.production.watching.webhook import Message, NotDeliveredError, post

Report = Callable[[str], None]
OUTBOX = "outbox"
# WeCom and DingTalk take 20 a minute, and DingTalk answers one more with ten minutes of refusals.
_MOST_A_MINUTE = 18
_FIRST_PAUSE, _LONGEST_PAUSE, _DELAY_WORTH_SAYING = 60, 900, 300
_LOCK_SECONDS = 15
_SHANGHAI = timezone(timedelta(hours=8))


@dataclass
class _Attempts:
    """When the latest posts were made, how many rounds in a row have failed, and why the last did."""

    times: list[float] = field(default_factory=list)
    failures: int = 0
    reason: str = ""

    def pausing(self, now: float) -> bool:
        pause = min(_FIRST_PAUSE << max(self.failures - 1, 0), _LONGEST_PAUSE)
        return bool(self.failures and self.times) and 0 <= now - self.times[-1] < pause


def send(workspace: Workspace, message: Message, report: Report) -> bool:
    """Send a message after those that wait. Return False only if it could be neither sent nor kept."""
    try:
        path = workspace.folder(OUTBOX) / f"{int(time.time() * 1e6):020}-{os.getpid()}.json"
        while path.exists():
            path = path.with_stem(f"{path.stem}a")
        write_atomically(path, json.dumps(asdict(message)).encode())
    except (OSError, UsageError):
        # A full disk is just what an operator must hear of.
        try:
            post(workspace.settings, message)
        except NotDeliveredError as error:
            report(f"{error} The alert could not be kept in {workspace.home} either.")
            return False
    else:
        send_waiting(workspace, report)
    return True


def send_waiting(workspace: Workspace, report: Report, *, patiently: bool = False) -> None:
    """Send what waits, oldest first. A caller that polls does so `patiently`, with a pause after each failure."""
    if not workspace.settings.webhook_url or not _files(workspace):
        return
    folder = workspace.home / OUTBOX
    try:
        with suppress(Timeout), FileLock(folder / ".lock", timeout=0 if patiently else _LOCK_SECONDS):
            attempts = _attempts(workspace)
            if not (patiently and attempts.pausing(time.time())):
                _send_each(workspace, attempts, report)
                write_atomically(folder / "attempts", json.dumps(asdict(attempts)).encode())
    except OSError as error:
        report(f"The alerts in {folder} could not be sent: {error.strerror}.")


def _send_each(workspace: Workspace, attempts: _Attempts, report: Report) -> None:
    reason = ""
    for path in _files(workspace):
        if sum(0 <= time.time() - moment < 60 for moment in attempts.times) >= _MOST_A_MINUTE:
            if not reason:
                return
            break
        attempts.times = [*attempts.times[1 - _MOST_A_MINUTE :], time.time()]
        try:
            post(workspace.settings, _read(path))
        except NotDeliveredError as error:
            reason = str(error)
            # One message that is refused must not keep back the others.
            if error.service_down:
                break
        else:
            path.unlink(missing_ok=True)
    attempts.failures, attempts.reason = (attempts.failures + 1 if reason else 0), reason
    if reason:
        report(f"{reason} The alert is kept, and will be sent again.")


def waiting(workspace: Workspace) -> list[Message]:
    messages = []
    for path in _files(workspace):
        # Another process may have delivered it meanwhile.
        with suppress(FileNotFoundError):
            messages.append(_read(path))
    return messages


def undelivered(workspace: Workspace) -> str | None:
    """Say in a line how many alerts wait and why, or return None if none does."""
    if not (files := _files(workspace)) or not (messages := waiting(workspace)):
        return None
    count = "1 alert has" if len(messages) == 1 else f"{len(messages)} alerts have"
    why = _attempts(workspace).reason if workspace.settings.webhook_url else "No webhook is set."
    first = messages[0].message.partition("\n")[0][:200]
    return (
        f"{count} not been delivered since {_local(_queued_at(files[0]))}. {why}".strip()
        + f" `sse-indices test-alert` tries again. The first says: {first}"
    )


def _files(workspace: Workspace) -> list[Path]:
    return sorted((workspace.home / OUTBOX).glob(f"{'[0-9]' * 20}-*.json"))


def _queued_at(path: Path) -> float:
    return int(path.name[:20]) / 1e6


def _local(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, _SHANGHAI):%Y-%m-%d %H:%M} Shanghai time"


def _read(path: Path) -> Message:
    try:
        message = Message(**json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        said = "An alert was kept, and its file is damaged. See `sse-indices status`."
        message = Message(f"sse-indices: service failed. {said}", "service failed", said)
    if time.time() - _queued_at(path) < _DELAY_WORTH_SAYING:
        return message
    return replace(message, text=f"{message.text}\n(Delayed from {_local(_queued_at(path))}.)")


def _attempts(workspace: Workspace) -> _Attempts:
    try:
        return _Attempts(**json.loads((workspace.home / OUTBOX / "attempts").read_bytes()))
    except (OSError, ValueError, TypeError):
        return _Attempts()
