"""Samples of lengths: the classes and the mean that are expected, and the mean's likelihood."""

from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, sum_in_order
from mse.observation.indices import LEAST_VARIANCE
from mse.population.biology import Taken
from mse.population.elementwise import log, maximum, sqrt
from mse.population.lengths import class_key
from mse.population.rates import Rates


@dataclass(frozen=True)
class Measurable:
    """The fish that a sample is drawn from in a year, or in one season of it."""

    numbers: Array  # (part, age, replicate), up to a factor that a year's seasons share
    rates: Rates
    sizes: Taken

    def total(self, values: Array | float) -> Array:
        """Σ N v over parts and ages. `values` can have a first axis more, which is kept."""
        each = self.numbers * values
        return sum_in_order(np.moveaxis(each.reshape(*each.shape[:-3], -1, each.shape[-1]), -2, 0))


def numbers_at_length(name: str, fish: list[Measurable], edges: Array, cv: Array | None) -> Array:
    """The fish in each class of the sample `name`, (class, replicate), up to a factor.

    `edges` are the classes' lower ones; the first and last are open. `cv` replaces the biology's.
    """
    for each in fish:
        if name not in each.rates.length_keys:
            each.rates.length_keys[name] = class_key(each.rates.biology, each.sizes, edges, cv)
    return sum_in_order(np.array([it.total(it.rates.length_keys[name]) for it in fish]))


def mean_and_cv(fish: list[Measurable]) -> tuple[Array, Array]:
    """The mean length of these fish, and the CV among them, (replicate)."""
    count = sum(each.total(1.0) for each in fish) + 1e-100
    mean = sum(each.total(each.sizes.mean_length) for each in fish) / count + np.array([1e-30])
    square = sum(each.total(each.sizes.mean_square) for each in fish) / count
    return mean, sqrt(maximum(square / mean**2 - 1, LEAST_VARIANCE))


def mean_length_likelihood(
    residuals: Array, sigmas: Array | None, seen: Array | None
) -> tuple[Array, Array]:
    """Σ ln σ + ε² / 2σ² for residuals ε of log mean length, (year, replicate), and each year's σ.

    With no `sigmas`, σ is at its best value. Years count only where `seen`, (year, 1), is 1.
    """
    seen = np.ones((len(residuals), 1)) if seen is None else seen
    if sigmas is None:
        squares = (seen * residuals**2).sum(axis=0) / maximum(seen.sum(axis=0), 1.0)
        sigmas = np.broadcast_to(sqrt(squares + LEAST_VARIANCE), residuals.shape)
    return (seen * (log(sigmas) + (residuals / sigmas) ** 2 / 2)).sum(axis=0), sigmas
