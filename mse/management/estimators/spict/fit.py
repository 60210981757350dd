"""SPiCT fitted to every replicate's data, and its forecast for the TAC's year."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array, sum_in_order
from mse.errors import InputError
from mse.fitting.batched.tape import evaluate
from mse.management.data import Data
from mse.management.estimators.log_priors import Priors, is_positive
from mse.management.estimators.modes import note_revision
from mse.management.estimators.refits import quadratic_form, remembered
from mse.management.estimators.spict import equations
from mse.management.estimators.spict.design import Design, design_of
from mse.management.estimators.spict.equations import tapes_of
from mse.management.estimators.spict.modes import Modes, find_modes
from mse.management.estimators.spict.search import (
    Curvature,
    data_table,
)
from mse.management.records import Memory
from mse.runtime.cache import digest

RECORDED_FITS: dict[str, Modes] = {}  # by a hash of the design and the data


@dataclass(frozen=True, eq=False)
class SpictFit:
    """Estimates, one a replicate; NaN where the data say nothing about the stock."""

    r: Array
    k: Array
    shape: Array  # n: 2 is Schaefer's model, and 1 is Fox's
    msy: Array
    msy_biomass: Array
    msy_harvest_rate: Array  # F_MSY: the year's catch over its mean biomass
    # Under process error. They are the deterministic ones if any would be negative.
    stochastic_msy: Array
    stochastic_msy_biomass: Array
    stochastic_msy_harvest_rate: Array
    biomass: Array  # at the start of the TAC's year
    previous_biomass: Array  # at the start of the year before
    f: Array  # the present F: that at the end of the year before, and so 0 after a closure
    converged: Array
    changed_mode: Array  # whether the estimate has left last year's optimum for another
    nll: Array  # marginal, with the priors and all constants
    parameters: dict[str, Array]  # by the names that `fixed` takes
    _design: Design = field(repr=False)
    _years: int = field(repr=False)  # of the data
    _points: Array = field(repr=False)
    _curvature: Curvature = field(repr=False)

    @property
    def depletion(self) -> Array:
        return self.biomass / self.k

    def trajectory(self) -> Array:
        """The biomass at the start of each of the data's years; NaN before any `first_year`."""
        return self._as_given(self._biomass_at(0))

    def _biomass_at(self, step: int) -> Array:
        """(replicate, year), at a step of each of the data's years."""
        logs = self._curvature.states[..., ::2]
        logs = np.c_[logs[:, 1:, 0], logs[:, -1, -1]] if step == logs.shape[2] else logs[..., step]
        return np.c_[np.full((len(logs), self._years - logs.shape[1]), np.nan), np.exp(logs.copy())]

    def catch_at_f(self, f: ArrayLike, fractile: float = 0.5) -> Array:
        """The catch in the TAC's year at an F, which is one number or one a replicate.

        A fractile below 0.5 allows for the error in the states and the parameters, and for the
        year's process error. It is SPiCT's: the fishery's F is multiplied by a known factor.
        """
        rates, present = np.asarray(f, float), self._curvature.states[:, -1, 1]
        if rates.shape not in ((), (1,), present.shape) or (rates < 0).any():
            raise InputError("f: expected 0 or more, as one number or one for each replicate")
        closed = np.broadcast_to(rates == 0, present.shape)
        log_factor = np.log(np.where(closed, 1.0, rates)) - present
        return self._as_given(self._forecast(equations.CATCH, fractile, log_factor) * ~closed)

    def relative_biomass(self, fractile: float = 0.5) -> Array:
        """A fractile of `biomass` over `stochastic_msy_biomass`."""
        return self._as_given(self._forecast(equations.RELATIVE_BIOMASS, fractile))

    def relative_f(self, fractile: float = 0.5) -> Array:
        """A fractile of the fishery's F over `stochastic_msy_harvest_rate`.

        After a closure it is the F of the last year that was fished.
        """
        return self._as_given(self._forecast(equations.RELATIVE_F, fractile))

    def _forecast(self, quantity: int, fractile: float, log_factor: ArrayLike = 0.0) -> Array:
        """A fractile of a quantity, whose logarithm is taken to be normal: the delta method."""
        if not (is_positive(fractile) and fractile < 1):
            raise InputError(f"fractile: expected a number between 0 and 1, found {fractile!r}")
        around, count = self._curvature, len(self._points)
        last = around.states[:, -1]
        inputs = np.c_[last, self._points, np.broadcast_to(log_factor, count)]
        tape = tapes_of(self._design).forecasts[quantity]
        found = evaluate(tape, np.ascontiguousarray(inputs), np.zeros((count, 0)), np.arange(count))
        in_states, in_parameters = np.split(found[:, 1:], [last.shape[1]], axis=1)
        whole = in_parameters + sum_in_order(around.responses.T * in_states.T[:, None]).T
        variance = state_variance(around.factors, in_states)
        variance += quadratic_form(around.covariances, whole)
        shift = NormalDist().inv_cdf(fractile) * np.sqrt(variance) if fractile != 0.5 else 0.0
        return np.exp(found[:, 0] + shift)

    def _as_given(self, values: Array) -> Array:
        """Without the axis of replicates, if the data had none."""
        return values if np.ndim(self.k) else values[0]

    def _abundance_behind(self, series: str) -> Array:
        """For plots: what a series follows in the first replicate."""
        return self._biomass_at(self._design.index_steps[self._design.series.index(series)])[0]


