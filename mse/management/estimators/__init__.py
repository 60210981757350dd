"""The models that a procedure can fit to each replicate's data."""
