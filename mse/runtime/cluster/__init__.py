"""Starts a dask cluster, and sends it jobs."""