def state_variance(factors: Array, slopes: Array) -> Array:
    """gᵀ (L D Lᵀ)⁻¹ g, for band factors (replicate, state, offset) and g (replicate, state)."""
    solved, size = slopes.copy(), slopes.shape[1]
    for column in range(size):
        reach = min(factors.shape[2], size - column)
        solved[:, column + 1 : column + reach] -= factors[:, column, 1:reach] * solved[:, [column]]
    return sum_in_order((solved**2 / factors[..., 0]).T)


def fit_spict(
    data: Data,
    steps: int = 16,
    *,
    priors: Priors | None = None,
    fixed: Mapping[str, float] | None = None,
    first_year: int | None = None,
) -> SpictFit:
    """Fit SPiCT, the surplus-production model in which biomass and F both vary at random.

    Each series has its own catchability and sigma, and is compared with the biomass at the step
    nearest to its time of year; CVs are not used. A series with fewer than three observations is
    left out, and an observation of zero counts as half its series' smallest. A year with no catch
    has no fishing.

    Args:
        steps: The steps in a year.
        priors: By name, a median and the standard deviation of the logarithm, such as
            `{"k": (300, 2)}`. They add to SPiCT's default priors, or replace them.
        fixed: Values by name, such as `{"shape": 2}`.
        first_year: Leave out the years before this. Many years of catches with no index can keep
            the fit from converging.
    """
    design = design_of(data, steps, priors, fixed, first_year)
    table, memory = data_table(design, data), data._memory(("spict", design))
    with np.errstate(all="ignore"):
        last = warm_start(design, len(table), data, memory)
        memory["modes"], curvature = find_modes(design, table, data.year, last)
        fit = estimates(design, data, table, memory, curvature)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit


def warm_start(design: Design, count: int, data: Data, memory: Memory) -> Modes | None:
    """Last year's modes, or else those of the real history, so that no batch differs."""
    if "modes" in memory or "recorded" not in memory:
        return memory.get("modes")
    recorded = memory["recorded"]
    is_too_short = recorded.year <= (design.first_year or 0)
    if (
        is_too_short
        or recorded.years[0] != data.years[0]
        or set(design.series) - set(recorded.index)
    ):
        return None
    history = data_table(design, recorded)
    key = digest(repr(design), history, recorded.year)
    first = remembered(
        RECORDED_FITS, key, lambda: find_modes(design, history, recorded.year, None)[0]
    )
    return first.repeated(count)


def estimates(
    design: Design, data: Data, table: Array, memory: Memory, curvature: Curvature
) -> SpictFit:
    modes = memory["modes"]
    found = modes.best
    count, unfitted = len(table), ~np.isfinite(found.nll)
    points = np.where(unfitted[:, None], np.nan, found.points)
    states = np.where(unfitted[:, None, None], np.nan, curvature.states)
    blank = np.where(unfitted, np.nan, 0.0)
    parameters = {name: np.exp(value + blank) for name, value in design.fixed}
    parameters |= dict(zip(design.estimated, np.exp(points.T.copy()), strict=True))
    for name, left_out in zip(design.series, modes.left_out.T, strict=True):
        for key in {f"catchability.{name}", f"index_sigma.{name}"} & set(design.estimated):
            parameters[key] = np.where(left_out, np.nan, parameters[key])
    derived = evaluate(tapes_of(design).estimates, points, np.zeros((count, 0)), np.arange(count))
    biomass = np.exp(states[:, -2:, 0].copy())
    values = {
        **{name: parameters[name] for name in ("k", "shape", "msy")},
        **dict(zip(equations.ESTIMATES, derived.T + blank, strict=True)),
        "biomass": biomass[:, 1],
        "previous_biomass": biomass[:, 0],
        "f": np.exp(states[:, -2, -1].copy()) * table[:, -2, equations.FISHED],
        "converged": found.converged.copy(),
        "changed_mode": note_revision(
            data, memory, biomass / parameters["k"][:, None], modes.changed
        ),
        "nll": found.nll + blank,
    }
    if data.catch.ndim == 1:
        values = {name: each[0] for name, each in values.items()}
        parameters = {name: each[0] for name, each in parameters.items()}
    curvature = replace(curvature, states=states)
    return SpictFit(
        **values,
        parameters=parameters,
        _design=design,
        _years=len(data.years),
        _points=points,
        _curvature=curvature,
    )
