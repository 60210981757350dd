"""Negative log likelihoods, without their constants. The last axis is the replicate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.data_keys import Composition, Index
from mse.inputs.schema.parameters import Distribution
from mse.population.elementwise import log, maximum, normal_cdf, sqrt

# Keeps logarithms finite when a fit is exact, or an age is never caught.
LEAST_VARIANCE, LEAST_PROPORTION = 1e-12, 1e-12


@dataclass(frozen=True)
class IndexFit:
    nll: Array
    log_catchability: Array
    sigmas: Array  # the whole error of each observation


def index_likelihood(
    keys: Index,
    residuals: Array,
    cvs: Array,
    recency: Array,
    log_q: Array | None,
    additional: Array,
) -> IndexFit:
    """Σ ln σ + w (ε − ln q)² / 2σ², where ε = ln I − ln(abundance) and w weights recent years."""
    weights = recency[:, None]
    estimated = keys.sigma == "estimated"
    if estimated:
        precision = weights
    else:
        given = {"cv": cvs, "lognormal_cv": np.sqrt(np.log1p(cvs**2))}.get(str(keys.sigma))
        given = np.full(len(cvs), keys.sigma) if given is None else given
        variance = np.maximum(given, keys.sigma_floor)[:, None] ** 2 + additional**2
        precision = weights / variance
    if log_q is None:
        log_q = (precision * residuals).sum(axis=0) / precision.sum(axis=0)
    squares = weights * (residuals - log_q) ** 2
    if estimated:
        least = max(keys.sigma_floor**2, LEAST_VARIANCE)
        variance = (maximum(squares.sum(axis=0) / len(cvs), least) + additional**2)[None]
    terms = squares / (2 * variance)
    # A variance that no parameter can change adds only a constant.
    if estimated or keys.additional_sigma != 0 or not isinstance(keys.sigma, str):
        terms = terms + log(variance) / 2
    sigmas = np.broadcast_to(sqrt(variance), terms.shape)
    return IndexFit(keys.weight * terms.sum(axis=0), log_q, sigmas)


def composition_likelihood(
    keys: Composition, observed: Array, used: Array, predicted: Array
) -> tuple[Array, Array]:
    """The likelihood and its σ, for proportions (year, class, replicate); `used` marks those
    recorded as above zero.
    """
    if keys.sample_size:
        # n Σ p ln(p / p̂), over every cell: a bootstrap can put fish where the record has none.
        residuals = log(observed + 1e-300) - log(predicted + LEAST_PROPORTION)
        nll = keys.sample_size * (observed * residuals).sum(axis=(0, 1))
        return keys.weight * nll, np.full(nll.shape, keys.sample_size**-0.5)
    observed, predicted = observed[used], predicted[used] + LEAST_PROPORTION
    residuals = log(observed) - log(predicted)
    # Σ ln(σ/√w) + w (ln p − ln p̂)² / 2σ², with σ at its best value
    weights = predicted if keys.likelihood == "lognormal" else observed
    count = len(observed)
    variance = (weights * residuals**2).sum(axis=0) / count + LEAST_VARIANCE
    nll = count * (log(variance) + 1) / 2 - log(weights).sum(axis=0) / 2
    return keys.weight * nll, sqrt(variance)


def length_key(edges: Array, mean_length: Array, cv: Array) -> Array:
    """The share of each age in each length class, (class, sex, age, replicate); the ends
    are open.
    """
    below = normal_cdf((edges[1:, None, None, None] - mean_length) / (cv * mean_length + 1e-9))
    return np.concatenate([below[:1], below[1:] - below[:-1], 1 - below[-1:]])


def prior_penalty(prior: Distribution, x: Array) -> Any:
    """−ln density. Only the beta keeps its normalising constant."""
    if prior.normal:
        return ((x - prior.normal[0]) / prior.normal[1]) ** 2 / 2
    if prior.lognormal:
        return (log(x / prior.lognormal[0]) / prior.lognormal[1]) ** 2 / 2 + log(x)
    if prior.beta:
        a, b = prior.beta
        constant = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
        return constant - (a - 1) * log(x) - (b - 1) * log(1 - x)
    if prior.flat_topped:
        centre, half_width, power = prior.flat_topped
        return ((x - centre) / half_width) ** int(power)
    return log(x) if prior.log_uniform else np.zeros(1)
