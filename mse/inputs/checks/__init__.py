"""Refuses what cannot be right, and questions what is unlikely."""
