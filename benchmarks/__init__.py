"""Speed, as ratios taken in one run. The tests' plain likelihoods are the baseline."""
