"""Released import paths and names of the reports and the Python interface that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.in_memory": "sse_indices.api.in_memory",
    "sse_indices.store.explanations": "sse_indices.reports.stored_explanations",
}
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.store.factsheets": {"contributions": "sse_indices.released.reports:contributions"},
}
