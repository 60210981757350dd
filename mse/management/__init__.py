"""What a procedure is made of: its data, estimators and TAC limits."""
