"""Dagster's code server, web server and daemon, as child processes that end when we do."""

from __future__ import annotations

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import IO

import dagster as dg
import httpx
import psutil
from sqlalchemy.exc import SQLAlchemyError

from pipelines.runtime import workers
from pipelines.runtime.data_docs import serving_data_docs
from pipelines.runtime.instance import open_instance
from pipelines.runtime.retention import apply_retention
from pipelines.runtime.runs import LOCATION, backfills_under_way, close_abandoned
from pipelines.runtime.service import PATIENCE_SECONDS
from sse_indices.environment.workspace import Workspace
from sse_indices.errors import SseIndicesError, UsageError
from sse_indices.production.session import Session, open_session
from sse_indices.production.watching.alerts import alert
from sse_indices.production.watching.outbox import send_waiting
from sse_indices.store import locks
from sse_indices.store.database import as_store_error
from sse_indices.store.server import revive

LOOPBACK = "127.0.0.1"
_WATCH_SECONDS = 2
_RELOAD_SECONDS = 300
_RETENTION_SECONDS = 6 * 3600
LONGEST_LOG, OLD_LOGS = 10_000_000, 3
_RELOAD = (
    "mutation($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"
)


def serve(workspace: Workspace, port: int, report: Callable[[str], None]) -> None:
    _require_free(port)
    workers.chosen(workspace)
    # `ui &` in a script starts with Ctrl-C ignored, and Dagster copies that handler to SIGTERM.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        session = stack.enter_context(open_session(workspace, report))
        stack.enter_context(locks.holding(session.database.engine, exclusive=["services"], waiting=_refuse))
        # A fault in the user's own index file is better said here than in the log.
        list(session.registry)
        instance = stack.enter_context(open_instance(session.database))
        _close_abandoned(session, instance)
        stack.callback(_close_abandoned, session, instance)
        services, shape = _Services(session, stack), _shape(session)
        data_docs = stack.enter_context(serving_data_docs(workspace, port + 1))
        services.start(port)
        report(f"Data Docs are on {data_docs}.")
        report(
            f"The Dagster UI is on http://{LOOPBACK}:{port}, and its daemon is running. Ctrl-C stops both."
        )
        services.watch(shape, instance)


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError as error:
            raise UsageError(
                f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
            ) from None


def _refuse() -> None:
    raise UsageError(
        "Another `sse-indices ui` is serving this workspace. Two daemons would do all work twice."
    )


def _close_abandoned(session: Session, instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs that an earlier UI, daemon or killed command left unfinished."""
    with suppress(SQLAlchemyError), session.database.transaction() as connection:
        close_abandoned(instance, planned=False)
        if locks.is_free(connection, locks.RUN):
            close_abandoned(instance, planned=True)


def _shape(session: Session) -> object:
    """Return the settings and index files that the definitions are built from. A sensor watches the partitions."""
    settings = replace(session.workspace).settings
    files = [path.read_bytes() for path in settings.index_files if path.is_file()]
    return settings, files


def copy_to_log(output: IO[bytes], path: Path) -> None:
    """Copy a service's `output` to a rotating log, until it ends."""
    with output, closing(RotatingFileHandler(path, "a", LONGEST_LOG, OLD_LOGS, "utf-8")) as handler:
        for line in output:
            handler.handle(logging.makeLogRecord({"msg": line.decode(errors="replace").rstrip()}))


class _Services:
    """The code server, web server and daemon.

    The first serves the other two: left alone, the daemon would start a new one every minute.
    """

    def __init__(self, session: Session, stack: ExitStack) -> None:
        self._session, self._stack = session, stack
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._log = session.workspace.folder("dagster") / "services.log"
        # Private, and short enough for a socket.
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sse-indices-")))
        self._socket = str(self._folder / "code")
        self._url = ""
        reading, self._output = os.pipe()
        copier = threading.Thread(target=copy_to_log, args=(os.fdopen(reading, "rb"), self._log), daemon=True)
        copier.start()
        stack.callback(copier.join, PATIENCE_SECONDS)
        stack.callback(os.close, self._output)
        stack.callback(self._stop)

    def start(self, port: int) -> None:
        self._url = f"http://{LOOPBACK}:{port}/graphql"
        self._session.report(f"Starting Dagster. Its log is {self._log}.")
        places = self._folder / "workspace.yaml"
        server = {"socket": self._socket, "location_name": LOCATION}
        places.write_text(json.dumps({"load_from": [{"grpc_server": server}]}))
        code = ("--socket", self._socket, "--location-name", LOCATION, "-m", "pipelines.definitions")
        self._spawn("code server", "dagster", "code-server", "start", *code)
        self._until(lambda: Path(self._socket).exists())
        self._spawn("web server", "dagster-webserver", "-h", LOOPBACK, "-p", str(port), "-w", str(places))
        self._spawn("daemon", "dagster-daemon", "run", "-w", str(places))
        self._until(lambda: _listening(port))

    def watch(self, shape: object, instance: dg.DagsterInstance) -> None:
        """Reload the definitions when they would differ, restart the embedded database, and prune old runs."""
        session, said, prune_at = self._session, None, time.monotonic()
        for _ in self._ticks(_WATCH_SECONDS):
            send_waiting(session.workspace, session.report, patiently=True)
            try:
                revive(session.workspace)
                if (now := _shape(session)) != shape and not backfills_under_way(instance):
                    body = {"query": _RELOAD, "variables": {"name": LOCATION}}
                    httpx.post(
                        self._url, json=body, timeout=_RELOAD_SECONDS, trust_env=False
                    ).raise_for_status()
                    shape = now
                if time.monotonic() >= prune_at:
                    apply_retention(session, instance)
                    prune_at = time.monotonic() + _RETENTION_SECONDS
                said = None
            except (SseIndicesError, SQLAlchemyError, httpx.HTTPError) as error:
                if (message := str(as_store_error(error) or error)) != said:
                    session.report(said := message)
                    alert(session.workspace, "service failed", message, session.report)

    def _spawn(self, name: str, *command: str) -> None:
        self._children[name] = subprocess.Popen(
            [sys.executable, "-m", "pipelines.runtime.service", *command, "--log-level", "warning"],
            cwd=self._folder,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            start_new_session=True,
        )

    def _ticks(self, seconds: float) -> Iterator[None]:
        while not (ended := [name for name, child in self._children.items() if child.poll() is not None]):
            yield
            time.sleep(seconds)
        message = f"Dagster's {ended[0]} has stopped. Its log is {self._log}."
        alert(self._session.workspace, "service failed", message, self._session.report)
        raise SseIndicesError(message)

    def _until(self, condition: Callable[[], bool]) -> None:
        next(tick for tick in self._ticks(0.1) if condition())

    def _stop(self) -> None:
        """Stop the services and all that they started, since a run's process does not end with its parent."""
        with _undisturbed():
            self._session.report("Stopping.")
            for stop in (psutil.Process.terminate, psutil.Process.kill):
                family = _in_groups({child.pid for child in self._children.values()})
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        stop(process)
                deadline = time.monotonic() + PATIENCE_SECONDS
                while time.monotonic() < deadline and any(map(_alive, family)):
                    time.sleep(0.1)
            for child in self._children.values():
                child.communicate()


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _in_groups(leaders: set[int]) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(OSError):
            if os.getpgid(process.pid) in leaders:
                found.append(process)
    return found


def _alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM in the block, so that a second one cannot leave half of the processes running."""
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
