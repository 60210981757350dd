"""Indices and compositions: what is expected, its likelihood, and drawing it."""
