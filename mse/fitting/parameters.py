"""The values of a model's parameters, for one tape or many draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution

RESIDUAL = "recruitment.residual."
AGGREGATING = "aggregating_proportion."
UNFISHED = "recruitment.unfished_biomass"


class Parameters:
    """Turns keys into arrays over replicates, and notes the distributions that it meets."""

    def __init__(
        self,
        model: Model,
        value_of: Callable[[str, Distribution], Array],
        width: int,
        dtype: Any = float,
    ) -> None:
        self.model, self.value_of, self.width, self.dtype = model, value_of, width, dtype
        self.priors: dict[str, Distribution] = {}
        self.values: dict[str, Array] = {}

    @classmethod
    def given(cls, model: Model, values: dict[str, Array]) -> "Parameters":
        width = max(map(len, values.values()), default=1)
        return cls(model, lambda key, prior: values[key], width)

    def __call__(self, key: str, value: Any) -> Array:
        if isinstance(value, str):
            key, value = f"parameters.{value}", self.model.keys.parameters[value]
        if not isinstance(value, Distribution):
            return np.array([float(value)])
        if key not in self.values:
            self.priors[key], self.values[key] = value, self.value_of(key, value)
        return self.values[key]

    def wide(self, values: Array) -> Array:
        """With a value for each replicate on the last axis."""
        shape = (*np.shape(values)[:-1], self.width)
        return np.array(np.broadcast_to(values, shape), self.dtype, order="C")


def on_log_scale(prior: Distribution) -> bool:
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


def as_scipy(prior: Distribution) -> Any:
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


class Space:
    """The scale on which parameters are optimised: logarithms for all that are not of order one."""

    def __init__(self, priors: dict[str, Distribution]) -> None:
        self.priors, self.names = priors, list(priors)
        self.logged = np.array([on_log_scale(prior) for prior in priors.values()], bool)
        # A beta's density is zero or infinite at its ends.
        margin = np.array([1e-6 if prior.beta else 0.0 for prior in priors.values()])
        self.low = self.working([prior.support[0] for prior in priors.values()]) + margin
        self.high = self.working([prior.support[1] for prior in priors.values()]) - margin
        self.start = self.working([start_of(prior) for prior in priors.values()])

    def working(self, natural: Any) -> Array:
        values = np.array(natural, float)
        with np.errstate(divide="ignore"):
            values[..., self.logged] = np.log(values[..., self.logged])
        return values

    def natural(self, points: Array) -> dict[str, Array]:
        """From points shaped (draw, parameter)."""
        values = np.array(points, ndmin=2)
        values[:, self.logged] = np.exp(values[:, self.logged])
        return dict(zip(self.names, np.ascontiguousarray(values.T), strict=True))
