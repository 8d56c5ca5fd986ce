"""Released import paths and names of the sources that have changed since."""

MODULES: dict[str, str] = {
    "sse_indices.sources.generated.chance": "sse_indices.sources.generated.random_streams",
    "sse_indices.sources.generated.fates": "sse_indices.sources.generated.life_cycle",
    "sse_indices.sources.generated.story": "sse_indices.sources.generated.simulator",
}
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.sources.generated.life_cycle": {"Fates": "LifeCycle"},
    "sse_indices.sources.generated.random_streams": {"Chance": "RandomStreams"},
    "sse_indices.sources.generated.simulator": {"Story": "Simulator"},
}
