"""The optional message that a day's levels are out."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from sse_indices.environment.files import write_atomically
from sse_indices.production.session import Session
from sse_indices.production.watching import outbox
from sse_indices.production.watching.alerts import worded
from sse_indices.reports.language import ENGLISH, translator
from sse_indices.store import queries
from sse_indices.store.holds import holds


class ClosingLevel(NamedTuple):
    code: str
    name: str
    level: float
    # From the day before, as a fraction. An index's first day has none.
    change: float | None


def evening_text(day: date, closes: Sequence[ClosingLevel], language: str = ENGLISH) -> str:
    t = translator(language)
    lines = [
        t("{name} ({code}): {level}", name=t.name(each.name), code=each.code, level=f"{each.level:,.2f}")
        + ("" if each.change is None else t(", ") + f"{each.change:+.2%}")
        for each in closes
    ]
    return "\n".join([t("The levels of {day} are out.", day=day), *lines])


def announce_levels(session: Session, run_id: str | None = None) -> None:
    """Send the evening message once for each new last day, as soon as every index has its level for it."""
    workspace, settings = session.workspace, session.workspace.settings
    if not (settings.evening_message and settings.webhook_url):
        return
    codes = {index.code for index in session.registry.chosen(settings.indices)}
    with session.database.snapshot() as connection:
        latest = [row for row in queries.latest_levels(connection).records() if row["index_code"] in codes]
        days = {row["date"] for row in latest}
        if len(days) != 1 or any(hold.index_code in codes for hold in holds(connection)):
            return
        day, announced = days.pop(), workspace.folder(outbox.OUTBOX) / "last_evening"
        if announced.exists() and announced.read_text(errors="replace") == str(day):
            return
        eve = session.market().calendar.before(day).date()
        before = {
            row["index_code"]: row["level"] for row in queries.levels(connection, (), eve, eve).records()
        }
    closes = [
        ClosingLevel(code, name, level, level / before[code] - 1 if code in before else None)
        for code, name, level in ((row["index_code"], row["name"], row["level"]) for row in latest)
    ]
    if outbox.send(
        workspace, worded("levels", evening_text(day, closes, settings.language), run_id), session.report
    ):
        write_atomically(announced, str(day).encode())
