"""Tushare Pro as a source: keeps a data folder in step with the vendor. See docs/data.md."""

from sse_indices.sources.tushare.download import fetch, sync

__all__ = ["fetch", "sync"]
