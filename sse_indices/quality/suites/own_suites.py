"""The user's own Great Expectations suites: how their files are read, and how a failure becomes a finding."""

from __future__ import annotations

import json
import logging
import re
import traceback
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from sse_indices.environment.suites import suite_files, suite_text
from sse_indices.errors import UsageError
from sse_indices.model.tables import PRICES, TABLES
from sse_indices.quality.findings import Finding, Severity, fingerprint
from sse_indices.quality.rules import BuiltIn, Failure, Row, Rule, digest_of
from sse_indices.quality.suites.suite import (
    Verdict,
    batch_definition,
    error_in,
    failing_rows,
    results_of,
    without_rows,
)

if TYPE_CHECKING:
    from great_expectations import ExpectationSuite
    from great_expectations.core import ExpectationValidationResult
    from great_expectations.expectations.expectation import Expectation

# These judge a row by itself, so many days of prices can be validated at once with each day's own result.
_ROW_BY_ROW = re.compile(
    r"expect_(column_values_to_(not_)?(be_(between|in_set|null)|match_regex(_list)?)"
    r"|column_value_lengths_to_(be_between|equal)|multicolumn_sum_to_equal"
    r"|column_pair_values_(a_to_be_greater_than_b|to_be_equal|to_be_in_set))"
)
_LONGEST_TEXT = 300


class OwnCheck(NamedTuple):
    rule: Rule
    expectation: Expectation


@dataclass(frozen=True)
class OwnSuite:
    path: Path
    table: str
    checks: tuple[OwnCheck, ...]


class Outcome(NamedTuple):
    """The result of a user's suite.

    `failures` have the rows at fault. `of_whole` are the faults of a table, or of a day's prices, as a whole.
    """

    failures: list[Failure]
    of_whole: list[Finding]
    verdicts: list[Verdict]


def load_suites(folder: Path | None) -> list[OwnSuite]:
    suites = []
    for table, paths in suite_files(folder).items():
        if table not in TABLES:
            raise UsageError(
                f"{paths[0]}: a suite belongs in a folder of {folder} that is named after its table: "
                f"{', '.join(TABLES)}."
            )
        for position, path in enumerate(paths):
            if path.stem in (other.stem for other in paths[:position]):
                raise UsageError(f"{path}: {table} has another suite named {path.stem}. Rename one of them.")
            suites.append(_load(path, table, suite_text(path)))
    return suites


@lru_cache(maxsize=100)
def _load(path: Path, table: str, text: bytes) -> OwnSuite:
    batch_definition()
    try:
        suites = _defined_in(path, text)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        place = f"{path}, line {line}" if line else path
        raise UsageError(f"{place}: {type(error).__name__}: {_one_line(error)}") from None
    if not any(suite.expectations for suite in suites):
        raise UsageError(f"{path} defines no ExpectationSuite with an expectation in it.")
    checks: dict[str, OwnCheck] = {}
    for suite in suites:
        severity = (suite.meta or {}).get("severity", Severity.BLOCK)
        if severity not in list(Severity):
            raise UsageError(f"{path}: the severity is {severity!r}; use {', '.join(Severity)}.")
        for expectation in suite.expectations:
            check = _own_check(path, table, expectation, Severity(severity), list(checks))
            checks[check.rule.check] = check
    return OwnSuite(path, table, tuple(checks.values()))


def _defined_in(path: Path, text: bytes) -> list[ExpectationSuite]:
    from great_expectations import ExpectationSuite

    from sse_indices.quality.suites.internals import ExpectationConfiguration

    if path.suffix.lower() == ".json":
        saved = json.loads(text)
        if not isinstance(saved, dict):
            return []
        made = [ExpectationConfiguration(**each).to_domain_obj() for each in saved.get("expectations", ())]
        return [ExpectationSuite(path.stem, made, saved.get("suite_parameters"), saved.get("meta"))]
    names: dict[str, Any] = {"__name__": path.stem, "__file__": str(path)}
    logger = logging.getLogger(ExpectationSuite.__module__)
    logger.addFilter(_refuse)
    try:
        exec(compile(text, str(path), "exec", dont_inherit=True), names)
    finally:
        logger.removeFilter(_refuse)
    return list({id(each): each for each in names.values() if isinstance(each, ExpectationSuite)}.values())


def _refuse(record: logging.LogRecord) -> bool:
    """Raise the error that a suite would only log when it cannot build an expectation, and then run without it."""
    if record.levelno >= logging.ERROR:
        raise ValueError(record.getMessage())
    return True


