"""Parse data folders into an empty cache on another core, while a first run starts its database and Dagster.

It only saves time. The run waits for the cache's lock, and itself meets and reports whatever went wrong here.
"""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from sse_indices.environment.mappings import ColumnMapping


@contextmanager
def reading_ahead(
    folders: Sequence[Path], cache: Path, mappings: Sequence[ColumnMapping] = ()
) -> Iterator[bool]:
    """Parse the folders in another process while the block runs. Yields False if there is no need."""
    if not folders or any(cache.iterdir()):
        yield False
        return
    # The reader needs only to know that there is a query, and a command line is open to other users.
    described = json.dumps([asdict(mapping) | {"query": mapping.query and "?"} for mapping in mappings])
    command = [
        sys.executable,
        "-P",
        "-m",
        __name__,
        cache,
        described,
        *(folder.resolve() for folder in folders),
    ]
    # In a session of its own, so that Ctrl-C reaches it only through us.
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.DEVNULL, start_new_session=True
    ) as reader:
        try:
            yield True
        finally:
            reader.kill()


def _read(cache: str, described: str, *folders: str) -> None:
    from sse_indices.sources.catalog import Catalog

    mappings = [
        ColumnMapping(**given | {key: tuple(map(tuple, given[key])) for key in ("columns", "units")})
        for given in json.loads(described)
    ]
    Catalog(list(map(Path, folders)), Path(cache), lambda message: print(message, file=sys.stderr), mappings)


if __name__ == "__main__":
    with suppress(Exception):
        _read(*sys.argv[1:])
