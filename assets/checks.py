"""The asset checks. Each speaks of a whole table or index, so that materialising other days never turns it green."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import dagster as dg
import pandas as pd

from assets.metadata import table
from assets.partitions import key_of
from assets.resources import SESSION, asset_key, session_of
from sse_indices.engine.faults import AUDIT_SCOPE
from sse_indices.environment.suites import data_docs_url
from sse_indices.errors import DataError, NotReadyError
from sse_indices.model.calendar import now_in_shanghai
from sse_indices.production.session import Session
from sse_indices.production.watching import monitoring
from sse_indices.production.watching.monitoring import IndexStatus
from sse_indices.review.definition import Index
from sse_indices.store.findings import describe, findings_of
from sse_indices.store.partitions import undecided_faults
from sse_indices.store.rows import Rows

QUALITY, OFFICIAL, ON_TIME, NOT_HELD, AUDIT = "quality", "official", "on_time", "not_held", "audit"
WARN, ERROR = dg.AssetCheckSeverity.WARN, dg.AssetCheckSeverity.ERROR


def levels_key(prefix: str, index: Index) -> dg.AssetKey:
    return asset_key(prefix, key_of("levels", index))


def quality_spec(name: str | dg.AssetKey) -> dg.AssetCheckSpec:
    """Declare a table's quality check. It blocks no asset: each stage works out which indices a fault holds."""
    description = "Great Expectations suites and cross-table checks. It fails while a fault holds an index."
    return dg.AssetCheckSpec(QUALITY, asset=name, description=description)


def quality_of(session: Session, key: dg.AssetKey) -> dg.AssetCheckResult:
    name, watched = key.path[-1], session.registry.chosen(session.workspace.settings.indices)
    with session.database.transaction() as connection:
        findings = findings_of(connection, name)
        undecided = undecided_faults(connection, name, [index.code for index in watched]) if findings else 0
    return quality_result(key, findings, data_docs_url(session.workspace, name), undecided)


def quality_result(
    name: str | dg.AssetKey, findings: Rows, data_docs: str | None = None, undecided: int = 0
) -> dg.AssetCheckResult:
    """Return the result of a table's quality check.

    `undecided` counts the faults that hold no index so far, but that an index has yet to reach.
    """
    key, records = dg.AssetKey.from_coercible(name), findings.records()
    standing = [row for row in records if row["severity"] != "warning" and not row["release_reason"]]
    official = key.path[-1].startswith("official")
    faults = standing if official else [row for row in standing if row["blocking"]]
    counts = {
        "faults": len(faults),
        "set aside": len(standing) - len(faults),
        "warnings": len(records) - len(standing),
    }
    said = f"Nothing is held. Set aside: {counts['set aside']}. Warnings: {counts['warnings']}."
    if undecided:
        said = f"Faults that may hold an index: {undecided}. The next run decides. Latest: {describe(standing[0])}"
    # A browser follows no link from a web page to a file, so a file's address is shown for copying.
    link = dg.MetadataValue.path if str(data_docs).startswith("file:") else dg.MetadataValue.url
    docs: dict[str, Any] = {"Data Docs": link(data_docs)} if data_docs else {}
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=QUALITY,
        passed=not faults and not undecided,
        severity=ERROR if faults and not official else WARN,
        description=describe(faults[-1]) if faults else said,
        metadata={**counts, "findings": table(findings, command="findings"), **docs},
    )


def not_held_result(key: dg.AssetKey, status: IndexStatus) -> dg.AssetCheckResult:
    holds = Rows(("date", "fault", "releasable"), [(h.date, h.message, h.releasable) for h in status.holds])
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=NOT_HELD,
        passed=not status.holds,
        description=status.why if status.holds else "Nothing holds this index.",
        metadata={"holds": table(holds, command="findings --rows")} if status.holds else {},
    )


def audit_result(session: Session, status: IndexStatus) -> dg.AssetCheckResult:
    """Return what the audit has on record for the index, with what it measures on the last published day."""
    with session.database.transaction() as connection:
        findings = findings_of(connection, AUDIT_SCOPE + status.index.code)
    faults, figures = [row for row in findings.records() if row["blocking"]], {}
    if status.last_day:
        # A review that awaits recomputing leaves the day without figures.
        with suppress(NotReadyError, DataError), session.computing(status.index) as context:
            figures = context.gate.figures(context.calculator, status.index, pd.Timestamp(status.last_day))
    said = f"The levels up to {status.last_day} have passed." if status.last_day else "There is no level yet."
    return dg.AssetCheckResult(
        check_name=AUDIT,
        passed=not faults,
        description=describe(faults[-1]) if faults else said,
        metadata={**figures, "findings": table(findings, command="findings")},
    )


def on_time_result(key: dg.AssetKey, status: IndexStatus) -> dg.AssetCheckResult:
    said = f"Expected {status.expected}; the last level is of {status.last_day or 'no day'}."
    return dg.AssetCheckResult(
        asset_key=key, check_name=ON_TIME, passed=not status.late, severity=WARN, description=said
    )


def official_result(errors: pd.DataFrame) -> dg.AssetCheckResult:
    if errors.empty:
        return dg.AssetCheckResult(
            check_name=OFFICIAL, passed=True, description="No official figure for these days"
        )
    size = errors["error_bp"].abs()
    beyond = int((size > monitoring.OFFICIAL_TOLERANCE_BP).sum())
    return dg.AssetCheckResult(
        check_name=OFFICIAL,
        passed=not beyond,
        severity=WARN,
        description=f"{beyond} of {len(errors)} days are beyond the tolerance",
        metadata={
            "rms_bp": float((size**2).mean() ** 0.5),
            "worst_bp": float(size.max()),
            "worst days": table(Rows.of(errors.loc[size.nlargest(10).index, ["date", "error_bp"]])),
        },
    )


def on_time_checks(indices: Sequence[Index], prefix: str = "") -> dg.AssetChecksDefinition:
    description = f"The last trading day's level is out by {monitoring.LEVELS_EXPECTED:%H:%M}, Shanghai time."

    @dg.multi_asset_check(
        name=asset_key(prefix, ON_TIME).to_python_identifier(),
        specs=[
            dg.AssetCheckSpec(ON_TIME, asset=levels_key(prefix, i), description=description) for i in indices
        ],
        can_subset=True,
        required_resource_keys={SESSION},
    )
    def on_time(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        for status in monitoring.statuses(session_of(context), indices, now_in_shanghai()):
            key = levels_key(prefix, status.index)
            if dg.AssetCheckKey(key, ON_TIME) in context.selected_asset_check_keys:
                yield on_time_result(key, status)

    return on_time


def evaluation(result: dg.AssetCheckResult) -> dg.AssetCheckEvaluation:
    """Return the result in the form that a sensor, or the step of another asset, can report."""
    names = ("asset_key", "check_name", "passed", "metadata", "severity", "description")
    return dg.AssetCheckEvaluation(**{name: getattr(result, name) for name in names})
