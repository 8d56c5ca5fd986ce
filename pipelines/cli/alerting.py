"""The command that tries the webhook, and the line of `status` about alerts that wait."""

from __future__ import annotations

import typer

from pipelines.cli.output import say
from sse_indices.environment.workspace import Workspace

commands = typer.Typer()


@commands.command("test-alert")
def try_webhook() -> None:
    """Send a test message to the webhook, and then any alert that waits."""
    from sse_indices.production.watching.alerts import send_test_alert

    used = send_test_alert(Workspace.from_environment(), say)
    print(f"The webhook took the message, in the format {used}.")
    if used == "teams":
        say("Teams accepts a message before its flow runs, so look whether it has arrived.")


def show_undelivered(*, as_result: bool) -> None:
    """Say how many alerts wait. It needs no database, so `status` can say it even when that is down."""
    from sse_indices.production.watching.outbox import undelivered

    if line := undelivered(Workspace.from_environment()):
        (print if as_result else say)(line)
