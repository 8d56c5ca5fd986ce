"""The evidence for one published level, as a zip that can be verified with nothing else."""
