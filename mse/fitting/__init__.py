"""Fits a model to its data: parameters, the reconstructed past, tapes and optimisers."""
