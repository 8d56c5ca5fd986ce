"""One stock's verdicts at one review, read back without pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from sse_indices.reports.explanation import COLUMNS, OUTCOME, Verdict, explanation, find_stock
from sse_indices.store.rows import Rows, query

_NAMES = "SELECT code, n.name FROM names n JOIN securities USING (code) UNION ALL SELECT code, name FROM securities"
# An index that is reviewed less often than its child stands as of its last review.
_VERDICTS = """
    SELECT rule, passed, value, detail, threshold, rank FROM sse.verdicts
    WHERE index_code = :index_code AND code = :code
      AND review = (SELECT max(review) FROM reviews WHERE index_code = :index_code AND review <= :review)
    ORDER BY stage, step
"""


def stock_code(connection: Connection, given: str) -> str:
    return find_stock(given, query(connection, _NAMES).values)


def explain(connection: Connection, code: str, review: dict[str, Any]) -> Rows:
    """Why a stock is in or out at one review. `review` comes from `queries.review_state`."""
    names = {row[0]: row[1] for row in query(connection, "SELECT index_code, name FROM indices").values}
    own = review["index_code"]
    codes = {name: index_code for index_code, name in names.items()} | {names[own]: own}

    def verdicts_in(index_name: str) -> Sequence[Verdict]:
        index_code = codes.get(index_name, "")
        return query(
            connection, _VERDICTS, index_code=index_code, code=code, review=review["review"]
        ).records()

    return explanation(names[own], verdicts_in) or _never_judged(connection, code, review)


def _never_judged(connection: Connection, code: str, review: dict[str, Any]) -> Rows:
    """The explanation for a stock that was added to `securities` after the review ran."""
    listed = query(connection, "SELECT list_date FROM securities WHERE code = :code", code=code).values[0][0]
    cause: tuple[object, ...]
    if listed > review["cut_off"]:
        cause = ("listed", False, f"listed {listed}", f"listed by {review['cut_off']}", None)
    else:
        cause = ("in securities when the review ran", False, f"listed {listed}", None, None)
    return Rows(COLUMNS, [cause, (OUTCOME, False, "not selected", None, None)])
