"""What a person needs to know at the end of a run: its new warnings by cause, and what is held."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sse_indices.errors import Fault
from sse_indices.production.session import Session
from sse_indices.quality.findings import Hold, fingerprint
from sse_indices.review.definition import Index
from sse_indices.store.findings import count_earlier, found_since
from sse_indices.store.holds import holds

_CAUSES_SHOWN, _HOLDS_SHOWN, _ROWS_SHOWN, _LONGEST_LINE = 8, 5, 5, 220
# What differs between two warnings of one cause: stocks, days and figures.
_PARTICULARS = re.compile(r"(?:\d[\d.,%-]*(?:SH)?[, ]*|and \d+ more|nobody)+")
_ROW_NUMBER = re.compile(r"\b(?:rows?|lines?) [\d,]+")


@dataclass(frozen=True)
class Summary:
    notes: list[str]
    # The lines of the run's error. There are none when nothing is held.
    problems: list[str]


def summary(session: Session, indices: Sequence[Index], end: date | None = None) -> Summary:
    codes = {index.code for index in indices}
    with session.database.transaction() as connection:
        standing = [
            h for h in holds(connection) if h.index_code in codes and h.first_day <= (end or date.max)
        ]
        found = found_since(connection, session.opened_at)
        earlier = count_earlier(connection, session.opened_at)
    notes = [
        f"Set aside, holding no index: {each.check}, {_counted(each.rows, each.stocks)}"
        f"{_span(each.first, each.last)}."
        for each in found
        if each.set_aside
    ][:_CAUSES_SHOWN]
    if oddities := [
        f"{each.rows:,} of {each.check}" + f" (to {each.last})" * bool(each.last)
        for each in found
        if not each.set_aside
    ]:
        more = f" and {len(oddities) - _CAUSES_SHOWN} more kinds" * (len(oddities) > _CAUSES_SHOWN)
        notes.append(
            f"Oddities that are new in the data, and stop nothing: {', '.join(oddities[:_CAUSES_SHOWN])}{more}."
        )
    if notes:
        notes.append("`sse-indices findings` lists them.")
    elif earlier:
        notes.append(f"Nothing new in the data. `sse-indices findings` lists {earlier:,} earlier warnings.")
    return Summary([*notes, *by_cause(session.warnings)], blocked_lines(standing))


def new_odd_rows(session: Session, rows: Sequence[Fault]) -> list[str]:
    """Notes on the odd rows of the data files that the last run did not name."""
    path = session.workspace.home / "reported_rows.txt"
    given = set(path.read_text(encoding="utf-8", errors="replace").split()) if path.is_file() else set()
    # By content, since a row's number shifts whenever its file gains rows above it.
    keys = [fingerprint(row.table, row.code, row.day, _ROW_NUMBER.sub("", row.cause)) for row in rows]
    if set(keys) != given:
        path.write_text("\n".join(keys), encoding="utf-8")
    new = [f"{row}." for row, key in zip(rows, keys, strict=True) if key not in given]
    more = len(new) - _ROWS_SHOWN
    return new[:_ROWS_SHOWN] + [f"{more:,} more odd rows stop nothing; `sse-indices check` lists them."] * (
        more > 0
    )


def _counted(rows: int, stocks: int) -> str:
    of_stocks = f" of {stocks:,} stock{'s' * (stocks > 1)}" if stocks else ""
    return f"{rows:,} {'row' if stocks else 'day'}{'s' * (rows > 1)}{of_stocks}"


def _span(first: date | None, last: date | None) -> str:
    return "" if first is None else f", on {first}" if first == last else f", from {first} to {last}"


def by_cause(warnings: Sequence[str]) -> list[str]:
    """The latest warning of each cause, with a count of the others."""
    causes = defaultdict(list)
    for warning in dict.fromkeys(warnings):
        causes[_PARTICULARS.sub("", warning.partition(": ")[2] or warning)[:40]].append(warning)
    # A rare cause says more than a common one.
    shown = sorted(causes.values(), key=len)[:_CAUSES_SHOWN]
    lines = [
        f"Warning: {_shortened(alike[-1])}" + f" ({len(alike) - 1:,} more like it.)" * (len(alike) > 1)
        for alike in shown
    ]
    if more := sum(map(len, causes.values())) - sum(map(len, shown)):
        lines.append(f"{more:,} more warnings: see `review`, `divisors` or the Dagster UI.")
    return lines


def _shortened(line: str) -> str:
    return line if len(line) <= 2 * _LONGEST_LINE else f"{line[:_LONGEST_LINE]} ... {line[-80:]}"


def blocked_lines(standing: Sequence[Hold], *, hints: bool = True) -> list[str]:
    """Each fault once, which indices it holds, and what to do about the first."""
    if not standing:
        return []
    by_fault: dict[object, Hold] = {}
    for hold in sorted(standing, key=lambda hold: (hold.first_day, len(hold.message))):
        by_fault.setdefault((hold.fault, hold.fault.fingerprint) if hold.fault else hold.message[:60], hold)
    distinct = list(by_fault.values())
    lines = [("Blocked: " if hold.fault else "") + hold.describe() for hold in distinct[:_HOLDS_SHOWN]]
    if len(distinct) > _HOLDS_SHOWN:
        command = "findings --rows" if hints else "check"
        lines.append(f"and {len(distinct) - _HOLDS_SHOWN} more; `sse-indices {command}` lists them all.")
    firsts = {
        hold.index_code: hold.date for hold in sorted(standing, key=lambda h: h.first_day, reverse=True)
    }
    held = ", ".join(code + f" from {day}" * bool(day) for code, day in sorted(firsts.items()))
    lines.append(f"Held: {held}.")
    fault = distinct[0].fault if hints else None
    if fault and distinct[0].releasable:
        which = f"--date {fault.day}" if fault.day else f"--table {fault.table}"
        lines.append(f'Correct the data, or if it is true: sse-indices release {which} --reason "..."')
    if fault and fault.table == "prices" and fault.code:
        lines.append(
            f'To do without a bad bar: sse-indices set-aside {fault.code} --date {fault.day} --reason "..."'
        )
    return lines
