"""The state-space model's equations for one year, on numbers or on a tape's symbols.

States are (state, replicate), parameters (parameter, replicate), and biology is by name, (age, 1).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, Values, sum_in_order
from mse.fitting.state_space.design import Design, Places, Series
from mse.population import dynamics
from mse.population.elementwise import exp, log, sqrt
from mse.population.recruitment import CURVES, SHAPES, relative_recruitment

HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)
# Of the prior on a first year's cohort that is never observed, about the next younger one's log.
UNSEEN_COHORT_SIGMA = 2.0
BIOLOGY = ("natural_mortality", "weight", "fecundity", "f_before_spawning", "m_before_spawning")


def picked(values: Array, places: Places, otherwise: float = 0.0) -> Array:
    """The rows at some places, with `otherwise` for a place of -1."""
    return np.concatenate([values, np.full_like(values[:1], otherwise)])[list(places)]


@dataclass(frozen=True)
class Stock:
    """A year's stock. Its arrays are (age, replicate)."""

    log_numbers: Array
    numbers: Array
    f: Array
    biology: Mapping[str, Array]

    @classmethod
    def of(cls, design: Design, states: Array, biology: Mapping[str, Array]) -> "Stock":
        log_numbers = states[list(design.numbers_places)]
        return cls(log_numbers, exp(log_numbers), picked(exp(states), design.f_places), biology)

    @property
    def z(self) -> Array:
        return self.f + self.biology["natural_mortality"]

    def spawners(self) -> Array:
        """Σ N w exp(−p_F F − p_M M)"""
        biology = self.biology
        natural = biology["m_before_spawning"] * biology["natural_mortality"]
        alive = self.numbers * exp(-biology["f_before_spawning"] * self.f - natural)
        return sum_in_order(alive * biology["fecundity"])

    def summary(self, youngest: int, fbar_ages: tuple[int, int] | None) -> dict[str, Array]:
        """The quantities that an assessment reports."""
        found = {"ssb_at_spawning": self.spawners(), "recruitment": self.numbers[0]}
        if fbar_ages:
            chosen = self.f[fbar_ages[0] - youngest : fbar_ages[1] - youngest + 1]
            found["fbar"] = sum_in_order(chosen) / len(chosen)
        return found

    def survivors(self) -> Array:
        """Next year's numbers at every age but the youngest, before any process error."""
        numbers = self.numbers[None].copy()
        survival = exp(-self.biology["natural_mortality"]) * np.ones(numbers.shape)
        dynamics.survive(numbers, survival, self.f[None], continuous=True)
        dynamics.grow_older(numbers)
        return numbers[0, 1:]

    def log_expected(self, series: Series) -> Array:
        """The logarithm of what a series is proportional to, (its age, replicate)."""
        sampler = series.sampler
        if series.biomass == "spawning":
            return log(self.spawners()[None])
        if sampler.time is None:
            caught = self.f * dynamics.mean_survival(self.z, exp(-self.z))
            return log(sampler.own_ages(self.numbers * caught))
        logs = self.log_numbers - sampler.time * self.z
        if series.biomass:
            return log(sum_in_order(exp(logs) * self.biology["weight"])[None])
        return log(sampler.own_ages(exp(logs))) if sampler.plus_group else sampler.own_ages(logs)


def log_recruits(design: Design, parameters: Array, spawners: Array) -> Array:
    """ln R = ln(a b g(S/b)), for the curve g of `SHAPES`."""
    curve, (log_a, log_b) = CURVES[design.recruitment], parameters[list(design.curve)]
    scaled = zip(spawners * exp(-log_b), log_a + log_b, strict=True)
    found = np.empty_like(spawners)
    for place, (x, log_height) in enumerate(scaled):
        found[place] = log_height + np.log(relative_recruitment(curve, SHAPES[curve], x))
    return found


def correlations_of(series: Series, parameters: Array) -> Array:
    """The correlations of a series' errors, (age, age, replicate)."""
    size, values = len(series.sigmas), parameters[list(series.correlations)]
    found = np.zeros((size, size, parameters.shape[1]), parameters.dtype)
    found[range(size), range(size)] = 1.0
    pairs = [(older, younger) for older in range(size) for younger in range(older)]
    if series.correlation == "autoregressive":
        for older, younger in pairs:
            distance = sum_in_order(exp(values[younger:older]))
            found[older, younger] = found[younger, older] = exp(np.log(0.5) * distance)
    elif series.correlation == "unstructured":  # Any correlation is L Lᵀ for rows of length 1.
        for pair, loading in zip(pairs, values, strict=True):
            found[pair] = loading
        rows = found / sqrt((found * found).sum(axis=1))[:, None]
        found = (rows[:, None] * rows[None]).sum(axis=2)
    return found


