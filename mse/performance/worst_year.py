"""Statistics that are judged by their worst year, such as ICES's risk 3.

`yearly` is (model, replicate, year) over the statistic's window, and holds 0 or 1.
"""

import numpy as np

from mse.arrays import Array

# A year this many standard errors of its difference from the worst could itself be the worst.
RIVAL_WITHIN = 3.0
SAMPLES = 4000


def worst_year(chances: Array, better: str) -> int:
    """The place of the worst of the chances, which are (year)."""
    return int(chances.argmax() if better == "lower" else chances.argmin())


def in_worst_year(yearly: Array, weights: Array, better: str) -> Array:
    """(model, replicate) values in the year that is worst for the models together."""
    return yearly[..., worst_year(weights @ yearly.mean(axis=1), better)].astype(float)


def selection_bias(yearly: Array, weights: Array, better: str, draws: int) -> float:
    """How much worse than the truth the worst of several years' estimates is expected to be.

    Each year's chance has its own Monte Carlo error, and taking the worst picks an unlucky one.
    This is the mean of the largest error among the years that cannot be told from the worst, which
    is the bias if those years are in truth alike, and otherwise more than it.
    """
    values = np.einsum("m,mry->ry", weights / weights.sum(), yearly)
    count = len(values)
    chances = values.mean(axis=0)
    errors = values - chances
    if count > draws > 1:  # Replicates that reuse a draw are one unit.
        errors = np.array([errors[draw::draws].sum(axis=0) for draw in range(draws)])
    covariance = errors.T @ errors / count**2
    worst = worst_year(chances, better)
    variances = np.diag(covariance) + covariance[worst, worst] - 2 * covariance[worst]
    rivals = np.abs(chances - chances[worst]) <= RIVAL_WITHIN * np.sqrt(variances.clip(0))
    sizes, directions = np.linalg.eigh(covariance[np.ix_(rivals, rivals)])
    normal = np.random.default_rng(1).standard_normal((SAMPLES, len(sizes)))
    sampled = (normal * np.sqrt(sizes.clip(0))) @ directions.T
    # The errors are symmetric, so half their range has the mean of the largest, and is steadier.
    return float(np.ptp(sampled, axis=1).mean() / 2)
