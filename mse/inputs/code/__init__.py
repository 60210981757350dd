"""The functions that a scenario names: finding them, loading them, and giving them their files."""
