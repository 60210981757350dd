"""Caches, output, dask and numba. It knows no fish."""
