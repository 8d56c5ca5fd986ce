"""All of SSE 180's daily weights on the long history, in one call."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import best_of, command, importing, show
from sse_indices.environment.workspace import Workspace
from sse_indices.store.bulk import driver
from sse_indices.store.database import open_database
from sse_indices.store.queries import CONSTITUENT_COLUMNS

_COPY = "COPY (SELECT {} FROM {} WHERE index_code = '000010') TO STDOUT (FORMAT csv)"
_CALL = "import sse_indices, sys; sse_indices.read_workspace(sys.argv[1]).constituents('000010', start='2000-01-01')"


def main() -> None:
    if not (folder := os.environ.get("SSE_INDICES_HISTORY_DATA")):
        print("The weights are skipped: SSE_INDICES_HISTORY_DATA is not set.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch) / "home"
        command(home, "run", "--data", Path(folder) / "market", "--rules", "practice", "--index", "000010")
        measure(home)


def measure(home: Path) -> None:
    with open_database(Workspace(home)) as database, database.snapshot() as connection:

        def copy(columns: str, table: str) -> int:
            with driver(connection).cursor().copy(_COPY.format(columns, table).encode()) as rows:
                return sum(1 for _ in rows)

        print(f"SSE 180's weights, {copy('date', 'constituents'):,} rows, each call a new process")
        bare = best_of(3, lambda: copy("*", "constituents"))
        named = best_of(1, lambda: copy(CONSTITUENT_COLUMNS, "sse.constituents"))
    allowed = 3 * importing("pandas") + bare
    show("a bare COPY of the stored rows", bare, "s")
    show("a COPY of the view, with names and industries", named, "s")
    show("three times `import pandas`, plus the bare COPY", allowed, "s")
    call = best_of(3, lambda: subprocess.run([sys.executable, "-c", _CALL, home], check=True))
    show("the Python method, over that", call / allowed, "x", most=1)
    asked = "constituents", "--index", "000010", "--start", "2000-01-01", "--format", "csv"
    show("the command, as CSV, over that", best_of(3, lambda: command(home, *asked)) / allowed, "x", most=1)
