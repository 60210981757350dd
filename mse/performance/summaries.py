"""Summaries over replicates, each with its Monte Carlo error.

Every summary is close to a mean of one number a replicate, its influence. The error of a summary,
or of a paired difference between two, is then the error of that mean.

`influence` is (replicate). `values` and each one's `share` of the weight are (model, replicate).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array

MOST_STEPS = 20


@dataclass(frozen=True)
class Summary:
    value: float
    influence: Array  # one a replicate, with mean zero
    stepped: bool = False  # a quantile that can only jump between a few values


def quantiles(values: Array, weights: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles of (model, replicate) values, with a weight a model. NaN is left out."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(probabilities), np.nan)
    if (weights == weights[0]).all():
        with np.errstate(invalid="ignore"):
            return np.quantile(values[known], probabilities)
    each = np.broadcast_to(weights[:, None], values.shape)[known]
    return np.quantile(values[known], probabilities, weights=each, method="inverted_cdf")


def probabilities_of(interval: float) -> dict[str, float]:
    return {"lower": (1 - interval) / 2, "median": 0.5, "upper": (1 + interval) / 2}


def summarise(
    values: Array, weights: Array, summary: str, interval: float, draws: int = 1
) -> Summary:
    """The mean or a quantile of (model, replicate) values, which came from so many `draws`.

    Models share their futures, so a replicate is one unit.
    """
    known = ~np.isnan(values)
    share = weights[:, None] * known
    if not known.any():
        return Summary(np.nan, np.full(values.shape[1], np.nan))
    share = share / share.sum(axis=0).mean()
    if summary == "mean":
        filled = np.where(known, values, 0.0)
        mean = float((share * filled).sum(axis=0).mean())
        mean = float(np.clip(mean, filled.min(), filled.max()))  # A chance must not round past 1.
        return Summary(mean, (share * (filled - mean)).sum(axis=0))
    probability = probabilities_of(interval)[summary]
    width = bandwidth(probability, values.shape[1])
    ends = np.clip([probability - width, probability + width], 0, 1)
    value, low, high = quantiles(values, weights, [probability, *ends]).tolist()
    near = values[(values >= low) & (values <= high)]
    if low < high < np.inf and low > -np.inf and has_few_values(near, values, draws):
        return Summary(value, stepped_influence(values, share, probability, draws), stepped=True)
    sparsity = (high - low) / (ends[1] - ends[0])
    below = (share * np.where(values == value, 0.5, values < value)).sum(axis=0)
    return Summary(value, sparsity * (below.mean() - below))


def has_few_values(near: Array, values: Array, draws: int) -> bool:
    """Whether the values `near` a quantile are a few, much repeated, as whole numbers are.

    Replicates that reuse a draw can repeat its value too, but then the error lies in the draws.
    """
    repeats = max(values.shape[1] / draws, 1) if draws > 1 else 1
    distinct = len(np.unique(near))
    return distinct <= MOST_STEPS and len(near) > 2 * repeats * distinct


def stepped_influence(values: Array, share: Array, probability: float, draws: int) -> Array:
    """The influence of a quantile of values with no density, such as whole numbers.

    The quantile is v or less whenever the share of values up to v reaches the probability. That
    share is nearly normal, which gives the chance of each value, and from those their spread.
    """
    from scipy.special import ndtr

    known = np.isfinite(values)
    steps, places = np.unique(values[known], return_inverse=True)
    lowest = share[values == -np.inf].sum()
    shares = (lowest + np.cumsum(np.bincount(places, share[known]))) / values.shape[1]
    nearest = steps[np.abs(shares[:-1] - probability).argmin()] if len(steps) > 1 else steps[0]
    below = (share * (values <= nearest)).sum(axis=0)
    influence = below.mean() - below
    error = monte_carlo_error(influence, draws)
    if not error > 0:
        return 0 * influence
    chances = np.diff(ndtr((shares[:-1] - probability) / error), prepend=0, append=1)
    return influence * np.sqrt(chances @ (steps - chances @ steps) ** 2) / error


def bandwidth(probability: float, count: int) -> float:
    """How far to either side of a quantile, in probability, to look for the density there.

    The median has Hall and Sheather's width, as a narrower one is so noisy that it inflates the
    error of a paired difference. In a tail that would be biased, so it is two standard errors.
    """
    if probability == 0.5:
        return 0.97 / count ** (1 / 3)
    return 2 * (probability * (1 - probability) / count) ** 0.5


def error_parts(influence: Array, draws: int) -> tuple[float, float]:
    """The variance of a summary: the part that more replicates shrink, and the part that they
    cannot.

    Replicates that reuse a draw are not independent, so they are summed by draw first.
    """
    count = len(influence)
    if count < 2:
        return np.nan, 0.0
    if count <= draws or draws < 2:
        return float((influence**2).sum() / (count * (count - 1))), 0.0
    draw = np.arange(count) % draws
    sums, sizes = np.bincount(draw, influence), np.bincount(draw)
    total = (sums**2).sum() / count**2 * draws / (draws - 1)
    within = ((influence - (sums / sizes)[draw]) ** 2).sum() / (count - draws) / count
    return float(min(within, total)), float(max(total - within, 0.0))


def fewest_draws(counts: Iterable[int]) -> int:
    """The draws that pooled models reuse. One with a single draw has no uncertainty to reuse."""
    return min((count for count in counts if count > 1), default=1)


def monte_carlo_error(influence: Array, draws: int) -> float:
    return float(np.sqrt(sum(error_parts(influence, draws))))


def worst_of(figures: list[float], better: str) -> int:
    """The place of the worst of some figures, passing over any that are NaN."""
    scores = np.array(figures) * (1 if better == "higher" else -1)
    return int(np.where(np.isnan(scores), np.inf, scores).argmin())
