"""Where a workspace keeps its own Great Expectations suites and its Data Docs. It imports no library."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import UsageError

DOCS_FOLDER = "data_docs"
DOCS_VARIABLE = "SSE_INDICES_DATA_DOCS_URL"
# While `sse-indices ui` serves the pages, this file in the workspace has their address.
SERVED_NOTE = ".data_docs_url"


def data_docs_url(workspace: Workspace, table: str = "index") -> str:
    """The page of a table's latest validation: where the folder is served, or else its file.

    A table that has never been validated has no page, and gets the list of all tables.
    """
    folder = workspace.home.absolute() / DOCS_FOLDER
    note = workspace.home / SERVED_NOTE
    served = os.environ.get(DOCS_VARIABLE) or (note.read_text() if note.is_file() else "") or folder.as_uri()
    table = table if (folder / f"{table}.html").exists() else "index"
    return f"{served.rstrip('/')}/{table}.html"


def suite_files(folder: Path | None) -> dict[str, list[Path]]:
    """The suite files by table, which their folder names. Names that start with . or _ are skipped."""
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.rglob("*")) if folder else ():
        parts = path.relative_to(folder or "").parts
        if path.suffix.lower() in (".py", ".json") and not any(part[0] in "._" for part in parts):
            files.setdefault("/".join(parts[:-1]), []).append(path)
    return files


def suite_digests(folder: Path | None) -> dict[str, str]:
    """For each table with suites, a digest that changes when one is added, edited or removed."""
    return {
        table: hashlib.sha256(repr([(path.name, suite_text(path)) for path in paths]).encode()).hexdigest()[
            :16
        ]
        for table, paths in suite_files(folder).items()
    }


def suite_text(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: cannot read this suite: {error.strerror}.") from None
