"""Write a day's delivery files: into the workspace for the daily asset, or wherever a user asks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from sse_indices.errors import NotReadyError
from sse_indices.production.outputs import past_deliveries
from sse_indices.production.outputs.day_tables import day_delivery, published_days
from sse_indices.production.session import Session
from sse_indices.reports.delivery import MANIFEST, Delivery, write_delivery
from sse_indices.review.definition import Index
from sse_indices.store import locks
from sse_indices.store.configuration import read_configuration
from sse_indices.store.levels import index_states, update_index

_EXPORTING = "export"
_A_DAY = "[12][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]"


def deliver(
    session: Session, index: Index, start: pd.Timestamp, end: pd.Timestamp
) -> Iterator[tuple[pd.Timestamp, Path]]:
    """Write and yield each day's delivery folder. Days before the index starts or with no trade have none.

    Earlier days' files that a restatement has outdated are written again first.
    """
    index = session.registry.find(index.code)
    language = session.workspace.settings.language
    with session.computing(index) as context:
        connection, calculator = context.connection, context.calculator
        state, generated = index_states(connection).get(index.code), read_configuration(connection).generated
        if state and state["definition"] != session.registry.definitions[index.code]:
            raise NotReadyError(
                f"The file that defines {index.code} has changed, so no files are written for it."
            )
        root, delivered = (
            session.workspace.folder("delivery"),
            (state and state["delivered_through"]) or date.min,
        )
        written = sorted(pd.Timestamp(path.parent.name) for path in root.glob(f"{_A_DAY}/{index.code}"))
        outdated = [day for day in written if delivered < day.date() and day < start]
        for day in (
            *outdated,
            *calculator.market.calendar.days(max(start, calculator.periods.first(index).eve), end),
        ):
            if state is None or day.date() > (state["valid_through"] or date.min):
                raise NotReadyError(
                    f"The level of {index.name} on {day:%Y-%m-%d} is missing or out of date. Materialise it first."
                )
            folder = root / f"{day:%Y-%m-%d}" / index.code
            # Clients have these already. Only a restatement sends them again, and not an upgrade's new columns.
            stands = day.date() <= delivered and _is_from_earlier_release(folder)
            delivery = None if stands else day_delivery(context, index, day)
            if delivery:
                past_deliveries.spare_unrecorded(connection, root, index.code, day.date())
                past_deliveries.keep(connection, index.code, day.date(), delivery)
                # The record comes first, so that no file is ever out without it.
                connection.commit()
                write_delivery(
                    folder, day.date(), [delivery], generated=generated, own_folder=True, language=language
                )
                _warn_of_gaps(session, delivery)
            elif not stands:
                (folder / MANIFEST).unlink(missing_ok=True)
            update_index(connection, index.code, delivered_through=max(delivered, day.date()))
            if day.date() == state["last_day"]:
                update_index(connection, index.code, delivery_stale=False)
            connection.commit()
            if (delivery or stands) and day >= start:
                yield day, folder
        if state and state["last_day"]:
            kept = session.workspace.settings.delivery_retention_days
            past_deliveries.remove_expired(connection, root, index.code, state["last_day"], kept)


def _is_from_earlier_release(folder: Path) -> bool:
    return (folder / MANIFEST).exists() and not (folder / "notices.csv").exists()


def export(session: Session, chosen: Sequence[str], day: date | None, folder: Path) -> list[Path]:
    """Write a day's delivery files to `folder`. By default: the last published day, and each index that has it."""
    with session.computing() as context:
        deliveries = [tables.as_published() for tables in published_days(session, context, chosen, day)]
        day = deliveries[0].rows["levels"][0]["date"]
        # The reading step may not write, so the record has a transaction of its own.
        with session.database.transaction() as connection:
            locks.lock_for_transaction(connection, _EXPORTING)
            generated, language = (
                read_configuration(connection).generated,
                session.workspace.settings.language,
            )
            paths = write_delivery(folder, day, deliveries, generated=generated, language=language)
            for delivery in deliveries:
                _warn_of_gaps(session, delivery)
                if not delivery.gaps:
                    past_deliveries.keep(connection, delivery.provenance["index_code"], day, delivery)
        return paths


def _warn_of_gaps(session: Session, delivery: Delivery) -> None:
    for kind, why in delivery.gaps.items():
        session.report(f"Warning: {kind}.csv lacks the rows of {delivery.provenance['index_code']}. {why}")
