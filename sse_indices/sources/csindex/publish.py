"""The archive's files turned into the tables of a data folder."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from sse_indices.environment.files import write_atomically
from sse_indices.errors import DataError
from sse_indices.model.published import PUBLISHED
from sse_indices.model.tables import Table
from sse_indices.sources.csindex.archive import Archive, fetched_at
from sse_indices.sources.csindex.offers import Offer, offers_for
from sse_indices.sources.writer import write_tables


def publish(archive: Archive, folder: Path) -> list[str]:
    """Take in the files that have not been read yet. Returns why any of them cannot be used."""
    faults, known = [], offers_for(PUBLISHED)
    for table in dict.fromkeys(offer.table for offer in known):
        offers = [offer for offer in known if offer.table is table]
        # Unlike the published table, this one may have a total return whose price level has yet to come.
        working = archive.home / f"{table.name}.parquet"
        rows = before = _table_so_far(archive, working, table, offers)
        for offer in offers:
            rows, unusable = _take_in(archive, offer, rows)
            faults += unusable
        if rows is not before:
            rows = table.conform(rows).sort_values(list(table.key))
            write_atomically(working, rows.to_parquet(index=False))
        whole = rows.dropna(subset=[column.name for column in table.columns if not column.optional])
        if not whole.empty and (rows is not before or not (folder / f"{table.name}.csv").exists()):
            write_tables({table.name: whole}, folder)
        archive.save_state()
    return faults


def _table_so_far(archive: Archive, working: Path, table: Table, offers: list[Offer]) -> pd.DataFrame:
    """Return the table as last saved. If it or its record is lost, every file will be read again."""
    records = [archive.state.records[offer.name] for offer in offers]
    if any(record.read_through for record in records):
        try:
            return pd.read_parquet(working)
        except (OSError, ValueError):
            for record in records:
                record.read_through = ""
    return table.empty()


def _take_in(archive: Archive, offer: Offer, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    record, files, faults = archive.state.records[offer.name], archive.files(offer.name), []
    for path in [path for path in files if path.name > record.read_through]:
        try:
            fresh = offer.read(path)
        except DataError as error:
            if path == files[-1]:
                # It is tried, and asked for, again until a usable file follows it.
                faults.append(f"{path} cannot be used: {error}")
                record.answered = record.etag = ""
            continue
        rows, record.read_through = offer.merge(rows, fresh, fetched_at(path)), path.name
        if "date" in fresh and not fresh.empty:
            record.newest = max(record.newest, f"{fresh['date'].max():%Y-%m-%d}")
    return rows, faults
