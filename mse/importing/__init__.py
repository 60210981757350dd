"""Turns the output of other assessment programs into a stock's files."""
