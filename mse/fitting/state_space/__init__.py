"""The state-space assessment at age of Nielsen and Berg (2014), which ICES knows as SAM."""
