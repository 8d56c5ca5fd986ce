"""Finished workspaces, built once for all test processes, and the command line run in process."""

import contextlib
import io
import json
import os
import shutil
import signal
import sys
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from filelock import FileLock, Timeout

from pipelines.cli import main
from sse_indices.environment.workspace import Workspace
from sse_indices.sources.generated import generate, write_tables
from sse_indices.store.server import database, revive

INDEX_CODES = ["000010", "000015", "000043", "950083", "950182"]
# The shortest market on which all five start: SSE Dividend at review 2023-12, the others at 2022-06.
FIRST_DAY, LAST_DAY = date(2021, 4, 1), date(2023, 12, 15)
# Between the cut-off of review 2023-12 and its weight date, 2023-12-04. It takes effect on 2023-12-11.
BEFORE_REVIEW = date(2023, 12, 1)


@dataclass
class Result:
    code: int
    out: str
    err: str


def cli(home, *arguments, expect=0, env=None):
    """Run `sse-indices` on the workspace `home`. `expect=None` accepts any exit code."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    handler = signal.getsignal(signal.SIGTERM)
    with (
        mock.patch.dict(
            os.environ, {"SSE_INDICES_HOME": str(home), "SSE_INDICES_DATABASE_URL": ""} | (env or {})
        ),
        mock.patch.object(sys, "argv", ["sse-indices", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit_:
            code = exit_.code or 0
        finally:
            signal.signal(signal.SIGTERM, handler)
    assert expect is None or code == expect, err.getvalue()
    return Result(code, out.getvalue(), err.getvalue())


def read(home, *arguments, env=None):
    """A reading command's result, at full precision. Dates stay text."""
    return pd.DataFrame(json.loads(cli(home, *arguments, "--format", "json", env=env).out))


@cache
def _generated(end):
    return generate(stocks=330, start=FIRST_DAY, end=end)


def market_tables(end=LAST_DAY):
    """The generated market as it was known on `end`. The caller may alter it."""
    return {name: rows.copy() for name, rows in _generated(end).items()}


# By workspace: what keeps its server running from one command to the next.
_RUNNING = {}


@contextlib.contextmanager
def kept_running(home, request):
    """A test runs many commands, and each would start and stop the server. Tests of just that keep their own way."""
    with contextlib.ExitStack() as _RUNNING[home]:
        if request.scope == "session" or request.path.parent.name not in ("operations", "store"):
            _RUNNING[home].enter_context(database(Workspace(home)))
        yield home


def copy_of(home, to):
    _RUNNING.get(home, contextlib.ExitStack()).close()
    shutil.copytree(home, to, symlinks=True)
    if os.geteuid() == 0:
        # As root, the embedded server's files belong to the user that it runs as.
        for path in Path(home).rglob("*"):
            owner = path.lstat()
            os.lchown(to / path.relative_to(home), owner.st_uid, owner.st_gid)
    return to


def _shared_folder(tmp_path_factory, name):
    base = tmp_path_factory.getbasetemp()
    return (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name


def built_once(tmp_path_factory, name, build):
    """`build(folder)` runs in the first process that asks; the others wait for it."""
    folder = _shared_folder(tmp_path_factory, name)
    with FileLock(f"{folder}.lock"):
        if not (folder / "done").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            (folder / "done").touch()
    return folder


def _is_being_built(tmp_path_factory, name):
    try:
        with FileLock(f"{_shared_folder(tmp_path_factory, name)}.lock", timeout=0):
            return False
    except Timeout:
        return True


def empty_workspace(tmp_path_factory, home):
    """A new workspace with an empty database, which is quicker to copy than to create."""

    def build(folder):
        revive(Workspace(folder / "home"))
        # Tests kill processes but never the machine, so nothing needs to wait for the disk.
        with (folder / "home/database/data/postgresql.auto.conf").open("a") as settings:
            settings.write("fsync = off\n")

    return copy_of(built_once(tmp_path_factory, "empty", build) / "home", home)


_TEMPLATE_ENDS = {"clean": LAST_DAY, "before-review": BEFORE_REVIEW}


def _template(tmp_path_factory, name):
    def build(folder):
        write_tables(market_tables(_TEMPLATE_ENDS[folder.name]), folder / "market")
        cli(empty_workspace(tmp_path_factory, folder / "home"), "run", "--data", folder / "market")

    if _is_being_built(tmp_path_factory, name):
        # The other will be needed too, and this process would only wait.
        (other,) = set(_TEMPLATE_ENDS) - {name}
        built_once(tmp_path_factory, other, build)
    return built_once(tmp_path_factory, name, build) / "home"


@pytest.fixture(scope="session")
def clean_run(tmp_path_factory):
    """One run to LAST_DAY. Never opened, so that it can be copied at any time; its data is in ../market."""
    return _template(tmp_path_factory, "clean")


@pytest.fixture(scope="session")
def run_before_review(tmp_path_factory):
    """The same, to BEFORE_REVIEW."""
    return _template(tmp_path_factory, "before-review")


@pytest.fixture(scope="session")
def computed(clean_run, tmp_path_factory, request):
    """A finished workspace to read from."""
    with kept_running(copy_of(clean_run, tmp_path_factory.mktemp("computed") / "home"), request) as home:
        yield home


@pytest.fixture
def workspace(clean_run, tmp_path, request):
    """A finished workspace of the test's own."""
    with kept_running(copy_of(clean_run, tmp_path / "home"), request) as home:
        yield home
    shutil.rmtree(tmp_path / "home", ignore_errors=True)


@pytest.fixture
def before_review(run_before_review, tmp_path, request):
    """A workspace of the test's own that has reached BEFORE_REVIEW."""
    with kept_running(copy_of(run_before_review, tmp_path / "before"), request) as home:
        yield home
    shutil.rmtree(tmp_path / "before", ignore_errors=True)


@pytest.fixture(scope="session")
def real_workspace(real_data, tmp_path_factory, request):
    """The real market and the official figures under `document`, to read from."""

    def build(folder):
        home = empty_workspace(tmp_path_factory, folder / "home")
        cli(home, "run", "--data", real_data / "market", "--data", real_data / "official")

    template = built_once(tmp_path_factory, "real", build) / "home"
    with kept_running(copy_of(template, tmp_path_factory.mktemp("real-copy") / "home"), request) as home:
        yield home