def normal_nll(
    residuals: Array, log_sigmas: Array, seen: Values = 1.0, correlations: Array | None = None
) -> Array:
    """The negative log density of normal residuals, (value, replicate), of those that are seen."""
    seen = seen * np.ones(residuals.shape)
    scaled, nll = residuals * exp(-log_sigmas), sum_in_order(seen * (log_sigmas + HALF_LOG_TWO_PI))
    if correlations is None:
        return nll + 0.5 * sum_in_order(seen * scaled * scaled)
    # A missing value becomes a zero that is independent of the others, and so adds nothing.
    left, scaled = correlations * seen * seen[:, None], scaled * seen
    for place in range(len(scaled)):
        variance = left[place, place] + 1 - seen[place]
        nll = nll + 0.5 * (log(variance) + scaled[place] * scaled[place] / variance)
        slopes = left[:, place] / variance
        scaled, left = scaled - slopes * scaled[place], left - slopes[:, None] * left[place]
    return nll


def f_steps_nll(design: Design, parameters: Array, steps: Array) -> Array:
    """Of a year's steps in log F."""
    log_sigmas = parameters[list(design.f_sigmas)]
    if design.f_correlation == "independent":
        return normal_nll(steps, log_sigmas)
    rho = 2 / (1 + exp(-2 * parameters[design.rho])) - 1
    if design.f_correlation == "compound":
        same = np.eye(len(steps))[..., None]
        return normal_nll(steps, log_sigmas, correlations=same + (1 - same) * rho)
    # Given the age before, each step is independent of the rest.
    scaled = steps * exp(-log_sigmas)
    later = normal_nll(scaled[1:] - rho * scaled[:-1], 0.5 * log(1 - rho * rho))
    return normal_nll(steps[:1], log_sigmas[:1]) + later + sum_in_order(log_sigmas[1:])


def log_predicted(
    design: Design, series: Series, stock: Stock, parameters: Array, multiplied: Sequence[Values]
) -> Array:
    """The mean of a series' logarithms. `multiplied` marks the year among the multipliers'."""
    found = stock.log_expected(series) + picked(parameters, series.catchabilities)
    for is_this_year, (_, places) in zip(multiplied, design.multipliers, strict=True):
        if series.is_catch:
            found = found - is_this_year * picked(parameters, places)
    return found


def year_nll(design: Design, window: Array, parameters: Array, data: Mapping[str, Array]) -> Array:
    """A year's part of the joint negative log likelihood. `window` is (year, state, replicate)."""

    def stock_of(back: int) -> Stock:
        biology = {name: data[f"{name} {back}"] for name in BIOLOGY}
        return Stock.of(design, window[-1 - back], biology)

    now, before = stock_of(0), stock_of(1)
    recruits = before.log_numbers[0]
    if design.curve:
        backs = range(1, design.youngest + 1) if design.youngest else [0]
        parents = np.array([stock_of(back).spawners() for back in backs], window.dtype)
        recruits = log_recruits(design, parameters, sum_in_order(data["parents"] * parents))
    expected = np.concatenate([recruits[None], log(before.survivors())])
    process = normal_nll(now.log_numbers - expected, parameters[list(design.process_sigmas)])
    steps = (window[-1] - window[-2])[list(design.f_states)]
    nll = data["has_past"][0] * (process + f_steps_nll(design, parameters, steps))
    gaps = (now.log_numbers[1:] - now.log_numbers[:-1]) / UNSEEN_COHORT_SIGMA
    nll = nll + 0.5 * sum_in_order(data["unseen"] * gaps * gaps)
    for series in design.series:
        predicted = log_predicted(design, series, now, parameters, list(data["multiplied"]))
        nll = nll + normal_nll(
            data[f"observed {series.name}"] - predicted,
            parameters[list(series.sigmas)],
            data[f"seen {series.name}"],
            correlations_of(series, parameters) if series.correlations else None,
        )
    return nll
