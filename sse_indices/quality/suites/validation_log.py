"""Adds up the results of one step by table, however many batches it validates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from sse_indices.quality.findings import Finding
from sse_indices.quality.suites.suite import Verdict

_CASES_SHOWN = 20


@dataclass
class Tally:
    """One check's results over all batches.

    `verdict` is the first that failed, or else the last. `cases` are the messages of the latest findings.
    """

    verdict: Verdict
    tested: int = 0
    failed: int = 0
    cases: list[str] = field(default_factory=list)


@dataclass
class TableLog:
    rows: int = 0
    days: list[date] = field(default_factory=list)
    checks: dict[str, Tally] = field(default_factory=dict)


class ValidationLog:
    def __init__(self) -> None:
        self.tables: dict[str, TableLog] = {}

    def add(
        self,
        table: str,
        rows: int,
        verdicts: Sequence[Verdict],
        findings: Sequence[Finding],
        days: Sequence[date] = (),
    ) -> None:
        log = self.tables.setdefault(table, TableLog())
        log.rows += rows
        log.days += days
        for verdict in verdicts:
            tally = log.checks.setdefault(verdict.check, Tally(verdict))
            tally.verdict = verdict if tally.verdict.result.success else tally.verdict
            tally.tested += verdict.result.result.get("element_count") or 0
            tally.failed += verdict.result.result.get("unexpected_count") or 0
        for finding in findings:
            lapsed = finding.check not in log.checks
            found = log.checks.get(finding.check.removeprefix("old_") if lapsed else finding.check)
            if found and not found.verdict.result.success:
                note = " (The row has lapsed, so this only warns.)" * lapsed
                found.cases = [*found.cases[1 - _CASES_SHOWN :], finding.message + note]
