"""Shanghai Stock Exchange equity indices.

`read_workspace` gives what a workspace has published, and `calculate` works from data folders in memory.
`load_market` loads a market once, to try many indices on it.
All are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sse_indices import aliases

if TYPE_CHECKING:
    from sse_indices.api.comparing import compare
    from sse_indices.api.in_memory import Calculation, calculate
    from sse_indices.api.research import LoadedMarket, load_market
    from sse_indices.api.results import Results, WorkspaceResults, read_workspace
    from sse_indices.errors import SseIndicesError
    from sse_indices.reports.audit.pack import verify_audit

__all__ = [
    "Calculation",
    "LoadedMarket",
    "Results",
    "SseIndicesError",
    "WorkspaceResults",
    "calculate",
    "compare",
    "load_market",
    "read_workspace",
    "verify_audit",
]
_MODULES = {
    "Calculation": "api.in_memory",
    "calculate": "api.in_memory",
    "compare": "api.comparing",
    "LoadedMarket": "api.research",
    "load_market": "api.research",
    "SseIndicesError": "errors",
    "verify_audit": "reports.audit.pack",
}

aliases.install()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
