"""What the reading commands and the Python API ask of the published views."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, text

from sse_indices.environment.version import calculation_version
from sse_indices.errors import DataError, UsageError
from sse_indices.model.published import PUBLISHED
from sse_indices.store import versions
from sse_indices.store.float_sources import with_float_sources
from sse_indices.store.holds import holds
from sse_indices.store.rows import Rows, query

LEVEL_COLUMNS = "index_code, date, level, total_return, net_return, divisor, market_cap, constituents"
CONSTITUENT_COLUMNS = (
    "index_code, date, code, name, industry_code, close, index_shares, weight_factor, weight"
)
REVIEW_COLUMNS = "code, name, decision, rank, reason, target_weight"
_PROVENANCE = ", run_id, rule_set, code_version, published_at"
_CHOSEN = (
    "(cardinality(CAST(:codes AS text[])) = 0 OR index_code = ANY(:codes)) AND date BETWEEN :start AND :end"
)


def index_code(connection: Connection, given: str) -> str:
    """The code of a computed index, from its code with or without zeros and suffix, or from its name."""
    known = {row.index_code: row.name for row in connection.execute(text("SELECT * FROM indices ORDER BY 1"))}
    for code, name in known.items():
        if names_index(given, code, name):
            return str(code)
    if not known or any(names_index(given, code, code) for code in PUBLISHED):
        raise DataError(
            f"Index {given} has not been computed in this workspace. "
            "Run `sse-indices run` first. One that does not run by default needs --index."
        )
    raise UsageError(f"No index {given!r}. There are: {', '.join(known)}.")


def index_codes(connection: Connection, given: Sequence[str]) -> list[str]:
    """The codes of the named indices in order, or with none named of all that are computed."""
    named = {index_code(connection, each) for each in given}
    return sorted(named or connection.scalars(text("SELECT index_code FROM indices")))


def names_index(given: str, code: str, name: str) -> bool:
    text_ = given.strip().casefold()
    return text_ in (code.casefold(), name.casefold()) or text_.removesuffix(".sh").zfill(6) == code


def _chosen(
    connection: Connection, indices: Sequence[str], start: date | None, end: date | None
) -> dict[str, Any]:
    if start and end and start > end:
        raise UsageError(f"The start, {start}, is after the end, {end}.")
    codes = [index_code(connection, each) for each in indices]
    return {"codes": codes, "start": start or date.min, "end": end or date.max}


def levels(
    connection: Connection,
    indices: Sequence[str] = (),
    start: date | None = None,
    end: date | None = None,
    as_of: datetime | None = None,
    *,
    provenance: bool = False,
) -> Rows:
    source = "sse.levels WHERE"
    if as_of:
        source = f"sse.level_versions WHERE {versions.STOOD} AND"
    statement = (
        f"SELECT {LEVEL_COLUMNS}{_PROVENANCE * provenance} FROM {source} {_CHOSEN} ORDER BY index_code, date"
    )
    return query(connection, statement, as_of=as_of, **_chosen(connection, indices, start, end))


def constituents(
    connection: Connection, index: str, day: date | None = None, as_of: datetime | None = None
) -> Rows:
    """The members and their weights at the close of `day`, by default the last close."""
    code = index_code(connection, index)
    if as_of:
        return with_float_sources(connection, _constituents_as_of(connection, code, day, as_of), as_of)
    first, last = connection.execute(
        text("SELECT min(date), max(date) FROM levels WHERE index_code = :code"), {"code": code}
    ).one()
    rows = query(
        connection,
        f"SELECT {CONSTITUENT_COLUMNS} FROM sse.constituents WHERE index_code = :code AND date = :day "
        "ORDER BY weight DESC, code",
        code=code,
        day=day or last or date.min,
    )
    if not rows:
        span = f"It has trading days from {first} to {last}." if first else "It has no levels yet."
        raise DataError(f"{code} has no close{f' on {day}' if day else ''}. {span}")
    return with_float_sources(connection, rows)


def _constituents_as_of(connection: Connection, code: str, day: date | None, as_of: datetime) -> Rows:
    day = day or versions.last_day_as_of(connection, [code], as_of)
    if day and (rows := versions.constituents_as_of(connection, code, day, as_of)):
        return Rows(rows.columns[:-1], [row[:-1] for row in rows.values])
    if day and [level["date"] for level in versions.levels_as_of(connection, code, day, as_of)[:1]] == [day]:
        raise DataError(
            f"The members of {code} on {day} were restated by a release that did not keep the old ones."
        )
    raise DataError(f"At {as_of:%Y-%m-%d %H:%M:%S} {code} had no close{f' on {day}' if day else ''}.")


def review_state(connection: Connection, index: str, name: str | None) -> dict[str, Any]:
    """One review's dates, warnings and whether it is final. With no name, the latest."""
    if name is not None and not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d)?", name):
        raise UsageError(f"{name!r} is not a review. Reviews are named like 2020-06 and 2020-12.")
    code = index_code(connection, index)
    states = query(
        connection, "SELECT * FROM reviews WHERE index_code = :code ORDER BY review", code=code
    ).records()
    chosen = [state for state in states if name in (None, state["review"])]
    if not chosen:
        names = ", ".join(state["review"] for state in states) or "none yet"
        raise DataError(f"{code} has no review{f' {name}' if name else ''}. Its reviews: {names}.")
    return chosen[-1]


