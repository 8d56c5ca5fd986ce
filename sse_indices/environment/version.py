"""Which code published a level."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Raise it with any change that gives other levels or members on the same data.
# tests/engine/test_calculation_number.py fails until you do.
_CALCULATION = 3


def release() -> str:
    return version("sse-indices")


@cache
def code_version() -> str:
    """The release and a digest of the library's source, which tells apart two builds of one release."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{release()}+{digest.hexdigest()[:10]}"


def calculation_version() -> str:
    """The number of the calculation. An upgrade that leaves it as it is freezes no published level."""
    return str(_CALCULATION)
