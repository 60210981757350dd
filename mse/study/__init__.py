"""Reads TOML and tables into frozen, validated objects. Input errors are raised here."""
