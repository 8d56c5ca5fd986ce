"""Read the inputs and results behind one version of a level, as they were when it was published."""

from __future__ import annotations

from datetime import UTC, date, datetime
from typing import Any

from sqlalchemy import Connection, text

from sse_indices.errors import DataError
from sse_indices.model.tables import TABLES
from sse_indices.store.rows import Rows, query
from sse_indices.store.versions import STOOD, constituents_as_of, input_as_of

# Later than any publication, whatever the clocks say.
NOW = datetime(9999, 1, 1, tzinfo=UTC)
_LEVEL = (
    "index_code, date, level, total_return, net_return, divisor, market_cap, constituents, "
    "run_id, rule_set, code_version, published_at"
)
# Unlike the views, this has the days on which no member traded: the next day chains on from them.
_VERSIONS = f"""(SELECT {_LEVEL}, NULL::timestamptz AS superseded_at FROM levels
                 UNION ALL SELECT {_LEVEL}, superseded_at FROM level_history) versions"""
_STOCKS = "code = ANY(:codes)"
# The rows of each input table that bear on the day. `since` is the weight date of the review in force.
_INPUTS = {
    "prices": f"{_STOCKS} AND date IN (:eve, :day)",
    "shares": f"{_STOCKS} AND start_date <= :day",
    "actions": f"{_STOCKS} AND ex_date BETWEEN least(CAST(:since AS date), :eve) AND :day",
    "corporate_events": f"({_STOCKS} OR counterparty = ANY(:codes)) AND ex_date BETWEEN :since AND :day",
    "decisions": "index_code = :code AND start_date <= :day AND coalesce(end_date >= :since, true)",
    "securities": _STOCKS,
    "listing_suspensions": f"{_STOCKS} AND start_date BETWEEN :since AND :day",
    "official_weights": ":follows AND index_code = :code AND date BETWEEN :since AND :day",
}
_OTHERS = {
    "divisor_changes": "SELECT step, cause, code, market_cap_before, market_cap_after, divisor_before, divisor_after "
    f"FROM sse.divisor_versions WHERE index_code = :code AND date = :day AND {STOOD} ORDER BY step",
    "review_weights": f"""
        SELECT DISTINCT ON (code) review, code, close, index_shares, target_weight, weight_factor
        FROM (SELECT *, 'infinity'::timestamptz AS superseded_at FROM weights
              UNION ALL SELECT w.*, superseded_at FROM superseded, jsonb_populate_record(NULL::weights, old_row) w
              WHERE table_name = 'weights' AND superseded_at > :as_of) w
        WHERE index_code = :code AND review = :review AND {_STOCKS} ORDER BY code, superseded_at""",
    "earlier_versions": "SELECT level, total_return, net_return, run_id, published_at, superseded_at, cause "
    "FROM level_history WHERE index_code = :code AND date = :day AND superseded_at <= :as_of ORDER BY published_at",
    "releases": "SELECT table_name, check_name, date, code, message, reason, released_by, released_at FROM releases "
    f"WHERE released_at <= :as_of AND coalesce({_STOCKS} OR code = :code, true) AND coalesce(date <= :day, true) "
    "ORDER BY released_at, date, code, message",
    "bars_set_aside": "SELECT code, date, close, prev_close, volume, amount, reason, set_aside_by, set_aside_at "
    f"FROM bars_set_aside WHERE set_aside_at <= :as_of AND {_STOCKS} AND date BETWEEN :since AND :day "
    "ORDER BY set_aside_at",
    "files": "SELECT load_id, table_name, run_id, loaded_at, path, sha256, bytes, modified_at FROM sse.load_files "
    "WHERE load_id = ANY(:loads) AND coalesce(first_day <= :day AND last_day >= :eve, true) ORDER BY load_id, path",
}


def level_evidence(connection: Connection, code: str, day: date, as_of: datetime | None) -> dict[str, Rows]:
    """The evidence for a level, as tables by name. With `as_of`, for the version that stood at that moment."""
    standing = f"SELECT {_LEVEL} FROM {_VERSIONS} WHERE index_code = :code AND {STOOD}"
    asked = {"code": code, "day": day, "as_of": as_of or NOW}
    if not (found := query(connection, f"{standing} AND date = :day", **asked).records()):
        raise DataError(
            f"{code} {f'had at {as_of:%Y-%m-%d %H:%M:%S}' if as_of else 'has'} no level on {day}."
        )
    published_at = found[0]["published_at"]
    values: dict[str, Any] = asked | {"as_of": published_at}
    levels = query(connection, f"{standing} AND date <= :day ORDER BY date DESC LIMIT 2", **values)
    values["eve"] = levels.records()[-1]["date"]
    members = [constituents_as_of(connection, code, row["date"], published_at) for row in levels.records()]
    if not members[0]:
        raise DataError(
            f"The members of {code} on {day} were restated by a release that did not keep the old ones."
        )
    rules = _rules(connection, values)
    both_days = Rows(members[0].columns, [row for each in members for row in each.values])
    (stated,) = rules.records()
    values |= {"review": stated["review"], "since": min(stated["weight_date"] or day, day)}
    values |= {
        "codes": sorted({row["code"] for row in both_days.records()}),
        "follows": bool(stated["official_weights"]),
    }
    inputs = {f"inputs/{name}": _input_rows(connection, name, values) for name in _INPUTS}
    values["loads"] = sorted({row[-1] for rows in inputs.values() for row in rows.values})
    others = {name: query(connection, statement, **values) for name, statement in _OTHERS.items()}
    return {"levels": levels, "rules": rules, "members": both_days, **others, **inputs}


def restated_at(connection: Connection, code: str, day: date, as_of: datetime) -> datetime | None:
    """When the version that stood at `as_of` was replaced or withdrawn, if it was."""
    statement = f"SELECT superseded_at FROM {_VERSIONS} WHERE index_code = :code AND date = :day AND {STOOD}"
    moment: datetime | None = connection.scalar(text(statement), {"code": code, "day": day, "as_of": as_of})
    return moment


def _rules(connection: Connection, values: dict[str, Any]) -> Rows:
    """One row with the index's definition, its options and the review in force on the day.

    The options are empty for a level from before they were recorded. The first level takes the first review.
    """
    return query(
        connection,
        """
        SELECT i.index_code, i.name, coalesce(p.base_value, i.base_value) AS base_value, p.definition,
               p.official_members, p.official_weights, p.official_float, r.review, r.weight_date, r.effective,
               (SELECT generated FROM configuration) AS generated_data
        FROM indices i LEFT JOIN publications p ON p.index_code = i.index_code AND p.published_at = :as_of
        LEFT JOIN LATERAL (SELECT * FROM reviews WHERE index_code = :code
                           ORDER BY effective > :day, abs(effective - :day) LIMIT 1) r ON true
        WHERE i.index_code = :code
        """,
        **values,
    )


def _input_rows(connection: Connection, name: str, values: dict[str, Any]) -> Rows:
    table = TABLES[name]
    stood = input_as_of(name, ", ".join([*table.names, "load_id"]))
    rows = query(connection, f"{stood} AND {_INPUTS[name]} ORDER BY {', '.join(table.key)}", **values)
    if name != "shares":
        return rows
    # Index shares rest on the row that was in force on the weight date, and on later ones.
    first = {code: start for code, start, *_ in rows.values if start <= values["since"]}
    return Rows(rows.columns, [row for row in rows.values if row[1] >= first.get(row[0], date.min)])
