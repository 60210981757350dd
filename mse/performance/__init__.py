"""Statistics, trade-off tables and tuning."""
