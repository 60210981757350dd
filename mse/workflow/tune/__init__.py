"""`mse tune`: searches a procedure's settings."""
