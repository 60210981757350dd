"""The values of a model's parameters, for one tape or many draws."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from mse.arrays import Array
from mse.fitting.priors import on_log_scale, start_of
from mse.inputs.model import Model
from mse.inputs.schema.parameters import Distribution

UNFISHED = "recruitment.unfished_biomass"
# The parameters of which each year has its own: their part of the likelihood, and their key.
YEARLY = {"recruitment": "recruitment.residual", "aggregating": "aggregating_proportion"}
FLAT_BELOW = 0.005  # for an error that is added in quadrature
Given = Distribution | float | str | None  # as in model.toml; a string names a shared parameter


class Parameters:
    """Turns keys into arrays over replicates, and notes the distributions that it meets."""

    def __init__(
        self,
        model: Model,
        value_of: Callable[[str, Distribution], Array],
        replicates: int,
        dtype: type = float,
    ) -> None:
        """`value_of(key, prior)` gives the values of a parameter that is uncertain."""
        self.model, self.value_of, self.replicates, self.dtype = model, value_of, replicates, dtype
        self.priors: dict[str, Distribution] = {}
        self.values: dict[str, Array] = {}
        # For each that is of one year: its kind, as in YEARLY, and the year.
        self.yearly: dict[str, tuple[str, int]] = {}
        self.squared: set[str] = set()  # those of which only the square is used

    @classmethod
    def given(cls, model: Model, values: dict[str, Array]) -> Self:
        replicates = max(map(len, values.values()), default=1)
        return cls(model, lambda key, prior: values[key], replicates)

    @classmethod
    def at_start(cls, model: Model) -> Self:
        """Each where a fit would start."""
        return cls(model, lambda key, prior: np.array([start_of(prior)]), 1)

    def __call__(self, key: str, given: Given) -> Array:
        if isinstance(given, str):
            key, given = f"parameters.{given}", self.model.keys.parameters[given]
        if not isinstance(given, Distribution):
            return np.array([given], float)
        if key not in self.values:
            self.priors[key], self.values[key] = given, self.value_of(key, given)
        return self.values[key]

    def in_year(self, kind: str, year: int, given: Given) -> Array:
        key = f"{YEARLY[kind]}.{year}"
        if isinstance(given, Distribution):
            self.yearly[key] = kind, year
        return self(key, given)

    def in_quadrature(self, key: str, given: Given) -> Array:
        """An error whose square is added to another's."""
        self.squared.add(f"parameters.{given}" if isinstance(given, str) else key)
        return self(key, given)

    def wide(self, values: Array) -> Array:
        """With a value for each replicate on the last axis."""
        shape = (*np.shape(values)[:-1], self.replicates)
        return np.array(np.broadcast_to(values, shape), self.dtype, order="C")


class Space:
    """The scale on which parameters are optimised: logarithms for all that are not of order one."""

    def __init__(self, parameters: Parameters) -> None:
        self.priors = priors = parameters.priors
        self.names = list(priors)
        self.years = parameters.yearly
        self.yearly = np.array([name in parameters.yearly for name in priors], bool)
        self.logged = np.array([on_log_scale(prior) for prior in priors.values()], bool)
        # A beta's density is zero or infinite at its ends.
        margin = np.array([1e-6 if prior.beta else 0.0 for prior in priors.values()])
        self.low = self.working([prior.support[0] for prior in priors.values()]) + margin
        self.high = self.working([prior.support[1] for prior in priors.values()]) - margin
        self.start = self.working([start_of(prior) for prior in priors.values()])
        # A square has no slope at zero, so a search that is there would stay, right or wrong.
        self.flat_below = np.where(
            [name in parameters.squared for name in priors],
            self.working([FLAT_BELOW] * len(priors)),
            -np.inf,
        )

    def working(self, natural: Sequence[float]) -> Array:
        values = np.array(natural, float)
        with np.errstate(divide="ignore"):
            values[..., self.logged] = np.log(values[..., self.logged])
        return values

    def natural(self, points: Array) -> dict[str, Array]:
        """Each parameter's values on its own scale, from points shaped (draw, parameter)."""
        values = np.array(points, ndmin=2)
        values[:, self.logged] = np.exp(values[:, self.logged])
        return dict(zip(self.names, np.ascontiguousarray(values.T), strict=True))
