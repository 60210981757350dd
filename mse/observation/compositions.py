"""Proportions at age or length: what is expected, their likelihood, and drawing a sample."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.observation.indices import LEAST_VARIANCE, IndexSampler
from mse.observation.lengths import Measurable
from mse.population.elementwise import log, maximum, sqrt
from mse.population.lengths import all_fish

if TYPE_CHECKING:  # Reading a study does not wait for numba.
    from mse.population.cohorts import Cohorts

LEAST_PROPORTION = 1e-12  # keeps a logarithm finite when an age is never caught


@dataclass(frozen=True)
class CompositionSampler:
    source: int | IndexSampler  # a fleet's place, or a survey

    def numbers(self, cohorts: "Cohorts") -> Array:
        """The fish that a sample is drawn from, (part, age, replicate), up to a factor."""
        if isinstance(self.source, IndexSampler):
            return self.source.numbers(cohorts)
        return cohorts.landed_per_effort(self.source)

    def measurable(self, cohorts: "Cohorts") -> list[Measurable]:
        """The same fish with their sizes, in each season in which they are sampled."""
        if isinstance(self.source, IndexSampler):
            rates = self.source.its_season(cohorts).rates
            sizes = self.source.sizes(rates.biology) or all_fish(rates.biology)
            return [Measurable(self.source.numbers(cohorts), rates, sizes)]
        fleet, found = cohorts.structure.fleets[self.source].name, []
        for stock in cohorts.by_season():
            biology = stock.rates.biology
            sizes = biology.handling[fleet].landed or all_fish(biology)
            found.append(Measurable(stock.landed_per_effort(self.source), stock.rates, sizes))
        return found


def pooling(classes: Array, groups: Array, low: float, high: float) -> Array:
    """(group, class): true where a class falls in a group, with those beyond the ends pooled."""
    return groups[:, None] == np.clip(classes, low, high)


def expected_proportions(counts: Array, groups: Array) -> Array:
    """(group, replicate), for fish at age or length, (class, replicate), and a `pooling`."""
    pooled = np.stack([sum(counts[members], 0 * counts[0]) for members in groups])
    return pooled / (sum_in_order(pooled) + 1e-30)


def multinomial_likelihood(observed: Array, expected: Array, size: float) -> tuple[Array, Array]:
    """n Σ p ln(p / p̂) for proportions (year, class, replicate), and 1/√n."""
    # Over every cell, since a bootstrap can put fish where the record has none.
    residuals = log(observed + 1e-300) - log(expected + LEAST_PROPORTION)
    nll = size * (observed * residuals).sum(axis=(0, 1))
    return nll, np.full(nll.shape, size**-0.5)


def lognormal_likelihood(
    observed: Array, expected: Array, by_observed: bool, seen: Array | None = None
) -> tuple[Array, Array]:
    """Σ ln(σ/√w) + w (ln p − ln p̂)² / 2σ² for proportions (cell, replicate), and the best σ.

    The weight w is the expected proportion, or the observed one. Cells count only where `seen`,
    (cell, 1), is 1.
    """
    expected = expected + LEAST_PROPORTION
    residuals, weights = log(observed) - log(expected), observed if by_observed else expected
    seen = np.ones((len(observed), 1)) if seen is None else seen
    count = seen.sum(axis=0)
    variance = (seen * weights * residuals**2).sum(axis=0) / maximum(count, 1.0) + LEAST_VARIANCE
    return count * (log(variance) + 1) / 2 - (seen * log(weights)).sum(axis=0) / 2, sqrt(variance)


def noisy_proportions(expected: Array, sigma: Array, normal: Array) -> Array:
    """p exp(σ z / √p), scaled to sum to 1 over the first axis: the adjusted lognormal's error.

    The log error is held to a standard deviation of 2, or a class with almost no fish in it
    would sometimes make up the whole sample.
    """
    drawn = expected * np.exp(np.minimum(sigma / np.sqrt(expected + 1e-30), 2.0) * normal)
    return drawn / (sum_in_order(drawn) + 1e-300)


def multinomial_proportions(expected: Array, size: int, uniform: Array) -> Array:
    """A multinomial sample over the first axis, as a chain of binomials, one `uniform` each."""
    from scipy.stats import binom

    counts, left = np.zeros_like(expected), np.full(expected.shape[1:], float(size))
    remaining = np.cumsum(expected[::-1], axis=0)[::-1]
    for place in range(len(expected)):
        chance = np.minimum(expected[place] / (remaining[place] + 1e-300), 1.0)
        counts[place] = np.clip(binom.ppf(uniform[place], left, chance), 0, left)
        left = left - counts[place]
    return counts / size
