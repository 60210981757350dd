"""Sets the published values beside ours: `python -m validation` rewrites docs/validation.md's
tables.
"""
