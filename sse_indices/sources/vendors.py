"""The sources that are fetched. Each keeps a data folder of its own, which is then read like any other.

To add one, write a module or package with a function `fetch` that fulfils `Fetch`, and list it in `VENDORS`.
The command line, the assets and the order of the folders follow from that line.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Protocol

from sse_indices.environment.workspace import Settings
from sse_indices.errors import UsageError


@dataclass(frozen=True)
class FetchRequest:
    """`start` is the first day wanted. None means: carry on from what the folder has."""

    folder: Path
    start: date | None
    end: date
    progress: Callable[[str], None] = lambda message: None
    settings: Settings = Settings()  # noqa: RUF009 (it is frozen)
    # The stocks that are in an index or may soon enter one. None when that is not known yet.
    members: frozenset[str] | None = None


class Fetch(Protocol):
    def __call__(self, request: FetchRequest, /) -> list[str]:
        """Bring the folder up to the request's end, and return notes for the user.

        It writes whole files or none, leaves an unchanged file untouched, and can be called again after any
        interruption. Its own state goes under a name that begins with a dot, which the readers skip.
        """


@dataclass(frozen=True)
class Vendor:
    name: str
    description: str
    module: str
    # Whether it supplies every required table, so that a workspace needs no other source.
    whole_market: bool = False
    # Whether levels go out without it. Its failure is then a warning.
    optional: bool = False

    @property
    def fetch(self) -> Fetch:
        """Imported on first use, so that listing the sources costs nothing."""
        fetch: Fetch = import_module(f"{__package__}.{self.module}").fetch
        return fetch


# Later sources override earlier ones row by row, and the user's own folders override them all.
VENDORS = {
    vendor.name: vendor
    for vendor in (
        Vendor("tushare", "Tushare Pro: the whole market", "tushare", whole_market=True),
        Vendor("csindex", "The index provider: weights, members, levels, industries", "csindex", optional=True),
        Vendor("sql", "Your own database, by the queries in settings.toml", "sql"),
    )
}  # fmt: skip


def find_vendor(name: str) -> Vendor:
    if name not in VENDORS:
        raise UsageError(f"No source is called {name!r}. The sources are {', '.join(VENDORS)}.")
    return VENDORS[name]


def in_override_order(names: Iterable[str | None]) -> list[str]:
    """Each named source once, in the order in which their folders are read. None is left out."""
    named = {find_vendor(name).name for name in names if name}
    return [name for name in VENDORS if name in named]
