"""`mse reference-points`: its tables, figure and wording."""
