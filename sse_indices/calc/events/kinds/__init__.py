"""One module for each kind of corporate event: how it is told from the others, and what it does to a holding."""
