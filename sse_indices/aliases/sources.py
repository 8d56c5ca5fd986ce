"""Released import paths and names of the sources that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.sources.generated.chance": "sse_indices.sources.generated.random_streams",
    "sse_indices.sources.generated.fates": "sse_indices.sources.generated.life_cycle",
    "sse_indices.sources.generated.story": "sse_indices.sources.generated.simulator",
}
_LAYOUT_PARTS = "CODE DATE CLOSE PREV_CLOSE VOLUME AMOUNT BAR INDEX_CODE WEIGHT text day number count"
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.sources.files.vendors.common": {
        **{name: f"sse_indices.released.layouts:{name}" for name in _LAYOUT_PARTS.split()},
        **{name: f"sse_indices.sources.files.vendors.columns:{name}" for name in ("unused", "giving")},
    },
    "sse_indices.sources.generated.life_cycle": {"Fates": "LifeCycle"},
    "sse_indices.sources.generated.random_streams": {"Chance": "RandomStreams"},
    "sse_indices.sources.generated.simulator": {"Story": "Simulator"},
}
