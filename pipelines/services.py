"""Dagster's web server and daemon, as child processes that end when we do."""

from __future__ import annotations

import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

from pipelines.instance import open_instance
from sse_indices.errors import SseIndicesError, UsageError
from sse_indices.production.desk import open_desk
from sse_indices.store.server import revive
from sse_indices.workspace import Workspace

LOOPBACK = "127.0.0.1"
_LOCATION = ("-m", "pipelines.definitions")
_PATIENCE_SECONDS = 10


def serve(workspace: Workspace, port: int, report: Callable[[str], None]) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError as error:
            raise UsageError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from None
    commands = {
        "web server": ("dagster_webserver", "--host", LOOPBACK, "--port", str(port), *_LOCATION),
        "daemon": ("dagster.daemon", "run", *_LOCATION),
    }
    with open_desk(workspace, report) as desk, open_instance(desk.database):
        # A fault in the user's own index file is better said here than in the log.
        list(desk.registry)
        log_path = workspace.folder("dagster") / "services.log"
        children: dict[str, subprocess.Popen[bytes]] = {}
        try:
            with log_path.open("ab") as log:
                for name, command in commands.items():
                    children[name] = subprocess.Popen(
                        [sys.executable, "-m", *command, "--log-level", "warning"],
                        cwd=log_path.parent,
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                    )
            report(f"Starting the Dagster UI on http://{LOOPBACK}:{port} with its daemon. Ctrl-C stops both.")
            while not (ended := [name for name, child in children.items() if child.poll() is not None]):
                time.sleep(2)
                revive(workspace)
            raise SseIndicesError(f"Dagster's {ended[0]} has stopped. Its log is {log_path}.")
        except KeyboardInterrupt:
            report("Stopping.")
        finally:
            _stop([child.pid for child in children.values() if child.poll() is None])


def _stop(pids: list[int]) -> None:
    """With all that they started: Dagster's code servers do not always follow their parent."""
    family: list[psutil.Process] = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            family += [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for process in family:
            with suppress(psutil.NoSuchProcess):
                stop(process)
        family = psutil.wait_procs(family, timeout=_PATIENCE_SECONDS)[1]
