"""Bringing sources and data folders into the workspace."""
