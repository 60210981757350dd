"""Growth, recruitment, the annual step and reference points. Knows no files."""
