"""Fits many replicates at once: a tape run in SIMD lanes, and a search over it."""
