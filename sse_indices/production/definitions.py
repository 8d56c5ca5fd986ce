"""Run a file that defines a user's own indices, and identify it together with the modules that it imports."""

from __future__ import annotations

import ast
import hashlib
import runpy
import site
import sys
import sysconfig
import traceback
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from sse_indices.errors import UsageError


def run_definition(path: Path) -> tuple[dict[str, Any], str]:
    """The names that the file defines, and a digest that changes when it or one of the user's modules does."""
    if not path.is_file():
        raise UsageError(f"{path}: no such file. It is named under index_files in settings.toml.")
    before = set(sys.modules)
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise UsageError(f"{path}, line {line}: {type(error).__name__}: {error}") from None
    helpers: dict[str, Path] = {}
    _find_helpers(path, None, helpers)
    _imported.update(helpers.keys() - before)
    digests = [_digest([path]), *([_digest([helpers[name] for name in sorted(helpers)])] if helpers else [])]
    return names, "+".join(digests)


# The user's modules that definitions have brought into this process.
_imported: set[str] = set()


def forget_helpers() -> None:
    """Unload the user's modules, so that a long-lived process never pairs an old module with a new digest."""
    while _imported:
        sys.modules.pop(_imported.pop(), None)


def _digest(paths: list[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def _find_helpers(path: Path, package: str | None, found: dict[str, Path]) -> None:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names = [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [module, *(f"{module}.{each.name}" for each in node.names)]
        else:
            continue
        for name in {each.rsplit(".", up)[0] for each in names for up in range(each.count(".") + 1)}:
            if name not in found and (file := _users_file(name)):
                found[name] = file
                _find_helpers(file, sys.modules[name].__package__, found)


def _users_file(name: str) -> Path | None:
    """The file of a module that the user wrote. None for Python's own, this project's and installed libraries."""
    file = getattr(sys.modules.get(name), "__file__", None)
    if (
        not file
        or not file.endswith(".py")
        or name.partition(".")[0] in ("sse_indices", "assets", "pipelines")
    ):
        return None
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return None if any(Path(file).is_relative_to(each) for each in libraries) else Path(file)
