"""Periodic reviews: windows, screens, ranks, seats, weighting and caps. Pure."""
