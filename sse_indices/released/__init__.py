"""Thin wrappers that keep programs written for earlier releases working. Nothing in the project calls them."""
