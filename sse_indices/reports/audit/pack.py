"""Write an audit pack, and verify one. A pack has the evidence, the workings that follow from it, and checksums."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.resources import files as resources
from math import fsum, isclose
from os import PathLike
from pathlib import Path
from typing import Any

from sse_indices.calc.divisor import DIVIDEND_TAX
from sse_indices.errors import DataError, UsageError
from sse_indices.reports.audit.recomputation import Recomputation, Row, Tables
from sse_indices.reports.text import as_text
from sse_indices.store.rows import Rows

# Raise it with any change to the workings, and keep a way to verify the older packs.
FORMAT = 1
MANIFEST, _WORKINGS = "manifest.json", "workings/"
_LARGEST_BYTES = 200_000_000
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Verified:
    """A level that follows from its pack. `notes` say what the pack does not know or cannot confirm.

    `figures` has each figure as published and as recomputed. The same version of a level always has the same
    `fingerprint`, so its publisher can confirm it.
    """

    index_code: str
    date: str
    level: float
    published_at: str
    fingerprint: str
    figures: Rows
    notes: list[str]


def packed(evidence: Mapping[str, Rows]) -> bytes:
    rules = evidence["rules"]
    evidence = {
        **evidence,
        "rules": Rows([*rules.columns, "dividend_tax"], [[*rules.values[0], DIVIDEND_TAX]]),
    }
    files = {f"{name}.csv": _csv(rows.columns, rows.values) for name, rows in evidence.items()}
    # The workings come from the files as they are written, just as they do when the pack is verified.
    tables = _tables(files)
    recomputation = Recomputation(tables)
    files |= _workings(tables, recomputation)
    files["README.txt"] = resources(__package__).joinpath("README.txt").read_bytes()
    level, content = tables["levels"][0], io.BytesIO()
    manifest = {
        "producer": "sse-indices",
        "format": FORMAT,
        "index_code": level["index_code"],
        "date": level["date"],
        "not_known": _not_known(tables) + recomputation.notes,
        "fingerprint": fingerprint(files),
        "files": [{"name": name, "sha256": _sha256(file)} for name, file in files.items()],
    }
    files[MANIFEST] = (json.dumps(manifest, indent=1, ensure_ascii=False) + "\n").encode()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in files.items():
            # With no time of writing, the same level gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), file, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def verify_audit(pack: str | PathLike[str]) -> Verified:
    """Recompute a level from its audit pack alone. Raises DataError, with what is wrong, if it does not agree."""
    path = Path(pack).expanduser()
    files = _unzipped(path)
    try:
        manifest, tables = json.loads(files.pop(MANIFEST)), _tables(files)
        if manifest["format"] != FORMAT:
            raise DataError(
                f"{path} has the format {manifest['format']!r}. Verify it with a newer sse-indices."
            )
        recomputation, level = Recomputation(tables), tables["levels"][0]
        problems = [*_altered_files(manifest, files), *recomputation.problems]
        problems += _altered_workings(tables, _tables(_workings(tables, recomputation)))
        if not problems and manifest["fingerprint"] != fingerprint(files):
            problems.append("Its tables do not have its fingerprint.")
        if any(manifest[name] != level[name] for name in ("index_code", "date")):
            problems.append("Its manifest names another index or day than levels.csv.")
    except LookupError as error:
        problems = [f"It lacks a file, a column or a row that an audit pack has ({error})."]
    except (ValueError, TypeError, ArithmeticError, csv.Error) as error:
        problems = [f"One of its figures cannot be used ({error})."]
    if problems:
        more = [f"and {len(problems) - _PROBLEMS_SHOWN:,} more"] * (len(problems) > _PROBLEMS_SHOWN)
        raise DataError("\n  ".join([f"{path} does not verify.", *problems[:_PROBLEMS_SHOWN], *more]))
    figures = _as_rows(recomputation.workings["recomputed"])
    notes = _not_known(tables) + recomputation.notes
    return Verified(
        level["index_code"], level["date"], float(level["level"]), level["published_at"], fingerprint(files),
        figures, notes,
    )  # fmt: skip


def fingerprint(files: Mapping[str, bytes]) -> str:
    tables = sorted(name for name in files if name.endswith(".csv"))
    return _sha256("".join(f"{_sha256(files[name])}  {name}\n" for name in tables).encode())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _unzipped(path: Path) -> dict[str, bytes]:
    if not path.is_file():
        raise UsageError(f"There is no file {path}.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if sum(member.file_size for member in members) > _LARGEST_BYTES:
                raise DataError(f"{path} is far too large for an audit pack.")
            files = {member.filename: archive.read(member) for member in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(f"{path} is damaged, or is no zip file ({error}).") from None
    if len(files) < len(members):
        raise DataError(f"{path} does not verify. It has two files of one name.")
    return files


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    return as_text(value) if isinstance(value, str) else value


def _csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_cell(value) for value in row] for row in rows)])
    # Without the byte order mark Excel garbles Chinese.
    return text.getvalue().encode("utf-8-sig")


def _tables(files: Mapping[str, bytes]) -> dict[str, list[Row]]:
    return {
        name.removesuffix(".csv"): list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
        for name, content in files.items()
        if name.endswith(".csv")
    }


def _as_rows(records: list[dict[str, Any]]) -> Rows:
    return Rows(list(records[0]), [list(record.values()) for record in records])


def _workings(tables: Tables, recomputation: Recomputation) -> dict[str, bytes]:
    workings = {name: _as_rows(records) for name, records in recomputation.workings.items()}
    workings["control_totals"] = Rows(("table", "column", "count", "total"), list(_control_totals(tables)))
    return {f"{_WORKINGS}{name}.csv": _csv(rows.columns, rows.values) for name, rows in workings.items()}


def _control_totals(tables: Tables) -> Iterator[tuple[str, str, int, float]]:
    """The sum of each column of numbers. It covers those that do not enter the level, such as a bar's volume."""
    for name in sorted(name for name, rows in tables.items() if rows and not name.startswith(_WORKINGS)):
        for column in tables[name][0]:
            with suppress(ValueError):
                if numbers := [float(row[column]) for row in tables[name] if row[column]]:
                    yield name, column, len(numbers), fsum(numbers)


