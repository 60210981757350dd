"""Data and a model give the draws that replicates start from."""
