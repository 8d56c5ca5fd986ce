"""Runs a table's rules as a Great Expectations suite. The library is imported only when one is run."""

from __future__ import annotations

import gc
import threading
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import BuiltIn, Failure, Rule
from sse_indices.quality.suites.declaration import Subject as Subject
from sse_indices.quality.suites.declaration import Suite as Suite

if TYPE_CHECKING:
    from great_expectations import ExpectationSuite
    from great_expectations.core import ExpectationValidationResult
    from great_expectations.core.batch_definition import BatchDefinition

_MANY_ROWS = 50_000
_EVERY_ROW = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
}
# A data source takes one batch at a time.
_ONE_AT_A_TIME = threading.RLock()


class Verdict(NamedTuple):
    """The library's result for the expectation behind a check."""

    check: str
    severity: Severity
    result: ExpectationValidationResult


class Validation(NamedTuple):
    failures: Sequence[Failure] = ()
    verdicts: Sequence[Verdict] = ()


def validate(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[Failure]:
    """The rules that rows of `frame` break, with those rows."""
    return list(run_suite(Suite("rules", rules, lambda rows: [Subject(rules, rows)]), frame).failures)


def run_suite(suite: Suite, table: pd.DataFrame) -> Validation:
    from sse_indices.quality.suites.expectations import expectation_suite, judging

    batch_definition()
    failures, verdicts = [], []
    with judging(suite, table) as run, np.errstate(all="ignore"):
        results = results_of(expectation_suite(suite), table)
        for rule, result in zip(suite.rules, results, strict=True):
            # An error inside an expectation must surface, never pass for a verdict.
            if error := error_in(result):
                raise run.error or RuntimeError(f"The check {rule.check} of {suite.name} failed: {error}")
            if not result.success:
                built_in = isinstance(rule.measure, BuiltIn)
                failures.append(run.failure(rule, failing_rows(result)) if built_in else run.failures[rule])
            verdicts.append(Verdict(rule.check, rule.severity, without_rows(result)))
    if len(table) > _MANY_ROWS:
        # The validator keeps its frames in cycles, which would pile up over a long history.
        gc.collect(1)
    return Validation(failures, verdicts)


@cache
def batch_definition() -> BatchDefinition[Any]:
    """Set the library up, in a context that stores and sends nothing. Call it before making any suite."""
    import great_expectations as gx
    from great_expectations.data_context.types.base import DataContextConfig, InMemoryStoreBackendDefaults

    from sse_indices.quality.suites.internals import ProgressBarsConfig

    settings = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    source = gx.get_context(mode="ephemeral", project_config=settings).data_sources.add_pandas("inputs")
    return source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("rows")


def results_of(suite: ExpectationSuite, table: pd.DataFrame) -> list[ExpectationValidationResult]:
    """Validate a table, and return the results in the suite's order. They name rows by position."""
    with _ONE_AT_A_TIME:
        batch = batch_definition().get_batch({"dataframe": table.reset_index(drop=True)})
        results: list[Any] = batch.validate(suite, result_format=dict(_EVERY_ROW)).results
    by_check = {result.expectation_config.meta["check"]: result for result in results}
    return [by_check[(expectation.meta or {})["check"]] for expectation in suite.expectations]


def error_in(result: ExpectationValidationResult) -> str | None:
    """Return the message of an exception in the expectation or in one of its metrics, if there was one."""
    info: Any = result.exception_info or {}
    for each in [info] if "raised_exception" in info else info.values():
        if each["raised_exception"]:
            return str(each["exception_message"])
    return None


def failing_rows(result: ExpectationValidationResult) -> np.ndarray:
    """Return the positions of the failing rows. There are none if the expectation is about the table as a whole."""
    return np.array(result.result.get("unexpected_index_list") or [], dtype=int)


def without_rows(result: ExpectationValidationResult) -> ExpectationValidationResult:
    for name in ("unexpected_list", "unexpected_index_list"):
        result.result.pop(name, None)
    return result
