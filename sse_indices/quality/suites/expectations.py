"""Our rules as expectations: a built-in one where the rule names it, and otherwise a custom one of its own name.

The batch is the table as it is stored. A custom expectation depends on one metric, which sets the table's rows
beside the rest of the market, and applies its rule to that.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, ClassVar

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.row_conditions import Column

from sse_indices.quality.findings import Severity
from sse_indices.quality.rules import BuiltIn, Failure, Rule
from sse_indices.quality.suites.declaration import Subject, Suite
from sse_indices.quality.suites.internals import (
    BatchExpectation,
    PandasExecutionEngine,
    TableMetricProvider,
    metric_value,
)

_FIGURES = "table.market_figures"


class Run:
    """One validation. An expectation's arguments must be JSON, so the market reaches it through this."""

    def __init__(self, suite: Suite, table: pd.DataFrame) -> None:
        self.suite, self.table = suite, table
        self.rules = {rule.check: rule for rule in suite.rules}
        self.figures: dict[str, Subject] = {}
        self.failures: dict[Rule, Failure] = {}
        # The library would keep only its text.
        self.error: Exception | None = None

    def work_out(self, batch: pd.DataFrame) -> dict[str, Subject]:
        """The rows that each check looks at."""
        if not self.figures and not self.error:
            try:
                subjects = self.suite.subjects(batch.set_axis(self.table.index))
            except Exception as error:
                self.error = error
            else:
                self.figures.update({rule.check: each for each in subjects for rule in each.rules})
        if self.error:
            raise self.error
        return self.figures

    def failure(self, rule: Rule, positions: np.ndarray) -> Failure:
        """Turn the positions at which a built-in expectation failed into the failure of its rule."""
        assert isinstance(rule.measure, BuiltIn) and len(positions)
        rows = self.work_out(self.table)[rule.check].rows.iloc[positions]
        if rule.measure.expectation.endswith("ToBeUnique"):
            # The library names every row of a repeated key, and the first of them is sound.
            rows = rows[rows.duplicated(rule.measure.columns)]
        return self.suite.counted(Failure(rule, rows.assign(value=rule.measure(rows))))


_RUN: ContextVar[Run] = ContextVar("run")


@contextmanager
def judging(suite: Suite, table: pd.DataFrame) -> Iterator[Run]:
    token = _RUN.set(run := Run(suite, table))
    try:
        yield run
    finally:
        _RUN.reset(token)
        # The library keeps each metric's last value.
        run.figures.clear()


class MarketFigures(TableMetricProvider):
    metric_name = _FIGURES

    @metric_value(engine=PandasExecutionEngine)
    def _pandas(cls, execution_engine: Any, metric_domain_kwargs: Any, **_: Any) -> Any:
        return _RUN.get().work_out(execution_engine.get_domain_records(metric_domain_kwargs))


class MarketExpectation(BatchExpectation):
    """The base of the custom expectations. `check` is the name that its findings have."""

    check: str
    metric_dependencies: ClassVar[tuple[str, ...]] = (_FIGURES,)
    success_keys: ClassVar[tuple[str, ...]] = ("check",)

    def _validate(
        self, metrics: dict[str, Any], runtime_configuration: Any = None, execution_engine: Any = None
    ) -> dict[str, Any]:
        run = _RUN.get()
        _, rows, uncounted = metrics[_FIGURES].get(self.check, ((), (), 0))
        rule, tested, failed = run.rules[self.check], len(rows) - uncounted, 0
        if len(rows) and len(positions := np.flatnonzero(_breaks(rule, figure := rule.measure(rows)))):
            failure = Failure(rule, rows.iloc[positions].assign(value=np.asarray(figure)[positions]))
            run.failures[rule] = run.suite.counted(failure)
            failed = len(run.failures[rule].rows)
        counts = {"element_count": tested, "unexpected_count": failed}
        return {
            "success": not failed,
            "result": counts | {"unexpected_percent": 100 * failed / (tested or 1)},
        }


def _breaks(rule: Rule, figure: Any) -> Any:
    if rule.required:
        return figure.isna()
    if rule.pattern:
        return figure.notna() & ~figure.str.contains(rule.pattern, na=False)
    return (figure < rule.bounds[0]) | (figure > rule.bounds[1]) if rule.bounds else figure


@cache
def _custom(name: str) -> Any:
    """Define a custom expectation's class, which registers it with the library as `expect_close_to_...`."""
    return type(name, (MarketExpectation,), {"__module__": __name__})


@cache
def _expectation(rule: Rule) -> Expectation:
    common: dict[str, Any] = {
        "meta": {"check": rule.check},
        "severity": "warning" if rule.severity is Severity.WARNING else "critical",
    }
    if isinstance(built_in := rule.measure, BuiltIn):
        if built_in.unless_zero:
            column = Column(built_in.unless_zero)
            common["row_condition"] = (column != 0) | column.is_null()
        made = getattr(gx.expectations, built_in.expectation)(**built_in.arguments, **common)
    else:
        words = rule.expects or f"rows to pass {rule.check}"
        name = "".join(word.capitalize() for word in re.findall("[A-Za-z0-9]+", words.replace("'", "")))
        made = _custom(f"Expect{name}")(check=rule.check, description=f"Expect {words}.", **common)
    assert isinstance(made, Expectation)
    return made


def expectation_suite(suite: Suite) -> gx.ExpectationSuite:
    return gx.ExpectationSuite(suite.name, [_expectation(rule) for rule in suite.rules])
