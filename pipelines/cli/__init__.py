"""The `sse-indices` command. Each command imports what it needs when it runs, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys

import typer

from pipelines.cli import alerting, audit, checking, fund, gate, operating, reading, reports
from pipelines.cli.language import with_language_option
from pipelines.cli.output import with_out_option
from sse_indices.errors import SseIndicesError

app = typer.Typer(
    help="Five Shanghai Stock Exchange equity indices, computed on Dagster and PostgreSQL.",
    epilog="The workspace is SSE_INDICES_HOME (default ~/.sse-indices). Exit 1 is bad or blocked data, 2 wrong usage.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (operating, gate, reading, fund, audit, reports, checking, alerting):
    for command in module.commands.registered_commands:
        command.callback = command.callback and with_language_option(with_out_option(command.callback))
    app.add_typer(module.commands)


def main() -> None:
    # Leave through every `finally`, which is what stops the embedded server.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    # Dagster and Great Expectations are a million objects that every full collection would walk.
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    try:
        app(prog_name="sse-indices")
    except SseIndicesError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(
            f"Error: {error.filename or 'input or output failed'}: {error.strerror or error}", file=sys.stderr
        )
        sys.exit(1)
