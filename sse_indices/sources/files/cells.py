"""What all cell parsers share: trimming, empty values, and parsing each distinct text once."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sse_indices.sources.files import limits

Mask = NDArray[np.bool_]
EMPTY = frozenset({"", "-", "--", "---", "—", "——", "–", "na", "n/a", "<na>", "null", "none", "nat", "\\n"})
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
# Control characters, and what a wrong decoding leaves behind.
_DAMAGED = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]|锟斤拷")
# The ways in which people stop Excel from turning 000010 into 10.
_ST_MARK = re.compile(r"[sS*]*[sS][tT](?=\s*[^\x00-\x7f])")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?|"(.*)\"""")


@dataclass(frozen=True)
class Parsed:
    """One column. Where `problems` has a text, the cell could not be read and `values` is empty."""

    values: pa.Array
    problems: pa.Array | None = None


def mask(condition: pa.Array) -> Mask:
    result: Mask = condition.fill_null(False).to_numpy(zero_copy_only=False)
    return result


def trim(text: str) -> str:
    return text.strip() if text.isascii() else _INVISIBLE.sub("", text).strip()


def plain(text: str) -> str:
    """A code, date or number without padding, full-width forms or spreadsheet quoting."""
    text = trim(unicodedata.normalize("NFKC", text))
    kept = _KEPT_AS_TEXT.fullmatch(text)
    return "".join(kept.groups("")).strip() if kept else text


def as_text(cells: pa.Array) -> pa.Array:
    """Convert typed cells to text. NaN becomes empty, since that is how pandas writes a gap."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_floating(cells.type):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    return cells.cast(pa.string())


def distinct(cells: pa.Array) -> tuple[list[str | None], pa.Array]:
    """The distinct texts, and each cell's position among them."""
    if not pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_encode()
    return as_text(cells.dictionary).to_pylist(), cells.indices


def parse_each(cells: pa.Array, parse: Callable[[str], Any], kind: pa.DataType) -> Parsed:
    """Parse each distinct text once. `parse` gives None for an empty cell, or raises ValueError("is not ...")."""
    texts, positions = distinct(cells)
    values: list[Any] = [None] * len(texts)
    problems: list[str | None] = [None] * len(texts)
    for at, text in enumerate(texts):
        if text is None:
            continue
        try:
            if len(text) > limits.CELL_CHARACTERS:
                raise ValueError(f"is longer than the limit of {limits.CELL_CHARACTERS:,} characters")
            values[at] = parse(text)
        except ValueError as error:
            problems[at] = f"{shorten(text)!r} {error}"
    found = pa.array(problems, pa.string()).take(positions) if any(problems) else None
    return Parsed(pa.array(values, kind).take(positions), found)


def shorten(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[:length] + "…"


def parse_text(text: str) -> str | None:
    text = trim(text)
    if _DAMAGED.search(text):
        raise ValueError("has damaged characters; export the file again as UTF-8")
    return None if text.lower() in EMPTY else text


@lru_cache(maxsize=1 << 14)
def parse_name(text: str) -> str | None:
    """Parse a name into plain letters, and refuse a damaged one: ST status is read from it."""
    name = parse_text(" ".join(unicodedata.normalize("NFKC", text).split()))
    if name and ("??" in name or name.startswith("#") or name.lower() == "nan"):
        raise ValueError("is not a name; export the file again as UTF-8, with values in place of formulas")
    mark = _ST_MARK.match(name or "")
    return mark[0].upper() + name[mark.end() :] if mark and name else name
