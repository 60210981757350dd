"""Lowestoft files, and the configuration of the state-space assessment model SAM."""
