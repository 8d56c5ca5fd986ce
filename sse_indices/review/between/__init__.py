"""Changes of members between two reviews."""
