"""Released import paths and names of the checks that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.quality.expectations": "sse_indices.quality.suites.expectations",
    "sse_indices.quality.suite": "sse_indices.quality.suites.suite",
    "sse_indices.quality.own_suites": "sse_indices.quality.suites.own_suites",
    "sse_indices.quality.internals": "sse_indices.quality.suites.internals",
    "sse_indices.quality.data_docs": "sse_indices.quality.suites.data_docs",
    "sse_indices.quality.validation_log": "sse_indices.quality.suites.validation_log",
    "sse_indices.quality.actions": "sse_indices.quality.tables.actions",
    "sse_indices.quality.bars": "sse_indices.quality.tables.bars",
    "sse_indices.quality.days": "sse_indices.quality.tables.days",
    "sse_indices.quality.ex_dates": "sse_indices.quality.tables.ex_dates",
    "sse_indices.quality.financials": "sse_indices.quality.tables.financials",
    "sse_indices.quality.official": "sse_indices.quality.tables.official",
    "sse_indices.quality.prices": "sse_indices.quality.tables.prices",
    "sse_indices.quality.reference": "sse_indices.quality.tables.reference",
    "sse_indices.quality.shares": "sse_indices.quality.tables.shares",
}
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.quality.rules": {"CROWD": "GROUP_SIZE"},
}
