"""dask, compilation and the caches on disk. Knows no fish."""
