import gc
import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.workspaces"]

# With Dagster and Great Expectations loaded, each full search for garbage goes through a million objects.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds `market/` and `official/`."""
    folder = os.environ.get("SSE_INDICES_REAL_DATA")
    if not folder:
        pytest.skip("SSE_INDICES_REAL_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def history_data():
    """The folder that holds the long history: `market/`, `official/` and `other-indices/`."""
    folder = os.environ.get("SSE_INDICES_HISTORY_DATA")
    if not folder:
        pytest.skip("SSE_INDICES_HISTORY_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def no_live_service(monkeypatch):
    """An address that the client refuses before it sends anything. A test of a source names its own server."""
    monkeypatch.delenv("TUSHARE_TOKEN", raising=False)
    monkeypatch.setenv("CSINDEX_URL", "ftp://127.0.0.1")
