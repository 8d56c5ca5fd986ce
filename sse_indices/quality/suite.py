"""Runs rules as a Great Expectations suite. Nothing else in the package touches that library."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any

import numpy as np
import pandas as pd

from sse_indices.quality.rules import Failure, Rule

_MANY_ROWS = 50_000
_VERDICT = {"result_format": "BOOLEAN_ONLY"}
_ROWS = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}


def validate(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[Failure]:
    """The rules that rows of `frame` break, with those rows."""
    if frame.empty or not rules:
        return []
    failures = _failures(frame, rules)
    if len(frame) > _MANY_ROWS:
        # The validator holds its frames in cycles, which would pile up over a long history.
        gc.collect(1)
    return failures


def _failures(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[Failure]:
    with np.errstate(all="ignore"):
        figures = pd.DataFrame({rule.check: _column(rule.measure(frame)) for rule in rules}, copy=False)
    validator = _validator(figures)
    verdicts = _run(validator, rules, _VERDICT)
    failures = []
    for rule in rules:
        if verdicts[rule.check].success:
            continue
        if rule.is_flag:
            rows = np.flatnonzero(figures[rule.check])
        else:
            # Naming the rows costs three times the verdict, so it is asked only of a rule that failed.
            rows = np.array(_run(validator, [rule], _ROWS)[rule.check].result["unexpected_index_list"])
        values = figures[rule.check].iloc[rows].to_numpy()
        failures.append(Failure(rule, frame.iloc[rows].assign(value=values)))
    return failures


def _column(figure: Any) -> Any:
    if figure.dtype == bool:
        return np.asarray(figure).view(np.int8)
    return figure.reset_index(drop=True)


def _defer_statistics() -> None:
    """Great Expectations spends two fifths of its import on scipy.stats, which none of our rules uses."""
    spec = None if "scipy.stats" in sys.modules else find_spec("scipy.stats")
    if spec and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[spec.name] = vars(sys.modules["scipy"])["stats"] = module_from_spec(spec)
        spec.loader.exec_module(module)


@cache
def _context() -> Any:
    _defer_statistics()
    import great_expectations as gx
    from great_expectations.data_context.types import base

    settings = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(mode="ephemeral", project_config=settings)


def _validator(figures: Any) -> Any:
    context = _context()
    from great_expectations.core.batch import Batch
    from great_expectations.execution_engine.pandas_execution_engine import PandasExecutionEngine
    from great_expectations.validator.validator import Validator

    # A data source would fingerprint the frame twice, which takes longer than validating it.
    return Validator(PandasExecutionEngine(), batches=[Batch(figures)], data_context=context)


@cache
def _expectation(rule: Rule) -> Any:
    from great_expectations import expectations

    gxe: Any = expectations
    if rule.required:
        return gxe.ExpectColumnValuesToNotBeNull(column=rule.check).configuration
    if rule.pattern:
        return gxe.ExpectColumnValuesToMatchRegex(column=rule.check, regex=rule.pattern).configuration
    if rule.bounds is None:
        return gxe.ExpectColumnMaxToBeBetween(column=rule.check, max_value=0).configuration
    low, high = rule.bounds
    return gxe.ExpectColumnValuesToBeBetween(column=rule.check, min_value=low, max_value=high).configuration


def _run(validator: Any, rules: Sequence[Rule], detail: dict[str, Any]) -> dict[str, Any]:
    # An error inside an expectation must surface, never pass for a verdict.
    options = {"result_format": dict(detail), "catch_exceptions": False}
    results = validator.graph_validate([_expectation(rule) for rule in rules], options)
    return {result.expectation_config.kwargs["column"]: result for result in results}
