"""Released import paths and names of the model and the level calculation that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.calendar": "sse_indices.model.calendar",
    "sse_indices.market": "sse_indices.model.market",
    "sse_indices.tables": "sse_indices.model.tables",
    "sse_indices.timeline": "sse_indices.model.timeline",
}
NAMES: dict[str, dict[str, str]] = {}
