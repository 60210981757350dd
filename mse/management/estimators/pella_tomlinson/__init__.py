"""Pella and Tomlinson's production model, on a batched tape."""
