"""Any written model, refitted whole by the code that conditions it."""
