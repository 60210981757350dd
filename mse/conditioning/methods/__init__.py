"""The ways of making draws."""
