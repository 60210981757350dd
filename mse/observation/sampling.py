"""Sampling error in proportions."""

import numpy as np

from mse.arrays import Array


def noisy_proportions(expected: Array, sigma: Array, normal: Array) -> Array:
    """p exp(σ z / √p), scaled to sum to 1 over the first axis: the adjusted lognormal's error.

    The log error is held to a standard deviation of 2, or a class with almost no fish in it
    would sometimes make up the whole sample.
    """
    spread = np.minimum(sigma / np.sqrt(expected + 1e-30), 2.0)
    drawn = expected * np.exp(spread * normal)
    return drawn / (sum(drawn) + 1e-300)


def multinomial_proportions(expected: Array, size: int, uniform: Array) -> Array:
    """A multinomial sample over the first axis, as a chain of binomials, one uniform number
    each.
    """
    from scipy.stats import binom

    counts, left = np.zeros_like(expected), np.full(expected.shape[1:], float(size))
    remaining = np.cumsum(expected[::-1], axis=0)[::-1]
    for place in range(len(expected)):
        chance = np.minimum(expected[place] / (remaining[place] + 1e-300), 1.0)
        counts[place] = np.clip(binom.ppf(uniform[place], left, chance), 0, left)
        left = left - counts[place]
    return counts / size
