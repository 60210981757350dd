"""The distributions that future residuals of log recruitment come from."""

from collections.abc import Sequence

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.simulation.chance import Chance, exponentials

# Older shocks weigh so little in a year's residual that only their variance matters to its mean.
SHOCKS_REMEMBERED = 30


class NormalResiduals:
    def shocks(self, chance: Chance, years: Sequence[int]) -> Array:
        """(year, replicate): independent, with mean 0 and variance 1."""
        return chance.shared_normals("recruitment", years)

    def log_mean(self, sigma: Values, rho: Values) -> Values:
        """ln E[exp(σ z)] for an AR(1) series z of these shocks: the bias correction."""
        return sigma**2 / 2


class OwnResiduals(NormalResiduals):
    """Each replicate's own past residuals, centred on zero, or a kernel density of them."""

    def __init__(self, past: Array, is_smoothed: bool) -> None:
        """`past` is (year, replicate)."""
        centred = past - sum_in_order(past) / len(past)
        bandwidth = silverman_bandwidth(centred) if is_smoothed else np.zeros(past.shape[-1])
        self.sigma = np.sqrt(sum_in_order(centred**2) / len(past) + bandwidth**2)
        self.values = centred / (self.sigma + 1e-30)
        self.bandwidth = bandwidth / (self.sigma + 1e-30)

    def shocks(self, chance: Chance, years: Sequence[int]) -> Array:
        values, count = self.values, len(self.values)
        if chance.loadings:  # A Gaussian copula: stocks then have residuals of like rank.
            from scipy.special import ndtr

            ranks = ndtr(chance.shared_normals("resampled recruitment", years)) * count
            values, rows = np.sort(values, axis=0), np.minimum(ranks.astype(int), count - 1)
        else:
            rows = chance.choices("resampled recruitment", years, count)
        smoothing = self.bandwidth * super().shocks(chance, years)
        return np.take_along_axis(values, rows, axis=0) + smoothing

    def log_mean(self, sigma: Values, rho: Values) -> Values:
        """The normal's σ²/2, plus what the shape of each earlier shock adds to it.

        The shock of k years ago enters with the weight t = σ √(1 − ρ²) ρ^k.
        """
        found, weight = sigma**2 / 2, sigma * np.sqrt(1 - rho**2)
        for _ in range(SHOCKS_REMEMBERED):
            mean = sum_in_order(exponentials(weight * self.values)) / len(self.values)
            found = found + np.log(mean) + weight**2 * (self.bandwidth**2 - 1) / 2
            weight = weight * rho
        return found


def silverman_bandwidth(centred: Array) -> Array:
    """0.9 min(sd, IQR / 1.34) n^(−1/5) for a normal kernel (Silverman 1986, equation 3.31)."""
    sd = np.sqrt(sum_in_order(centred**2) / (len(centred) - 1))
    lower, upper = np.quantile(centred, [0.25, 0.75], axis=0)
    spread = np.where(upper > lower, np.minimum(sd, (upper - lower) / 1.34), sd)
    return 0.9 * spread * len(centred) ** -0.2
