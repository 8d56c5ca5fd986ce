"""How we use Great Expectations: which of its names, and in what order its pages show results."""

import ast
from importlib import import_module
from pathlib import Path

import sse_indices
from sse_indices.quality.checks import check_prices
from sse_indices.quality.suites.data_docs import write_data_docs
from sse_indices.quality.suites.validation_log import ValidationLog
from tests.quality.helper import STOCK, T, small_market


def test_only_one_module_imports_what_the_library_does_not_call_public():
    sources = {path: path.read_text() for path in Path(sse_indices.__file__).parent.rglob("*.py")}
    private = {
        path.name
        for path, source in sources.items()
        if "great_expectations" in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("great_expectations")
        for each in node.names
        if "--Public API--" not in (getattr(import_module(node.module), each.name).__doc__ or "")
    }
    assert private == {"internals.py"}


def test_a_fault_in_a_column_comes_before_all_that_passed(tmp_path):
    scene, log, start, end = small_market(), ValidationLog(), T("2019-03-01"), T("2019-03-10")
    scene.set("prices", f"code == '{STOCK}' and date == '2019-03-05'", close=float("nan"))
    market = scene.market()
    check_prices(market.bars(start, end), start, end, market, log=log)
    write_data_docs(tmp_path, log)
    results = (tmp_path / "prices.html").read_text().partition("</style>")[2].partition('id="section-1"')[0]
    assert 0 < results.index("<h2>Faults") < results.rindex("fa-times") < results.index("fa-check-circle")
