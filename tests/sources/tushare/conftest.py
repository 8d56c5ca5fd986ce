import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from sse_indices.model.tables import SECURITIES
from sse_indices.sources.tushare import client, download, publish
from tests.sources.tushare.folders import market
from tests.sources.tushare.server import TushareServer


@pytest.fixture(autouse=True)
def no_live_service(monkeypatch):
    """Without a token nothing is sent, so a test reaches a server only through `serve`."""
    for name in ("TUSHARE_TOKEN", "TUSHARE_URL", "TUSHARE_TIMEOUT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CSINDEX_URL", "ftp://127.0.0.1")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    slept = []
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=slept.append, monotonic=time.monotonic))
    return slept


@pytest.fixture
def serve(monkeypatch):
    """Start a local server, on a tiny market unless given one, and point the settings at it."""
    with ExitStack() as stack:

        def start(tables=None, whole_history=False, **options):
            if not whole_history:
                monkeypatch.setattr(download, "_HISTORY_YEARS", 1)
            server = stack.enter_context(TushareServer(tables or market(), **options))
            for name, value in server.environment.items():
                monkeypatch.setenv(name, value)
            return server

        yield start


@pytest.fixture
def skipping(monkeypatch):
    """Leave out the downloads that a test does not look at. They are most of a first load's calls."""

    def skip(*topics):
        for topic in topics:
            monkeypatch.setattr(download, f"download_{topic}", lambda *_: [])

    return skip


@pytest.fixture
def prices_only(skipping, monkeypatch):
    skipping("names", "classes", "history", "dividends", "statements", "official")
    monkeypatch.setattr(publish, "_reference_tables", lambda *_: ({"securities": SECURITIES.empty()}, []))
