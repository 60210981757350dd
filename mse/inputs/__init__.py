"""Reads a study's TOML, tables and code, and ends in frozen objects and plain structures."""
