"""Figures, terminal tables and the HTML reports."""
