"""A day's delivery as files: a CSV of each kind, one workbook, and a manifest that vouches for them."""

from __future__ import annotations

import csv
import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from sse_indices.environment.files import write_synced
from sse_indices.errors import UsageError
from sse_indices.reports.client_tables import client_workbook, in_language
from sse_indices.reports.language import ENGLISH, translator
from sse_indices.reports.layouts import NOTICE_COLUMNS
from sse_indices.reports.text import as_text
from sse_indices.store.rows import Rows

MANIFEST, WORKBOOK = "manifest.json", "indices.xlsx"
_DRAFTS = ".sse-indices-drafts"
_PRODUCER = "sse-indices"
_HOLDINGS = (
    "index_code date effective_date code name industry_code close index_shares weight_factor weight "
    "divisor base_value reference_price"
)
_COLUMNS = {
    "levels": "index_code date name level total_return net_return divisor base_value market_cap constituents "
    "next_date next_divisor revision revision_cause",
    "close": _HOLDINGS,
    "open": _HOLDINGS,
    "proforma": _HOLDINGS,
    "actions": "index_code date code name ex_date announce_date cash bonus rights rights_price",
    "review": "index_code review effective_date code name decision rank reason target_weight status",
}
COLUMNS = {kind: names.split() for kind, names in _COLUMNS.items()} | {"notices": NOTICE_COLUMNS}

Cells = list[list[Any]]


@dataclass(frozen=True)
class Delivery:
    """One index's rows by kind of file, and the run that published its level.

    `gaps` says, by kind, why a table could not be worked out.
    """

    rows: Mapping[str, Sequence[Mapping[str, Any]]]
    provenance: Mapping[str, str]
    gaps: Mapping[str, str] = field(default_factory=dict)


def write_delivery(
    folder: Path,
    day: date,
    deliveries: Sequence[Delivery],
    *,
    generated: bool,
    own_folder: bool = False,
    language: str = ENGLISH,
) -> list[Path]:
    """Write a day's delivery files. An empty one gets its header, so that none is left over from another day.

    Outside the workspace's `own_folder`, only the files of an earlier delivery are replaced.
    """
    t = translator(language)
    tables = {
        kind: Rows(
            names, [[row.get(n) for n in names] for each in deliveries for row in each.rows.get(kind, ())]
        )
        for kind, names in COLUMNS.items()
    }
    files = {f"{kind}.csv": _csv(in_language(rows, t)) for kind, rows in tables.items()}
    # It is dated by the day, and not by the time of writing, so that the same figures give the same checksum.
    files[WORKBOOK] = client_workbook({t.sheet(kind): rows for kind, rows in tables.items()}, t, day)
    manifest = {
        "producer": _PRODUCER,
        "date": day.isoformat(),
        "generated_data": generated,
        "language": language,
        "indices": [_manifest_entry(each) for each in deliveries],
        "files": [
            {"name": name, "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
            for name, content in files.items()
        ],
    }
    files[MANIFEST] = (json.dumps(manifest, indent=1) + "\n").encode()
    if not own_folder:
        _spare_other_files(folder, list(files))
    _swap_in(folder, files)
    return [folder / name for name in files]


def _manifest_entry(delivery: Delivery) -> dict[str, Any]:
    level: Mapping[str, Any] = next(iter(delivery.rows.get("levels", ())), {})
    return {**delivery.provenance, **{name: level.get(name) for name in ("revision", "revision_cause")}}


def _csv(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows.columns)
    writer.writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows.values
    )
    # Without the byte order mark Excel garbles Chinese.
    return text.getvalue().encode("utf-8-sig")


def _listed_in(manifest: Path) -> set[str]:
    """The files of the delivery that a manifest vouches for, itself included. Another program's has none."""
    try:
        content = json.loads(manifest.read_bytes())
        return (
            {MANIFEST, *(file["name"] for file in content["files"])}
            if content["producer"] == _PRODUCER
            else set()
        )
    except (OSError, ValueError, LookupError, TypeError):
        return set()


def _spare_other_files(folder: Path, names: list[str]) -> None:
    # A manifest among the drafts is that of a delivery which was interrupted.
    ours = _listed_in(folder / MANIFEST) | _listed_in(folder / _DRAFTS / MANIFEST)
    if taken := [name for name in names if (folder / name).exists() and name not in ours]:
        raise UsageError(
            f"{folder} has {', '.join(taken)}, which no earlier export wrote. Nothing was written. "
            "Move them, or choose another folder."
        )


def _swap_in(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace a folder's files. The manifest is removed first and written last, so it marks a whole delivery."""
    drafts = folder / _DRAFTS
    drafts.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_synced(drafts / name, content)
    (folder / MANIFEST).unlink(missing_ok=True)
    for name in files:
        (drafts / name).replace(folder / name)
    drafts.rmdir()