def _own_check(
    path: Path, table: str, expectation: Expectation, severity: Severity, taken: list[str]
) -> OwnCheck:
    kind, given = expectation.expectation_type, dict(expectation)
    measure = BuiltIn(
        kind, **{name: given[name] for name in given if name.startswith("column") and given[name]}
    )
    if unknown := [name for name in measure.columns if name not in TABLES[table].names]:
        raise UsageError(
            f"{path}: {kind} names the column {unknown[0]!r}, but {table} has {', '.join(TABLES[table].names)}."
        )
    named = (expectation.meta or {}).get("check")
    words = named or "_".join([*measure.columns, re.sub("^expect_(column_)?", "", kind)])
    check = first = f"{path.stem}.{_one_line(words)}"
    if named and check in taken:
        raise UsageError(f"{path}: two expectations have the check name {named!r}.")
    for number in range(2, len(taken) + 2):
        check = f"{first}_{number}" if check in taken else check
    expectation = copy(expectation)
    expectation.meta = {"check": check}
    cause = f"{described(expectation)} (suites/{table}/{path.name})"
    severity = severity if expectation.severity == "critical" else Severity.WARNING
    return OwnCheck(Rule(check, severity, measure, partial(_message, measure.columns, cause)), expectation)


def described(expectation: Expectation) -> str:
    """Return the expectation's description, or else its type with its arguments."""
    arguments = expectation.configuration.kwargs
    shown = [
        f"{name}={getattr(expectation, name)!r}"
        for name in arguments
        if name not in ("batch_id", "result_format", "catch_exceptions") and arguments[name] is not None
    ]
    return _one_line(expectation.description or f"{expectation.expectation_type}({', '.join(shown)})")


def _one_line(text: object) -> str:
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return line if len(line) <= _LONGEST_TEXT else f"{line[:_LONGEST_TEXT]}…"


def _message(columns: Sequence[str], cause: str, row: Row) -> str:
    # The rows of an official table are filed under their index.
    cells = [
        f"{name} is {_cell(row['stock' if name == 'code' and 'stock' in row else name])}" for name in columns
    ]
    return f"{', '.join(cells) or 'the row is at fault'}; this fails: {cause}"


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "empty"
    if isinstance(value, date):
        return value.isoformat()[:10]
    return f"{value:,.15g}" if isinstance(value, float) else _one_line(value)


def run_own_suites(suites: Sequence[OwnSuite], table: str, rows: pd.DataFrame) -> Iterator[Outcome]:
    """Run the user's suites on a table. Prices go a day at a time, so that findings never depend on the range."""
    for suite in suites:
        if suite.table != table or rows.empty:
            continue
        daily = [
            check for check in suite.checks if table == PRICES.name and not _row_by_row(check.expectation)
        ]
        if at_once := [check for check in suite.checks if all(check is not other for other in daily)]:
            yield from _run(suite, at_once, [(None, rows)])
        if daily:
            yield from _run(
                suite, daily, [(bars["date"].iloc[0].date(), bars) for _, bars in rows.groupby("date")]
            )


def _row_by_row(expectation: Expectation) -> bool:
    return (
        bool(_ROW_BY_ROW.fullmatch(expectation.expectation_type)) and getattr(expectation, "mostly", 1) == 1
    )


def _run(
    own: OwnSuite, checks: Sequence[OwnCheck], batches: Sequence[tuple[date | None, pd.DataFrame]]
) -> Iterator[Outcome]:
    from great_expectations import ExpectationSuite

    suite = ExpectationSuite(own.path.stem, [check.expectation for check in checks])
    for day, rows in batches:
        outcome = Outcome([], [], [])
        try:
            results = results_of(suite, rows)
        except Exception as error:
            raise UsageError(f"{own.path} cannot be run on {own.table}: {_one_line(error)}") from None
        for check, result in zip(checks, results, strict=True):
            rule, positions = check.rule, failing_rows(result)
            if cause := error_in(result):
                kind = check.expectation.expectation_type
                raise UsageError(f"{own.path}: {kind} cannot be run on {own.table}: {_one_line(cause)}")
            if not result.success and len(positions):
                outcome.failures.append(Failure(rule, rows.iloc[positions]))
            elif not result.success:
                outcome.of_whole.append(_of_whole(own, check, result, day, rows))
            outcome.verdicts.append(Verdict(rule.check, rule.severity, without_rows(result)))
        yield outcome


def _of_whole(
    own: OwnSuite, check: OwnCheck, result: ExpectationValidationResult, day: date | None, rows: pd.DataFrame
) -> Finding:
    """Return the finding for a fault of a whole table or day, which sets nothing aside.

    A release covers that day's bars, or for a table the figure that was observed.
    """
    observed = result.result.get("observed_value")
    seen = (
        "the rows as a whole are at fault" if observed is None else f"the observed value is {_cell(observed)}"
    )
    cause = f"{described(check.expectation)} (suites/{own.table}/{own.path.name})"
    digest = digest_of(rows) if day or observed is None else fingerprint(str(observed))
    message = f"{day or own.table}: {seen}; this fails: {cause}"
    return Finding(own.table, check.rule.check, check.rule.severity, day, None, message, digest)
