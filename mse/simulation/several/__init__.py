"""What joins several stocks: their records, their summed indices and their chance."""
