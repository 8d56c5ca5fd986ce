"""Store and read back universes, selections, weights and their verdicts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import Connection, text

from sse_indices.engine.reviews import same_weights
from sse_indices.engine.state import ReviewState, UniverseState
from sse_indices.model.market import TEXT
from sse_indices.review.context import Verdicts
from sse_indices.review.schedule import cut_off_of
from sse_indices.review.selection import SELECTION_COLUMNS, Outcome
from sse_indices.review.weights import WEIGHT_COLUMNS
from sse_indices.store.bulk import copy_in, read_frame
from sse_indices.store.rows import query

_ONE_REVIEW = "index_code = :index_code AND review = :review"
_STATE = [each.name for each in fields(ReviewState)]
_VERDICT_ARRAYS = {
    "codes": ("code", pa.string()),
    "passed": ("passed", pa.bool_()),
    "figures": ("value", pa.float64()),
    "details": ("detail", pa.string()),
    "ranks": ("rank", pa.float64()),
    "thresholds": ("threshold", pa.string()),
}


def fresh_universes(connection: Connection) -> set[str]:
    return set(connection.scalars(text("SELECT review FROM universes WHERE stale_cause IS NULL")))


def stale_universes(connection: Connection) -> set[str]:
    return set(connection.scalars(text("SELECT review FROM universes WHERE stale_cause IS NOT NULL")))


def write_universe(connection: Connection, review: str, averages: pd.DataFrame) -> None:
    connection.execute(text("DELETE FROM universes WHERE review = :review"), {"review": review})
    values = {"review": review, "cut_off": cut_off_of(review).date()}
    connection.execute(text("INSERT INTO universes VALUES (:review, :cut_off)"), values)
    copy_in(connection, "universe", averages.reset_index(), review=review)


def read_universe(connection: Connection, review: str) -> pd.DataFrame:
    rows = read_frame(
        connection, "SELECT * FROM universe WHERE review = %(review)s ORDER BY code", review=review
    )
    return rows.drop(columns="review").pipe(_with_text).set_index("code")


def review_states(connection: Connection, index_code: str) -> dict[str, dict[str, Any]]:
    """The state of each of the index's reviews. `in_effect` means that a level is published with its members."""
    rows = query(
        connection,
        "SELECT r.*, coalesce(effective <= (SELECT max(date) FROM levels WHERE index_code = :code), false) "
        "AS in_effect FROM reviews r WHERE index_code = :code ORDER BY review",
        code=index_code,
    )
    return {row["review"]: row for row in rows.records()}


