"""`mse explore`: the report, live, with controls that simulate other settings."""
