"""Whether every index is out on time, for a monitor that looks only at an exit code."""

from __future__ import annotations

from datetime import date

from sse_indices.environment.workspace import Workspace
from sse_indices.errors import DataError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.production.session import open_session
from sse_indices.production.watching import monitoring
from sse_indices.store.holds import holds


def require_healthy(workspace: Workspace) -> None:
    with open_session(workspace) as session:
        codes = [index.code for index in session.registry.chosen(workspace.settings.indices)]
        calendar, last_days = session.market().calendar, monitoring.last_levels(session)
        with session.database.transaction() as connection:
            held = {hold.index_code for hold in holds(connection)}
    expected = monitoring.day_expected(calendar, now_in_shanghai(), monitoring.LEVELS_EXPECTED).date()
    problems = []
    if blocked := [code for code in codes if code in held]:
        problems.append(f"Blocked: {', '.join(blocked)}.")
    if late := [code for code in codes if (last_days.get(code) or date.min) < expected]:
        problems.append(f"No level for {expected} yet: {', '.join(late)}.")
    if problems:
        raise DataError(" ".join(problems))
