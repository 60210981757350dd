"""The Schaefer and Fox surplus-production models, fitted to every replicate's data."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.management.data import Data
from mse.management.estimators.log_indices import Series, arrange, as_rows
from mse.management.estimators.modes import no_modes, note_mode
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.estimators.production.kernels import (
    COLUMNS,
    CONVERGED,
    DEPLETION,
    PREVIOUS_DEPLETION,
    R_BOUNDS,
    Problem,
)
from mse.management.estimators.production.search import follow_best_mode, is_rugged, update_modes


class Options(NamedTuple):
    fox: bool
    initial_depletion: float
    use_cvs: bool
    use_timing: bool
    recency: float
    follow_mode: bool = False

    @property
    def msy_depletion(self) -> float:
        return 1 / math.e if self.fox else 0.5

    @property
    def msy_over_rk(self) -> float:
        return 1 / math.e if self.fox else 0.25


@dataclass(frozen=True, eq=False)
class ProductionFit:
    """Estimates, one a replicate; NaN where the data say nothing about the stock."""

    r: Array
    k: Array
    msy: Array
    biomass: Array  # at the start of the TAC's year
    previous_biomass: Array  # at the start of the year before
    msy_biomass: Array
    converged: Array  # false on a bound too
    changed_mode: Array  # whether the estimate has left last year's optimum for another
    nll: Array  # without the terms that the data alone fix: those in 2 pi and in the CVs
    _catch: Array = field(repr=False)
    _options: Options = field(repr=False)

    @property
    def depletion(self) -> Array:
        return self.biomass / self.k

    @property
    def msy_harvest_rate(self) -> Array:
        return self.msy / self.msy_biomass

    def _abundance_behind(self, series: str) -> Array:
        """For plots: what a series follows in the first replicate."""
        return np.atleast_2d(self.trajectory())[0]

    def trajectory(self) -> Array:
        """The biomass at the start of each of the data's years."""
        path = [self.k * self._options.initial_depletion]
        for catch in self._catch.T[:-1]:
            biomass = path[-1]
            with np.errstate(divide="ignore", invalid="ignore"):
                room = np.log(self.k / biomass) if self._options.fox else 1 - biomass / self.k
                path.append(biomass + self.r * biomass * room - catch)
        return np.stack(path, axis=-1)


def fit_schaefer(
    data: Data,
    *,
    initial_depletion: float = 1.0,
    use_cvs: bool = False,
    use_timing: bool = False,
    recency: float = 0.0,
    follow_mode: bool = False,
) -> ProductionFit:
    """Fit B' = B + r B (1 - B / K) - C to the indices, by maximum likelihood.

    Errors are lognormal, with a catchability and a sigma for each series. A series with fewer than
    three observations is left out, and an observation of zero or less counts as half its series'
    smallest positive one. r is between 0.01 and 1.5, MSY between 0.001 and 100 times the largest
    catch, and the stock must outlast its catches with a millionth of K.

    Args:
        initial_depletion: B / K at the start of the first year.
        use_cvs: Take a series' CVs, if it has any, as its sigmas; their mean stands in for any that
            are missing. Two observations are then enough.
        use_timing: Compare a series at time t of the year with (1 - t) B + t B', rather than B.
        recency: Weight an observation by exp(-recency * its years before `data.year`).
        follow_mode: Stay with the optimum that last year's leads to, even when another is better.
            The first is the best of the recorded history. Real advice replays the same years.
    """
    return _fit(data, Options(False, initial_depletion, use_cvs, use_timing, recency, follow_mode))


def fit_fox(
    data: Data,
    *,
    initial_depletion: float = 1.0,
    use_cvs: bool = False,
    use_timing: bool = False,
    recency: float = 0.0,
    follow_mode: bool = False,
) -> ProductionFit:
    """Fit B' = B + r B ln(K / B) - C to the indices. All else is as in `fit_schaefer`."""
    return _fit(data, Options(True, initial_depletion, use_cvs, use_timing, recency, follow_mode))


def _fit(data: Data, options: Options) -> ProductionFit:
    if not 0 < options.initial_depletion < math.inf:
        raise InputError(f"initial_depletion must be above 0, not {options.initial_depletion}")
    if not 0 <= options.recency < math.inf:
        raise InputError(f"recency must be 0 or more, not {options.recency}")
    (problem, series), memory = _problem(data, options), data._memory(("production", options))
    if "modes" not in memory:
        first = _first_modes(memory.get("recorded"), options)
        memory["modes"] = first.repeat(len(problem.catch), axis=0)
        memory["rugged"] = is_rugged(first[0])
    if options.follow_mode:
        led_to = follow_best_mode(problem, series, memory["modes"])
    else:
        led_to = update_modes(problem, series, memory["modes"], memory["rugged"])
    best = memory["modes"][:, 0]
    changed = note_mode(data, memory, led_to, best, best[:, [PREVIOUS_DEPLETION, DEPLETION]])
    fit = _estimates(best, changed, data, options)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit


def _first_modes(recorded: Data | None, options: Options) -> Array:
    """The modes of the real history. Every batch starts from them, so that none differs."""
    modes = no_modes(1, COLUMNS)
    if recorded is not None:
        update_modes(*_problem(recorded, options), modes)
    return modes


def _problem(data: Data, options: Options) -> tuple[Problem, Series]:
    catch = as_rows(data.catch, np.atleast_2d(data.catch).shape)
    series, layout = arrange(data, options.use_cvs, options.use_timing, options.recency)
    initial_depletion = float(options.initial_depletion)
    return Problem(options.fox, options.msy_over_rk, initial_depletion, catch, layout), series


def _estimates(best: Array, changed: Array, data: Data, options: Options) -> ProductionFit:
    # NumPy may round differently when it strides, and a batch of one never does.
    r, msy = np.exp(best[:, X].copy()).clip(*R_BOUNDS), np.exp(best[:, Y].copy())
    k = msy / (r * options.msy_over_rk)
    estimates = {
        "r": r,
        "k": k,
        "msy": msy,
        "biomass": k * best[:, DEPLETION],
        "previous_biomass": k * best[:, PREVIOUS_DEPLETION],
        "msy_biomass": k * options.msy_depletion,
        "converged": best[:, CONVERGED] == 1,
        "changed_mode": changed,
        "nll": best[:, VALUE].copy(),
    }
    if data.catch.ndim == 1:
        estimates = {name: values[0] for name, values in estimates.items()}
    return ProductionFit(**estimates, _catch=data.catch, _options=options)
