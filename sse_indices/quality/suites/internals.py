"""All that we use of Great Expectations beyond its public interface. Look here first when upgrading it.

The names in `__all__` define and read expectations and set up a quiet context, and have no public equivalent. The page
renderer has one to fall back on, `build_data_docs`, which also copies 4 MB of images and fonts.
"""

from __future__ import annotations

import json
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from great_expectations.core import ExpectationSuiteValidationResult
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.execution_engine.pandas_execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import BatchExpectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.metrics.metric_provider import metric_value
from great_expectations.expectations.metrics.table_metric_provider import TableMetricProvider

__all__ = [
    "BatchExpectation",
    "ExpectationConfiguration",
    "PandasExecutionEngine",
    "ProgressBarsConfig",
    "TableMetricProvider",
    "metric_value",
]


def rendered(result: ExpectationSuiteValidationResult) -> str:
    """The library's own Data Docs page for a result."""
    try:
        renderer, view = _page_makers()
        return str(view.render(renderer.render(result), show_how_to_buttons=False))
    except (ImportError, AttributeError, TypeError):
        return _from_a_site(result)


@cache
def _page_makers() -> tuple[Any, Any]:
    from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
    from great_expectations.render.view.view import DefaultJinjaPageView

    return ValidationResultsPageRenderer(), DefaultJinjaPageView()


def _from_a_site(result: Any) -> str:
    """Puts the result where a file context stores those of its own, and has that context build its site."""
    import great_expectations as gx

    with tempfile.TemporaryDirectory(prefix="sse-indices-") as folder:
        context = gx.get_context(mode="file", project_root_dir=folder)
        context.enable_analytics(False)
        stored = Path(folder, "gx/uncommitted/validations", result.suite_name, "run/20000101T000000.000000Z")
        stored.mkdir(parents=True)
        (stored / "rows.json").write_text(json.dumps(result.to_json_dict()), encoding="utf-8")
        context.build_data_docs()
        return next(Path(folder).glob("gx/uncommitted/data_docs/**/rows.html")).read_text(encoding="utf-8")
