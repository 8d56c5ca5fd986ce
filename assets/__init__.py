"""What is built: Dagster assets, checks, partitions and resources."""

import warnings

# Single-run backfills are what the pipeline is built on; the pinned Dagster still calls them beta.
warnings.filterwarnings("ignore", message=".* is currently in beta")
