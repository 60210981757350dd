"""Pella and Tomlinson's model and its likelihood, written on symbols and recorded as tapes.

The parameters are x = ln r, y = ln(MSY / the largest catch) and the logarithm of the shape n.

The likelihood's ridge is curved in y, and for a depleted stock it is a thin valley beside the
parameters that crash it. So a search steps in v in place of y, where

    v = −ln Σ (1 / b − 1 / b₀), over the years,

b is the depletion, and b₀ what it would be with no catch. The indices say most about how far the
stock was depleted, so v hardly changes along the ridge; and it falls without limit near a crash.
A search can bound only its own parameters, so near the bound on y, v is y itself; and near that on
the final depletion, it is the logarithm of that.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi
import numpy as np
from casadi import SX

from mse.fitting.batched.tape import BatchedTape, record
from mse.fitting.tape import boxed
from mse.management.estimators.index_likelihood import LOWEST_VARIANCE
from mse.management.estimators.production.kernels import MSY_BOUNDS
from mse.management.estimators.valley import STEEPEST_GUIDE
from mse.observation.indices import IndexErrors, IndexWeights, index_likelihood

YEARS_A_TAPE = 5  # More would waste time on years to come, and fewer on recording tapes.
# The growth is 0/0 at a shape of 1. A fixed shape NEAR_FOX takes a series in its place, and an
# estimated one that passes AT_FOX is moved just beyond.
NEAR_FOX, AT_FOX = 1e-3, 1e-6
LOWEST_Y, HIGHEST_Y = map(math.log, MSY_BOUNDS)
ALL_YEARS, BY_MSY, BY_FINAL, FORMS_OF_V = range(4)
FREE_SIGMA = IndexErrors("estimated", LOWEST_VARIANCE**0.5, has_additional=False)
GIVEN_SIGMA = IndexErrors("cv", 0.0, has_additional=False)

# A tape's outputs. The likelihood's GRADIENT is in (x, v, ln n), and V_GRADIENT in (x, y, ln n).
# FINAL and PREVIOUS are depletions. STEEPNESS is the highest slope in y of any year's; the plain
# tape gives a ceiling on it, which holds when v is of ALL_YEARS.
NLL, GRADIENT, V, V_GRADIENT, FINAL, PREVIOUS, STEEPNESS, OUTPUTS = 0, 1, 4, 5, 8, 9, 10, 11


class SeriesDesign(NamedTuple):
    years: tuple[int, ...]  # counted from the first catch: those with a place for an observation
    time: float
    may_have_cvs: bool


class Design(NamedTuple):
    """All that a tape depends on."""

    steps: int  # of a year each. The data may end up to YEARS_A_TAPE steps sooner.
    series: tuple[SeriesDesign, ...]
    initial_depletion: float
    is_near_fox: bool
    priors: tuple[tuple[str, tuple[float, float]], ...]  # the mean and sd of each logarithm


class Tapes:
    """A design's tapes. A stock that crashes has no positive FINAL depletion on them.

    Their inputs are the parameters; for each form of v, 1 if it is used; for each of the last
    YEARS_A_TAPE steps, 1 if it is taken; the catches and the logarithm of the largest; and each
    series' pairs, as in `log_indices`.
    """

    def __init__(self, design: Design) -> None:
        casadi.GlobalOptions.setNumpyMode(1)
        self.point, form = SX.sym("point", 3), SX.sym("form", FORMS_OF_V)
        last_steps = SX.sym("taken", YEARS_A_TAPE)
        catches, log_largest = SX.sym("catch", design.steps), SX.sym("log_largest")
        pairs = [SX.sym("pairs", 2, 1 + len(series.years)) for series in design.series]
        self.inputs = [self.point, form, last_steps, catches, log_largest, *map(casadi.vec, pairs)]

        x, y, log_shape = casadi.vertsplit(self.point)
        growth = Growth(casadi.exp(log_shape) - 1, design.is_near_fox)
        log_k = y + log_largest - x - growth.log_msy_over_rk
        taken = casadi.vertcat(SX.ones(design.steps - YEARS_A_TAPE), last_steps)
        stock = design.initial_depletion, growth, taken * (casadi.exp(x) * growth.scale)
        path, unfished = project(*stock, catches * casadi.exp(-log_k)), project(*stock, 0 * taken)
        all_years = -casadi.log(casadi.dot(taken, (1 / path - 1 / unfished)[1:]))
        self.v = casadi.dot(form, casadi.vertcat(all_years, y, casadi.log(path[-1])))
        self.v_gradient = casadi.gradient(self.v, self.point)
        self.path, self.previous = path, path[-1 - YEARS_A_TAPE]
        for step in range(design.steps - YEARS_A_TAPE, design.steps):
            self.previous = casadi.if_else(taken[step], path[step], self.previous)

        logs = {"r": x, "msy": y + log_largest, "k": log_k, "shape": log_shape}
        self.nll = SX(0)
        for name, (mean, sd) in design.priors:
            self.nll += ((logs[name] - mean) / sd) ** 2 / 2
        for series, own in zip(design.series, pairs, strict=True):
            if series.years:
                self.nll += series_nll(series, own, path)
        # The slope of Σ 1 / b is the sum of each year's slope over b².
        self.plain = self.tape_of(self.nll, casadi.exp(-self.v) * self.v_gradient[1])

    @cached_property
    def penalised(self) -> BatchedTape:
        """With the penalty on a valley so thin that rounding would decide where a search ends."""
        slope = casadi.mmax(casadi.jacobian(self.path, self.point[1]))
        excess = casadi.log(casadi.fmax(slope / STEEPEST_GUIDE, 1))
        return self.tape_of(self.nll + excess**2 / 2, slope)

    def tape_of(self, nll: SX, steepness: SX) -> BatchedTape:
        in_y = casadi.gradient(nll, self.point)
        along_v = in_y[1] / self.v_gradient[1]
        gradient = in_y - along_v * self.v_gradient
        gradient[1] = along_v
        depletions = self.path[-1], self.previous
        return record(self.inputs, [nll, gradient, self.v, self.v_gradient, *depletions, steepness])


class Growth:
    """The room for growth at a depletion b, (1 − b^(n − 1)) / (n − 1), as `scale` × `room`."""

    def __init__(self, power: SX, is_near_fox: bool) -> None:
        """`power` is n − 1."""
        self.is_near_fox = is_near_fox
        if is_near_fox:
            self.scale, log_n_over_power = SX(1), casadi.polyval([-1 / 4, 1 / 3, -1 / 2, 1], power)
        else:
            power += 2 * AT_FOX * (casadi.fabs(power) < AT_FOX)
            self.scale, log_n_over_power = 1 / power, casadi.log(1 + power) / power
        self.power, self.log_msy_over_rk = power, -(1 + power) * log_n_over_power

    def room(self, b: SX) -> SX:
        log_b = casadi.log(b)
        if self.is_near_fox:
            return -log_b * casadi.polyval([1 / 120, 1 / 24, 1 / 6, 1 / 2, 1], self.power * log_b)
        return 1 - casadi.exp(self.power * log_b)


def project(initial: float, growth: Growth, rates: SX, catches: SX) -> SX:
    """Each year's depletion: b' = b + r b (1 − b^(n − 1)) / (n − 1) − C / K.

    `rates` are each year's r times the growth's scale, and `catches` its C / K.
    """
    path = [SX(initial)]
    for rate, catch in zip(casadi.vertsplit(rates), casadi.vertsplit(catches), strict=True):
        path.append(path[-1] * (1 + rate * growth.room(path[-1])) - catch)
    return casadi.vertcat(*path)


def series_nll(series: SeriesDesign, pairs: SX, path: SX) -> SX:
    """One series' negative log likelihood, with its catchability and any free σ at their best."""
    years = np.array(series.years)
    start, end = path[years], path[np.minimum(years + 1, path.numel() - 1)]
    residuals = pairs[0, 1:].T - casadi.log(start + series.time * (end - start))
    weights = boxed(casadi.horzsplit(pairs[1, 1:]))
    # A weight is on an observation's whole term, and so counts as how much of it was seen.
    weighting = IndexWeights(weights, np.ones(len(weights)), seen=weights)
    by_observation = boxed(casadi.vertsplit(residuals))[:, None]

    def nll(errors: IndexErrors) -> SX:
        return index_likelihood(errors, by_observation, weighting, None, np.zeros(1)).nll[0]

    total_weight, is_sigma_free, value = pairs[0, 0], pairs[1, 0], nll(FREE_SIGMA)
    if series.may_have_cvs:
        value = casadi.if_else(is_sigma_free, value, nll(GIVEN_SIGMA))
    return (total_weight > 0) * value


tapes_of = lru_cache(maxsize=64)(Tapes)
