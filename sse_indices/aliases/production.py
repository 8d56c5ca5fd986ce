"""Released import paths and names of the stages, the engine and the store that have changed since."""

_ENGINE = "sse_indices.released.engine"


def _on_the_engine(*names: str) -> dict[str, str]:
    return {name: f"{_ENGINE}:{name}" for name in names}


MODULES: dict[str, str] = {
    "sse_indices.production.state": "sse_indices.released",
    "sse_indices.production.state.due": "sse_indices.engine.due",
    "sse_indices.production.state.holds": "sse_indices.engine.holds",
    "sse_indices.production.state.index_state": _ENGINE,
    "sse_indices.production.state.invalidation": _ENGINE,
    "sse_indices.production.state.requests": _ENGINE,
    "sse_indices.production.state.watermark": _ENGINE,
    "sse_indices.production.records": _ENGINE,
    "sse_indices.production.float_sources": _ENGINE,
    "sse_indices.store.staleness": _ENGINE,
    "sse_indices.production.alerts": "sse_indices.production.watching.alerts",
    "sse_indices.production.health": "sse_indices.production.watching.health",
    "sse_indices.production.monitoring": "sse_indices.production.watching.monitoring",
    "sse_indices.production.official_watch": "sse_indices.production.watching.official_watch",
    "sse_indices.production.summary": "sse_indices.production.watching.summary",
    "sse_indices.production.day_tables": "sse_indices.production.outputs.day_tables",
    "sse_indices.production.delivery": "sse_indices.production.outputs.delivery",
    "sse_indices.production.past_deliveries": "sse_indices.production.outputs.past_deliveries",
    "sse_indices.production.forecast": "sse_indices.reports.forecast",
    "sse_indices.production.preview": "sse_indices.production.outputs.preview",
    "sse_indices.production.known_market": "sse_indices.reports.known_market",
    "sse_indices.production.fetching": "sse_indices.production.loading.fetching",
    "sse_indices.production.prices": "sse_indices.production.loading.prices",
    "sse_indices.production.reference_tables": "sse_indices.production.loading.reference_tables",
    "pipelines.alerts": "sse_indices.production.watching.alerts",
    "sse_indices.bundled": "sse_indices.environment.bundled",
    "sse_indices.files": "sse_indices.environment.files",
    "sse_indices.production.desk": "sse_indices.production.session",
    "sse_indices.production.due": "sse_indices.engine.due",
    "sse_indices.production.horizon": _ENGINE,
    "sse_indices.production.index_state": _ENGINE,
    "sse_indices.production.reach": _ENGINE,
    "sse_indices.registry": "sse_indices.production.registry",
    "sse_indices.reports.inspection": "sse_indices.production.inspection",
    "sse_indices.store.binaries": "sse_indices.store.embedded_server.binaries",
    "sse_indices.store.embedded": "sse_indices.store.embedded_server.sharing",
    "sse_indices.store.keeper": "sse_indices.store.embedded_server.supervisor",
    "sse_indices.version": "sse_indices.environment.version",
    "sse_indices.workspace": "sse_indices.environment.workspace",
}
NAMES: dict[str, dict[str, str]] = {
    "sse_indices.production.request": {"accept": "fetch_and_register"},
    "sse_indices.production.session": {
        "Bench": "CalculationContext",
        "CalculationContext.horizon": "watermark",
        "Desk": "Session",
        "open_desk": "open_session",
    },
    _ENGINE: {
        "settle": "reconcile",
        "reach_of": "invalidation_of",
        "Horizon": "Watermark",
        "find_horizon": "find_watermark",
        "Reach": "Invalidation",
        "reach_of_list": "invalidation_of_list",
    },
    "sse_indices.production.dry_run": {
        "DryRun": "sse_indices.engine.in_memory:MemoryRun",
        "IndexRun": "sse_indices.engine.in_memory:IndexRun",
    },
    "sse_indices.production.levels": _on_the_engine("first_day_due"),
    "sse_indices.production.loading.prices": {"CHUNK_DAYS": "sse_indices.engine.loading:CHUNK_DAYS"},
    "sse_indices.production.loading.reference_tables": {"located": "sse_indices.engine.loading:located"},
    "sse_indices.store.findings": _on_the_engine(
        "forget_outside_price_days",
        "missing_days",
        "release",
        "released_fingerprints",
        "replace_findings",
        "standing_faults",
    ),
    "sse_indices.store.holds": _on_the_engine("replace_holds"),
    "sse_indices.store.inputs": _on_the_engine(
        "read_issues", "set_price_days", "set_table_state", "stocks_with_names"
    ),
    "sse_indices.store.levels": _on_the_engine("Publication")
    | {"Provenance": "sse_indices.engine.state:Provenance", "SAME": "sse_indices.engine.publication:SAME"},
    "sse_indices.store.releases": _on_the_engine("adopt_older_releases", "release", "set_bar_aside"),
    "sse_indices.store.reviews": _on_the_engine("mark_weights_stale", "stale_universes", "write_selection")
    | {"read_roll": "read_selection"},
    "sse_indices.store.suites": _on_the_engine("recheck_for_suites"),
}
