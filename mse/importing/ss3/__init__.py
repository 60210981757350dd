"""Stock Synthesis reports as the keys and tables of a model."""
