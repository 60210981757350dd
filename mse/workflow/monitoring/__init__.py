"""`mse monitoring`: what each plan of monitoring is worth in catch, at the same risk."""
