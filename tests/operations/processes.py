"""`sse-indices` as a real process, and ways to watch what it does."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil

# Generous, for a loaded machine. Nothing waits this long when all is well.
PATIENCE = 900
CLONE = Path(__file__).parents[2]
_PRELOADED = [
    __name__,
    "pipelines.cli",
    "pipelines.planner",
    "pipelines.runtime.instance",
    "great_expectations",
]
# Only so that the test does not idle for 30 s before each stage of a backfill.
_HURRY = """import sys
if "dagster._daemon" in sys.orig_argv:
    import dagster._daemon.controller
    dagster._daemon.controller.DEFAULT_DAEMON_INTERVAL_SECONDS = 2
"""
_MARK = "SSE_INDICES_TEST_COMMAND"


def until(condition, every=0.2):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(every)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Command:
    def __init__(self, home, arguments, env, output, module):
        self._mark, self._output = uuid.uuid4().hex, output
        ours = {"SSE_INDICES_HOME": str(home), "SSE_INDICES_DATABASE_URL": "", _MARK: self._mark}
        self.process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=CLONE,
            env=os.environ | ours | env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            # Under `make &` Ctrl-C is ignored, and that would be inherited.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    @property
    def said(self):
        return os.pread(self._output.fileno(), 1 << 24, 0).decode(errors="replace")

    def until(self, condition, every=0.2):
        """The command must not end first."""

        def holds():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.said
            return value

        return until(holds, every)

    def ask(self, query, **variables):
        """The answer of the web server at `url`."""
        body = {"query": query, "variables": variables}
        reply = httpx.post(f"{self.url}/graphql", json=body, timeout=PATIENCE, trust_env=False).json()
        assert "errors" not in reply, reply
        return next(iter(reply["data"].values()))

    def until_said(self, words):
        self.until(lambda: words in self.said, 0.02)

    def signal(self, number):
        """To its whole group, as a terminal does."""
        os.killpg(self.process.pid, number)

    def finish(self):
        code = self.process.wait(PATIENCE)
        assert "Traceback" not in self.said, self.said
        return code

    def family(self):
        """Every process that it started, whoever is the parent by now. The database has its own environment."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(_MARK) == self._mark:
                    found.append(process)
        return found


@contextmanager
def started(home, *arguments, env=None, module="pipelines.cli"):
    with tempfile.TemporaryFile("ab+") as output:
        command = Command(home, arguments, env or {}, output, module)
        try:
            yield command
        finally:
            for process in command.family():
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            command.process.wait()


def _in_a_fork(arguments, env, output):
    from pipelines.cli import main

    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.clear()
    os.environ.update(env)
    with open(output, "ab") as file:  # noqa: PTH123
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = ["sse-indices", *arguments]
    main()


class Forked(Command):
    """A real process too, forked from one that has imported the libraries. It starts when first waited for."""

    def __init__(self, home, arguments, output):
        self._output, context = output, multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_PRELOADED)
        env = os.environ | {"SSE_INDICES_HOME": str(home), "SSE_INDICES_DATABASE_URL": ""}
        self._child = context.Process(target=_in_a_fork, args=(list(map(str, arguments)), env, output.name))

    @cached_property
    def process(self):
        (child := self._child).start()
        return SimpleNamespace(
            pid=child.pid, poll=lambda: child.exitcode, wait=lambda most: child.join(most) or child.exitcode
        )


@contextmanager
def forked(home, *arguments):
    with tempfile.NamedTemporaryFile("ab+") as output:
        command = Forked(home, arguments, output)
        try:
            yield command
        finally:
            if command.process.poll() is None:
                command.signal(signal.SIGKILL)
                command.process.wait(PATIENCE)


@contextmanager
def serving(home, env=None):
    """`sse-indices ui`, with `url` and `ask` for its GraphQL."""
    port = free_port()
    with started(home, "ui", "--port", port, env=env) as ui:
        ui.url = f"http://127.0.0.1:{port}"
        ui.until_said("Ctrl-C stops both")
        yield ui


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def dagster_dev(home, dagster_home):
    """`dagster dev` in the clone, on an instance with Dagster's own storage."""
    dagster_home.mkdir(exist_ok=True)
    monitoring = "run_monitoring: {enabled: true, poll_interval_seconds: 5}"
    (dagster_home / "dagster.yaml").write_text(f"{(CLONE / 'dagster.yaml').read_text()}\n{monitoring}\n")
    (dagster_home / "sitecustomize.py").write_text(_HURRY)
    paths = os.pathsep.join(filter(None, [str(dagster_home), os.environ.get("PYTHONPATH")]))
    port, env = free_port(), {"DAGSTER_HOME": str(dagster_home), "PYTHONPATH": paths}
    with started(home, "dev", "--port", port, env=env, module="dagster") as ui:
        ui.url = f"http://127.0.0.1:{port}"
        # It says that it is serving before it does.
        ui.until(lambda: _listens(port))
        yield ui
