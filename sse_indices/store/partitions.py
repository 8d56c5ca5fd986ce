"""What is stored for each day and review, as Dagster's partitions and the status page show it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection, text

from sse_indices.store.rows import Rows, query


def universe_sizes(connection: Connection) -> dict[str, int]:
    """The number of stocks in each universe that is up to date."""
    statement = (
        "SELECT review, (SELECT count(*) FROM universe u WHERE u.review = s.review) FROM universes s "
        "WHERE stale_cause IS NULL"
    )
    return dict(connection.execute(text(statement)).all())


def standing_reviews(connection: Connection, index_code: str, *, weighted: bool) -> Rows:
    """The reviews whose selection, or whose weights too, are up to date, with that stage's warnings."""
    return query(
        connection,
        "SELECT review, run_id, effective, final, "
        "CASE WHEN :weighted THEN weights_warnings ELSE selection_warnings END AS warnings FROM reviews "
        "WHERE index_code = :code AND stale_cause IS NULL "
        "AND (NOT :weighted OR (final AND weighted AND weights_stale_cause IS NULL)) ORDER BY review",
        code=index_code,
        weighted=weighted,
    )


def review_changes(connection: Connection, index_code: str, name: str) -> tuple[Counter[str], Rows]:
    """Return how many stocks had each decision, and the rows of the leavers and then of the entrants."""
    key = {"code": index_code, "name": name}
    decisions = connection.scalars(
        text("SELECT decision FROM rolls WHERE index_code = :code AND review = :name"), key
    )
    return Counter(decisions), query(
        connection,
        "SELECT code, name, decision, rank, reason, effective, final FROM sse.reviews WHERE index_code = :code "
        "AND review = :name AND decision IN ('added', 'removed') ORDER BY decision DESC, rank, code",
        **key,
    )


def review_weights(connection: Connection, index_code: str, name: str) -> Rows:
    """The largest come first."""
    return query(
        connection,
        "SELECT code, target_weight, weight_factor FROM weights WHERE index_code = :code AND review = :name "
        "ORDER BY target_weight DESC, code",
        code=index_code,
        name=name,
    )


def level_runs(connection: Connection, index_code: str) -> dict[str, str]:
    """For each published day, as YYYY-MM-DD, the run that wrote its level."""
    statement = text("SELECT to_char(date, 'YYYY-MM-DD'), run_id FROM levels WHERE index_code = :code")
    return dict(connection.execute(statement, {"code": index_code}).all())


def restated_days(connection: Connection, index_code: str, start: date, end: date) -> Rows:
    """The latest restatement of each day in the range that has had one."""
    return query(
        connection,
        "SELECT DISTINCT ON (date) date, old_level, new_level, impact_bp, cause, restated_at FROM sse.restatements "
        "WHERE index_code = :code AND date BETWEEN :start AND :end ORDER BY date, restated_at DESC",
        code=index_code,
        start=start,
        end=end,
    )


def restatement_summaries(connection: Connection) -> Rows:
    """For each index, how many days its latest restatement changed, and the day that it changed the most."""
    return query(
        connection,
        "SELECT DISTINCT ON (index_code) index_code, date, old_level, new_level, impact_bp, cause, restated_at, "
        "count(*) OVER (PARTITION BY index_code, restated_at) AS days FROM sse.restatements "
        "ORDER BY index_code, restated_at DESC, round(CAST(abs(impact_bp) AS numeric), 6) DESC, date",
    )


def rulings(connection: Connection) -> Rows:
    """Every release and every bar set aside, latest first. One stays listed after its row is corrected."""
    return query(
        connection,
        "SELECT date, code, check_name || ' released' AS ruling, released_by AS who, reason AS why, "
        "released_at AS ruled_at FROM releases UNION ALL SELECT date, code, "
        "'bar set aside' || CASE WHEN in_force THEN '' ELSE ', and corrected since' END, set_aside_by, reason, "
        "set_aside_at FROM sse.bars_set_aside ORDER BY ruled_at DESC, date, code",
    )


def undecided_faults(connection: Connection, table: str, index_codes: Sequence[str]) -> int:
    """Count the table's faults that hold no index so far, but that one of these indices has yet to reach."""
    statement = text(
        "SELECT count(*) FROM sse.findings f WHERE scope = :table AND standing AND NOT blocking AND EXISTS ("
        "SELECT FROM indices i, (SELECT max(date) AS last FROM price_days) p "
        "WHERE index_code = ANY(:codes) AND start_date <= p.last AND coalesce(f.date <= p.last, true) "
        "AND NOT EXISTS (SELECT FROM sse.holds h WHERE h.index_code = i.index_code) AND ("
        "coalesce(f.date, p.last) > coalesce(valid_through, '-infinity') OR (EXISTS ("
        "SELECT FROM reviews r WHERE r.index_code = i.index_code AND r.stale_cause IS NOT NULL "
        "AND r.effective > coalesce(i.frozen_through, '-infinity') AND coalesce(f.date <= r.weight_date, true)))))"
    )
    return int(connection.scalar(statement, {"table": table, "codes": list(index_codes)}) or 0)
