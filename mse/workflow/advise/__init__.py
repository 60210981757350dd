"""`mse advise`: the real TAC."""
