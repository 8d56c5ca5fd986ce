"""Parse data folders into an empty cache on another core, while a first run starts its database and Dagster.

It only saves time. The run waits for the cache's lock, and itself meets and reports whatever went wrong here.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def reading_ahead(folders: Sequence[Path], cache: Path) -> Iterator[None]:
    if not folders or any(cache.iterdir()):
        yield
        return
    command = [sys.executable, "-P", "-m", __name__, cache, *(folder.resolve() for folder in folders)]
    # In a session of its own, so that Ctrl-C reaches it only through us.
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.DEVNULL, start_new_session=True
    ) as reader:
        try:
            yield
        finally:
            reader.kill()


if __name__ == "__main__":
    with suppress(Exception):
        from sse_indices.sources.catalog import Catalog

        Catalog(
            list(map(Path, sys.argv[2:])), Path(sys.argv[1]), lambda message: print(message, file=sys.stderr)
        )
