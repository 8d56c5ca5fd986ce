import ssl
from functools import cache

import pytest

_one_context = cache(ssl.create_default_context)


@pytest.fixture(autouse=True)
def certificates_loaded_once(monkeypatch):
    """Each HTTP client would load them again, though the servers here speak plain HTTP."""
    monkeypatch.setattr(ssl, "create_default_context", _one_context)
