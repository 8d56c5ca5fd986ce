"""Write a delivery again as it once stood, and look after the folders of past days."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from sse_indices.errors import DataError
from sse_indices.production.session import Session
from sse_indices.reports.delivery import Delivery, write_delivery
from sse_indices.reports.delivery_record import keep, on_record, rebuilt
from sse_indices.store import versions
from sse_indices.store.configuration import read_configuration

__all__ = ["export_as_of", "keep", "remove_expired", "spare_unrecorded"]


def spare_unrecorded(connection: Connection, root: Path, index_code: str, day: date) -> None:
    """Copy a day's files to `superseded` if the database has no record of them, before they are replaced."""
    folder, spare = root / f"{day}" / index_code, root / "superseded" / f"{day}" / index_code
    if folder.is_dir() and not spare.exists() and day not in versions.days_on_record(connection, index_code):
        shutil.copytree(folder, spare)


def remove_expired(
    connection: Connection, root: Path, index_code: str, last_day: date, days_kept: int
) -> None:
    """Delete delivery folders older than `days_kept`, but only those that `export` can write again."""
    for day in versions.days_on_record(connection, index_code) if days_kept else ():
        if day < last_day - timedelta(days=days_kept) and (folder := root / f"{day}" / index_code).is_dir():
            shutil.rmtree(folder)
            if not any(folder.parent.iterdir()):
                folder.parent.rmdir()


def export_as_of(
    session: Session, chosen: Sequence[str], day: date | None, folder: Path, as_of: datetime
) -> list[Path]:
    """Write a day's delivery files as they stood at `as_of`. By default, for the last day published by then."""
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
        generated, language = read_configuration(connection).generated, session.workspace.settings.language
        return write_delivery(folder, day, deliveries, generated=generated, language=language)


def _as_it_stood(
    session: Session, connection: Connection, code: str, day: date, as_of: datetime
) -> Delivery | None:
    level, *following = versions.levels_as_of(connection, code, day, as_of) or [{"date": None}]
    if level["date"] != day:
        return None
    if recorded := on_record(connection, level, as_of):
        return recorded
    session.report(
        f"No files of {code} for {day} had been delivered by then. Its levels, close and open files are rebuilt "
        "from the published figures, and the others are empty."
    )
    return rebuilt(connection, session.market(), level, following[0] if following else None, as_of)
