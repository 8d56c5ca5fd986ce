"""Every released import path, name and keyword that has changed since, and the import hook that keeps it working.

Each module here lists those of one part of the project. Code that only released programs call is in
`sse_indices.released`. `tests/released/` checks both against the released interfaces.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

from sse_indices.aliases import calculation, orchestration, production, quality, reports, rules, sources

_AREAS = (calculation, orchestration, production, quality, reports, rules, sources)
# A released import path, and today's.
MODULES: dict[str, str] = {old: new for area in _AREAS for old, new in area.MODULES.items()}
# By today's module: a released name, and today's. `module:name` is one that now lives elsewhere.
NAMES: dict[str, dict[str, str]] = {module: names for area in _AREAS for module, names in area.NAMES.items()}
# Released keyword arguments, accepted by every function that takes today's.
KEYWORDS = {
    "ballot": "context",
    "bench": "context",
    "chance": "streams",
    "crowd": "group_size",
    "desk": "session",
    "fates": "life_cycle",
    "given": "override",
    "horizon": "watermark",
    "reach": "invalidation",
    "roll": "selection",
    "sitting": "incumbents",
}
_PACKAGES = ("sse_indices.", "assets.", "pipelines.")


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PACKAGES):
            return None
        spec = PathFinder.find_spec(name, path) if name not in MODULES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithReleasedNames(name, spec.loader.path)
        return ModuleSpec(name, _Moved(name, "")) if name in MODULES else spec


class _Moved(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(MODULES[self.name])


class _WithReleasedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _accept_released_keywords(module, self.name)
        elsewhere = {}
        for old, new in NAMES.get(self.name, {}).items():
            owner, _, member = old.rpartition(".")
            if ":" in new:
                elsewhere[old] = new
            elif owner:
                setattr(getattr(module, owner), member, _forwarded(new))
            else:
                setattr(module, old, getattr(module, new))
        if elsewhere:
            # On first use, since the new home may import this module.
            vars(module)["__getattr__"] = partial(_from_elsewhere, self.name, elsewhere)


def _from_elsewhere(module: str, moved: dict[str, str], name: str) -> object:
    if name not in moved:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, path = moved[name].partition(":")
    return reduce(getattr, path.split("."), import_module(home))


def _forwarded(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _accept_released_keywords(owner: ModuleType | type, module: str) -> None:
    for name, value in list(vars(owner).items()):
        if (name.startswith("_") and name != "__init__") or getattr(value, "__module__", None) != module:
            continue
        if isinstance(value, type) and isinstance(owner, ModuleType):
            _accept_released_keywords(value, module)
        elif isinstance(value, FunctionType):
            code = getattr(value, "__wrapped__", value).__code__
            taken = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            if renamed := {old: new for old, new in KEYWORDS.items() if new in taken and old not in taken}:
                setattr(owner, name, _with_keywords(value, renamed))


def _with_keywords(function: Callable[..., Any], renamed: dict[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for old in renamed.keys() & keywords.keys():
            keywords[renamed[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    vars(call)["released_keywords"] = renamed
    return call
