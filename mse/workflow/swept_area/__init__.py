"""`mse biomass`: a swept-area survey's estimate, with its biases."""
