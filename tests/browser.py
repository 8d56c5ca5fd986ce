"""Chromium, kept to the loopback interface."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.operations.processes import PATIENCE

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH")


@contextmanager
def new_page(**options):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser.new_page(**options)
        browser.close()


@contextmanager
def browsing(url):
    with new_page(base_url=url, viewport={"width": 1600, "height": 1000}) as page:
        page.context.route(lambda asked: not asked.startswith(f"{url}/"), lambda route: route.abort())
        page.set_default_timeout(PATIENCE * 250)
        expect.set_options(timeout=PATIENCE * 250)
        yield page
