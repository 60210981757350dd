"""The length-based spawning potential ratio, LBSPR (Hordyk et al. 2016)."""
