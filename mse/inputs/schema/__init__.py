"""The keys of each TOML file."""
