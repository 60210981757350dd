"""Surplus-production models with errors in the indices alone."""
