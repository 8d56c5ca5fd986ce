"""One short module per index, composed of the steps in `sse_indices.review`."""
