"""Dagster's storage in the workspace's PostgreSQL, under the names that a workspace's `dagster.yaml` gives."""

import sse_indices.store.pooling  # noqa: F401  Lets Dagster's own processes connect through a pooler.
from assets.internals import EventLog, RunStorage

__all__ = ["EventLog", "RunStorage"]
