"""`mse run`: from a study to results.nc."""
