"""What is built: Dagster assets, checks, partitions and resources."""