def _with_text(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.astype(dict.fromkeys(rows.select_dtypes("str"), TEXT))


def _read(
    connection: Connection, table: str, columns: list[str], index_code: str, review: str
) -> pd.DataFrame:
    one_review = "index_code = %(i)s AND review = %(r)s"
    statement = f"SELECT code, {', '.join(columns)} FROM {table} WHERE {one_review} ORDER BY code"
    return read_frame(connection, statement, i=index_code, r=review).pipe(_with_text).set_index("code")


def read_selection(connection: Connection, index_code: str, review: str) -> pd.DataFrame:
    return _read(connection, "rolls", SELECTION_COLUMNS, index_code, review)


def read_weights(connection: Connection, index_code: str, review: str) -> pd.DataFrame:
    return _read(connection, "weights", WEIGHT_COLUMNS, index_code, review)


def read_universes(connection: Connection) -> dict[str, UniverseState]:
    rows = connection.execute(text("SELECT review, cut_off, stale_cause FROM universes"))
    return {review: UniverseState(*state) for review, *state in rows}


def write_universes(connection: Connection, states: Mapping[str, UniverseState]) -> None:
    connection.execute(
        text(
            "INSERT INTO universes VALUES (:review, :cut_off, :stale_cause) "
            "ON CONFLICT (review) DO UPDATE SET stale_cause = :stale_cause"
        ),
        [vars(state) | {"review": review} for review, state in states.items()],
    )


def read_reviews(connection: Connection) -> dict[str, dict[str, ReviewState]]:
    found: dict[str, dict[str, ReviewState]] = {}
    for code, *state in connection.execute(
        text(f"SELECT index_code, {', '.join(_STATE)} FROM reviews ORDER BY 2")
    ):
        found.setdefault(code, {})[state[0]] = ReviewState(*state)
    return found


def write_reviews(connection: Connection, index_code: str, states: Sequence[ReviewState]) -> None:
    names, values = ", ".join(_STATE), ", ".join(f":{name}" for name in _STATE)
    connection.execute(
        text(
            f"INSERT INTO reviews (index_code, selection_warnings, {names}) VALUES (:index_code, '{{}}', {values}) "
            f"ON CONFLICT (index_code, review) DO UPDATE SET ({names}) = ROW({values})"
        ),
        [vars(state) | {"index_code": index_code} for state in states],
    )


def write_members(connection: Connection, index_code: str, review: str, outcome: Outcome) -> None:
    """Replace the review's selection, with its verdicts and warnings."""
    key = {"index_code": index_code, "review": review}
    connection.execute(
        text(f"UPDATE reviews SET selection_warnings = :warnings WHERE {_ONE_REVIEW}"),
        key | {"warnings": outcome.warnings},
    )
    connection.execute(text(f"DELETE FROM rolls WHERE {_ONE_REVIEW}"), key)
    copy_in(connection, "rolls", outcome.table.reset_index(), **key)
    _write_verdicts(connection, key, "selection", outcome.verdicts)


def write_weights(
    connection: Connection, index_code: str, review: str, outcome: Outcome, industries: pd.Series, run_id: str
) -> bool:
    """Replace a review's weights, and return whether earlier ones differ. Those are kept in `superseded`."""
    key = {"index_code": index_code, "review": review}
    old, new = read_weights(connection, index_code, review), outcome.table
    same = same_weights(old, new)
    connection.execute(
        text(
            f"WITH old AS (DELETE FROM weights WHERE {_ONE_REVIEW} RETURNING *) INSERT INTO superseded "
            "(table_name, old_row, run_id) SELECT 'weights', to_jsonb(old), :run FROM old WHERE NOT :same "
            "OR (code, coalesce(industry_code, '')) NOT IN "
            "(SELECT * FROM unnest(CAST(:codes AS text[]), CAST(:industries AS text[])))"
        ),
        key
        | {"run": run_id, "same": bool(same)}
        | {"codes": new.index.tolist(), "industries": industries.reindex(new.index).fillna("").tolist()},
    )
    copy_in(connection, "weights", new.assign(industry_code=industries).reset_index(), **key)
    _write_verdicts(connection, key, "weights", outcome.verdicts)
    connection.execute(
        text(
            "UPDATE reviews SET weighted = true, weights_stale_cause = NULL, weights_warnings = :warnings "
            f"WHERE {_ONE_REVIEW}"
        ),
        key | {"warnings": outcome.warnings},
    )
    return not old.empty and not same


def drop_reviews(connection: Connection, index_code: str, reviews: Sequence[str]) -> None:
    connection.execute(
        text("DELETE FROM reviews WHERE index_code = :code AND review = ANY(:reviews)"),
        {"code": index_code, "reviews": list(reviews)},
    )


def _write_verdicts(
    connection: Connection, key: dict[str, str], stage: str, verdicts: list[Verdicts]
) -> None:
    connection.execute(
        text(f"DELETE FROM verdicts WHERE {_ONE_REVIEW} AND stage = :stage"), key | {"stage": stage}
    )
    verdicts = [each for each in verdicts if not each.passed.empty]
    frames = [each.columns() for each in verdicts]
    offsets = pa.array(np.cumsum([0, *(len(each.passed) for each in verdicts)]), pa.int32())
    columns = {"step": list(range(1, len(frames) + 1)), "rule": [each.rule for each in verdicts]}
    for name, (source, kind) in _VERDICT_ARRAYS.items():
        parts = pa.chunked_array([pa.array(frame[source], kind, from_pandas=True) for frame in frames], kind)
        columns[name] = pa.ListArray.from_arrays(offsets, parts.combine_chunks())
    copy_in(connection, "verdicts", pa.table(columns), stage=stage, **key)
