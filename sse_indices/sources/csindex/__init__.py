"""China Securities Index's own downloads as a source: weights, members, levels and industries. See docs/data.md."""

from sse_indices.sources.csindex.download import fetch

__all__ = ["fetch"]
