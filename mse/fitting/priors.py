"""What a parameter's distribution gives: a start, quantiles, a density and a penalty."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.parameters import Distribution
from mse.population.elementwise import log

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


def on_log_scale(prior: Distribution) -> bool:
    """Whether a parameter is optimised as its logarithm: it is, unless it is of order one."""
    low, high = prior.support
    return bool(
        prior.lognormal or prior.log_uniform or (low > 0 and not 0.01 < high < min(20 * low, 20))
    )


def start_of(prior: Distribution) -> float:
    low, high = prior.support
    centred = prior.normal or prior.lognormal or prior.flat_topped
    if prior.start is not None:
        return prior.start
    if centred and low < centred[0] < high:
        return centred[0]
    if prior.draws:
        return 1.0
    if math.isinf(high - low):
        return low + 1 if math.isinf(high) else high - 1
    return math.sqrt(low * high) if on_log_scale(prior) else (low + high) / 2


def quantile(prior: Distribution, probabilities: Array, files: dict[str, Array]) -> Array:
    if prior.draws:
        values = np.sort(files[prior.draws] + prior.plus)
        values = values[(values >= prior.support[0]) & (values <= prior.support[1])]
        return values[(probabilities * len(values)).astype(int)]
    frozen = as_scipy(prior)
    low, high = frozen.cdf(prior.support)
    return frozen.ppf(low + probabilities * (high - low))


def as_scipy(prior: Distribution) -> "rv_frozen":
    from scipy import stats

    a, b, *rest = getattr(prior, prior.family)
    return {
        "uniform": lambda: stats.uniform(a, b - a),
        "log_uniform": lambda: stats.loguniform(a, b),
        "normal": lambda: stats.norm(a, b),
        "lognormal": lambda: stats.lognorm(b, scale=a),
        "beta": lambda: stats.beta(a, b),
        "flat_topped": lambda: stats.gennorm(rest[0], a, b),
    }[prior.family]()


def prior_penalty(prior: Distribution, x: Array) -> Array:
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