def _altered_files(manifest: Mapping[str, Any], files: Mapping[str, bytes]) -> Iterator[str]:
    listed = {entry["name"]: entry["sha256"] for entry in manifest["files"]}
    for name in sorted(listed.keys() | files.keys()):
        if name not in files or name not in listed:
            yield f"{name} is {'missing' if name in listed else 'not in the manifest'}."
        elif _sha256(files[name]) != listed[name]:
            yield f"{name} does not have the checksum in the manifest."


def _altered_workings(tables: Tables, expected: Tables) -> Iterator[str]:
    for name, rows in expected.items():
        if len(tables[name]) != len(rows):
            yield f"{name}.csv has {len(tables[name])} rows where the evidence gives {len(rows)}."
            continue
        for stated, row in zip(tables[name], rows, strict=True):
            subject = f"{row['column']} in {row['table']}.csv" if "table" in row else next(iter(row.values()))
            for column in (column for column in row if not _same_cell(stated[column], row[column])):
                yield f"{name}.csv gives the {column} of {subject} as {stated[column]!r}, not {row[column]!r}."


def _same_cell(one: str, other: str) -> bool:
    with suppress(ValueError):
        return one == other or isclose(float(one), float(other), rel_tol=1e-14)
    return False


def _not_known(tables: Tables) -> list[str]:
    """Notes on what the pack cannot tell, because the release that loaded or published it did not record that."""
    notes, (rules,), days = [], tables["rules"], {row["date"] for row in tables["members"]}
    if unrecorded := sorted({row["table_name"] for row in tables["files"] if not row["path"]}):
        notes.append(
            f"It is not known from which files some rows of {', '.join(unrecorded)} came: they were loaded before "
            "files were recorded. The rows, their run and the time of their load are known."
        )
    if not rules["definition"]:
        notes.append(
            "It is not known whether official members, weights or floats were followed, nor which version of an "
            "own index's file was used: the level was published before these were recorded."
        )
    if len(tables["levels"]) == 1:
        notes.append(
            "This is the index's first level, so its divisor was set and follows from no earlier one."
        )
    elif len(days) == 1:
        notes.append("The members of the day before were not kept, so the divisor has no bridge by stock.")
    return notes + ["The market is the demo's generated one."] * (rules["generated_data"] == "true")