def review(connection: Connection, index: str, name: str | None = None) -> Rows:
    state = review_state(connection, index, name)
    return query(
        connection,
        f"SELECT {REVIEW_COLUMNS} FROM sse.reviews WHERE index_code = :code AND review = :review "
        "ORDER BY array_position(ARRAY['added', 'kept', 'removed', 'reserve'], decision), rank, code",
        code=state["index_code"],
        review=state["review"],
    )


def divisors(
    connection: Connection,
    index: str,
    start: date | None = None,
    end: date | None = None,
    as_of: datetime | None = None,
) -> Rows:
    source = f"sse.divisor_versions WHERE {versions.STOOD} AND" if as_of else "sse.divisors WHERE"
    return query(
        connection,
        "SELECT date, cause, code, market_cap_before, market_cap_after, divisor_before, divisor_after "
        f"FROM {source} {_CHOSEN} ORDER BY date, step",
        as_of=as_of,
        **_chosen(connection, [index], start, end),
    )


def restatements(
    connection: Connection, indices: Sequence[str] = (), start: date | None = None, end: date | None = None
) -> Rows:
    return query(
        connection,
        "SELECT index_code, date, old_level, new_level, impact_bp, cause, restated_at, "
        "old_total_return, new_total_return, old_net_return, new_net_return "
        f"FROM sse.restatements WHERE {_CHOSEN} ORDER BY restated_at, index_code, date",
        **_chosen(connection, indices, start, end),
    )


def status(connection: Connection) -> Rows:
    rows = query(
        connection,
        """
        SELECT i.index_code, i.name, l.date, l.level, l.total_return, l.rule_set, i.start_date,
               i.start_origin AS start, i.next_review, i.next_effective, NULL AS blocked,
               coalesce(i.stale_cause, (SELECT min(coalesce(r.stale_cause, r.weights_stale_cause)) FROM reviews r
                        WHERE r.index_code = i.index_code AND r.effective <= l.date)) AS awaiting_restatement,
               'The calculation has changed since the levels up to '
                   || CASE WHEN i.calculation <> :calculation THEN l.date ELSE i.frozen_through END
                   || ' were published. They stand until `run --restate`.' AS note
        FROM indices i LEFT JOIN LATERAL
            (SELECT * FROM sse.levels l WHERE l.index_code = i.index_code ORDER BY date DESC LIMIT 1) l ON true
        ORDER BY i.index_code
        """,
        calculation=calculation_version(),
    )
    standing, records = holds(connection), rows.records()
    for row in records:
        if own := [hold for hold in standing if hold.index_code == row["index_code"]]:
            row["blocked"] = own[0].describe() + f" (and {len(own) - 1} more)" * (len(own) > 1)
    return Rows(rows.columns, [list(row.values()) for row in records])


def latest_levels(connection: Connection) -> Rows:
    return query(
        connection,
        "SELECT i.index_code, i.name, l.date, l.level, l.total_return, l.net_return, l.constituents FROM indices i, "
        "LATERAL (SELECT * FROM sse.levels l WHERE l.index_code = i.index_code ORDER BY date DESC LIMIT 1) l "
        "ORDER BY i.index_code",
    )
