"""Keep each version of a day's delivery, and write an earlier one again."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from sse_indices.errors import DataError
from sse_indices.production.session import Session
from sse_indices.reports.delivery import COLUMNS, Delivery, write_delivery
from sse_indices.store import versions
from sse_indices.store.configuration import read_configuration

_PROVENANCE = ("index_code", "name", "rule_set", "run_id", "code_version")


def keep(connection: Connection, index_code: str, day: date, delivery: Delivery) -> None:
    cells = {
        kind: [[row[name] for name in COLUMNS[kind]] for row in rows] for kind, rows in delivery.rows.items()
    }
    content = {"columns": COLUMNS, "cells": cells, "provenance": delivery.provenance}
    versions.keep_delivery(connection, index_code, day, content)


def spare_unrecorded(connection: Connection, root: Path, index_code: str, day: date) -> None:
    """Files from before deliveries were recorded exist nowhere else, so they are copied before they are replaced."""
    folder, spare = root / f"{day}" / index_code, root / "superseded" / f"{day}" / index_code
    if folder.is_dir() and not spare.exists() and day not in versions.days_on_record(connection, index_code):
        shutil.copytree(folder, spare)


def remove_expired(
    connection: Connection, root: Path, index_code: str, last_day: date, days_kept: int
) -> None:
    """Only folders whose content is on record go, and `export` can write those again."""
    for day in versions.days_on_record(connection, index_code) if days_kept else ():
        if day < last_day - timedelta(days=days_kept) and (folder := root / f"{day}" / index_code).is_dir():
            shutil.rmtree(folder)
            if not any(folder.parent.iterdir()):
                folder.parent.rmdir()


def export_as_of(
    session: Session, chosen: Sequence[str], day: date | None, folder: Path, as_of: datetime
) -> list[Path]:
    """With no day, the last that was published then."""
    codes = list(dict.fromkeys(index.code for index in map(session.registry.find, chosen)))
    codes = codes or [index.code for index in session.registry]
    with session.database.snapshot() as connection:
        day = day or versions.last_day_as_of(connection, codes, as_of)
        found = {code: day and _as_it_stood(session, connection, code, day, as_of) for code in codes}
        deliveries = [delivery for delivery in found.values() if delivery]
        if day is None or not deliveries or (chosen and len(deliveries) < len(codes)):
            lacking = ", ".join(code for code, delivery in found.items() if not delivery)
            raise DataError(
                f"At {as_of:%Y-%m-%d %H:%M:%S} {lacking} had no level{f' on {day}' if day else ''}."
            )
        return write_delivery(folder, day, deliveries, generated=read_configuration(connection).generated)


def _as_it_stood(
    session: Session, connection: Connection, code: str, day: date, as_of: datetime
) -> Delivery | None:
    level, *following = versions.levels_as_of(connection, code, day, as_of) or [{"date": None}]
    if level["date"] != day:
        return None
    if kept := versions.delivery_as_of(connection, code, day, as_of, level["published_at"]):
        rows = {
            kind: [
                dict.fromkeys(COLUMNS[kind]) | dict(zip(kept["columns"][kind], row, strict=True))
                for row in cells
            ]
            for kind, cells in kept["cells"].items()
        }
        return Delivery(rows, kept["provenance"])
    session.report(
        f"No files of {code} for {day} had been delivered by then. Its levels, close and open files are rebuilt "
        "from the published figures, and the others are empty."
    )
    return _rebuilt(connection, level, following[0] if following else None, as_of)


def _rebuilt(
    connection: Connection, level: dict[str, Any], following: dict[str, Any] | None, as_of: datetime
) -> Delivery:
    def held(of: dict[str, Any]) -> list[dict[str, Any]]:
        members = versions.constituents_as_of(connection, level["index_code"], of["date"], as_of).records()
        same = {"date": level["date"], "effective_date": of["date"], "divisor": of["divisor"]}
        return [member | same | {"base_value": level["base_value"]} for member in members]

    opening = (
        [member | {"close": member["reference_price"]} for member in held(following)] if following else []
    )
    values = [member["close"] * member["index_shares"] * member["weight_factor"] for member in opening]
    total, following = sum(values), following or {}
    opening = [member | {"weight": value / total} for member, value in zip(opening, values, strict=True)]
    rows = {
        "levels": [level | {"next_date": following.get("date"), "next_divisor": following.get("divisor")}],
        "close": held(level),
        "open": sorted(opening, key=lambda member: (-member["weight"], member["code"])),
    }
    return Delivery(rows, {name: level[name] for name in _PROVENANCE})
