"""The Schaefer, Fox and Pella-Tomlinson production models, fitted to every replicate's data."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.management.data import Data
from mse.management.estimators.log_indices import arrange, shape_of
from mse.management.estimators.log_priors import Priors, is_positive, read_priors
from mse.management.estimators.modes import no_modes, note_mode
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.estimators.production.inputs import MSY_OVER_RK, SHAPE, Problem, changing_rows
from mse.management.estimators.production.kernels import (
    COLUMNS,
    CONVERGED,
    DEPLETION,
    PREVIOUS_DEPLETION,
    R_BOUNDS,
    Searcher,
    any_shape_modes,
    fox_modes,
    schaefer_modes,
)
from mse.management.estimators.production.profile import SHAPE_BOUNDS, shape_table
from mse.management.estimators.production.search import (
    Likelihood,
    follow_best_mode,
    is_rugged,
    update_modes,
)
from mse.management.estimators.production.shapes import ShapeSearch
from mse.management.records import Memory

# The shapes that have kernels of their own, and their columns of `Problem.shapes`.
EXACT_SHAPES: dict[float | None, tuple[Searcher, tuple[float, float]]] = {
    2.0: (schaefer_modes, (2.0, 0.25)),
    1.0: (fox_modes, (1.0, 1 / math.e)),
}
PRIOR_NAMES = ("r", "msy", "k", "shape")  # the first three in the order of `Problem.priors`


class Options(NamedTuple):
    shape: float | None  # None if it is estimated
    initial_depletion: float
    use_cvs: bool
    use_timing: bool
    recency: float
    follow_mode: bool = False
    # For each of PRIOR_NAMES: the mean of its logarithm, and 1 / variance.
    priors: tuple[tuple[float, float], ...] = ((0.0, 0.0),) * len(PRIOR_NAMES)


@dataclass(frozen=True, eq=False)
class ProductionFit:
    """Estimates, one a replicate; NaN where the data say nothing about the stock."""

    r: Array
    k: Array
    shape: Array  # n: 2 is Schaefer's model, and 1 is Fox's
    msy: Array
    biomass: Array  # at the start of the TAC's year
    previous_biomass: Array  # at the start of the year before
    msy_biomass: Array
    converged: Array  # false on a bound too
    changed_mode: Array  # whether the estimate has left last year's optimum for another
    nll: Array  # without the terms that the data alone fix: those in 2 pi and in the CVs
    _data: Data = field(repr=False)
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
        from scipy.special import exprel

        path = [self.k * self._options.initial_depletion]
        for catch in self._data.catch.T[:-1]:
            biomass = path[-1]
            with np.errstate(divide="ignore", invalid="ignore"):
                if self._options.shape == 2:
                    room = 1 - biomass / self.k
                else:
                    log_room = np.log(self.k / biomass)
                    room = log_room * exprel((1 - self.shape) * log_room)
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
    return _fit(data, Options(2.0, initial_depletion, use_cvs, use_timing, recency, follow_mode))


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
    return _fit(data, Options(1.0, initial_depletion, use_cvs, use_timing, recency, follow_mode))


def fit_pella_tomlinson(
    data: Data,
    shape: float | Literal["estimated"] = "estimated",
    *,
    priors: Priors | None = None,
    initial_depletion: float = 1.0,
    use_cvs: bool = False,
    use_timing: bool = False,
    recency: float = 0.0,
) -> ProductionFit:
    """Fit B' = B + r B (1 - (B / K)^(n - 1)) / (n - 1) - C. All else is as in `fit_schaefer`.

    Args:
        shape: n, from 0.1 to 10, or "estimated" within those. 2 is Schaefer's model, and 1 Fox's.
        priors: For any of "r", "msy", "k" and an estimated "shape": a median and the standard
            deviation of the logarithm, such as `{"r": (0.3, 0.5)}`.
    """
    low, high = SHAPE_BOUNDS
    is_estimated = isinstance(shape, str) and shape == "estimated"
    if not (is_estimated or (is_positive(shape) and low <= float(shape) <= high)):
        raise InputError(f'shape: expected {low:g} to {high:g} or "estimated", found {shape!r}')
    given = read_priors(priors, PRIOR_NAMES)
    if "shape" in given and not is_estimated:
        raise InputError("priors.shape: the shape is fixed, so its prior would have no effect")
    pairs = [given.get(name, (0.0, math.inf)) for name in PRIOR_NAMES]
    options = Options(
        None if is_estimated else float(shape), initial_depletion, use_cvs, use_timing, recency
    )
    return _fit(data, options._replace(priors=tuple((mean, sd**-2) for mean, sd in pairs)))


def _fit(data: Data, options: Options) -> ProductionFit:
    if not 0 < options.initial_depletion < math.inf:
        raise InputError(f"initial_depletion must be above 0, not {options.initial_depletion}")
    if not 0 <= options.recency < math.inf:
        raise InputError(f"recency must be 0 or more, not {options.recency}")
    memory = data._memory(("production", options))
    likelihood = _likelihood(data, options, memory)
    fit_modes = _fit_with_shape if options.shape is None else _fit_at_shape
    best, led_to, shapes = fit_modes(likelihood, options, memory)
    changed = note_mode(data, memory, led_to, best, best[:, [PREVIOUS_DEPLETION, DEPLETION]])
    fit = _estimates(best, shapes, changed, data, options)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit


def _fit_at_shape(
    likelihood: Likelihood, options: Options, memory: Memory
) -> tuple[Array, Array, Array]:
    """Each replicate's best mode, where last year's led, and its column of `Problem.shapes`."""
    if "modes" not in memory:
        # Every batch starts from the modes of the real history, so that none differs.
        first = no_modes(1, COLUMNS)
        if "recorded" in memory:
            update_modes(_likelihood(memory["recorded"], options, {}), first)
        memory["modes"] = first.repeat(likelihood.replicates, axis=-1)
        memory["rugged"] = is_rugged(first[..., 0])
    if options.follow_mode:
        led_to = follow_best_mode(likelihood, memory["modes"])
    else:
        led_to = update_modes(likelihood, memory["modes"], memory["rugged"])
    return memory["modes"][0].T, led_to, likelihood.problem.shapes


def _fit_with_shape(
    likelihood: Likelihood, options: Options, memory: Memory
) -> tuple[Array, Array, Array]:
    """As `_fit_at_shape`, with the shape estimated. No mode counts as having been left."""
    if "shape_search" not in memory:
        search = ShapeSearch(options.priors[-1])
        if "recorded" in memory:
            search.update(_likelihood(memory["recorded"], options, {}))
        memory["shape_search"] = search.repeated(likelihood.replicates)
    best, log_shapes = memory["shape_search"].update(likelihood)
    return best, best, shape_table(log_shapes)


def _likelihood(data: Data, options: Options, memory: Memory) -> Likelihood:
    readings, layout = arrange(data, options.use_cvs, options.use_timing, options.recency, memory)
    searcher, shape = EXACT_SHAPES.get(options.shape, (any_shape_modes, None))
    column = np.reshape(shape or shape_table(np.log([options.shape or 1.0])), (2, 1))
    shapes = column.repeat(readings.own.shape[1], axis=1)
    priors = np.array(options.priors[:3])
    priors = priors if priors[:, 1].any() else priors[:0]
    problem = Problem(
        shapes,
        priors,
        float(options.initial_depletion),
        readings,
        len(data.years),
        layout,
        changing_rows(readings, len(data.years), layout),
        options.shape != 2,
    )
    return Likelihood(problem, searcher)


def _estimates(
    best: Array, shapes: Array, changed: Array, data: Data, options: Options
) -> ProductionFit:
    # NumPy may round differently when it strides, and a batch of one never does.
    r, msy = np.exp(best[:, X].copy()).clip(*R_BOUNDS), np.exp(best[:, Y].copy())
    k = msy / (r * shapes[MSY_OVER_RK])
    estimates = {
        "r": r,
        "k": k,
        "shape": shapes[SHAPE] + 0 * k,
        "msy": msy,
        "biomass": k * best[:, DEPLETION],
        "previous_biomass": k * best[:, PREVIOUS_DEPLETION],
        "msy_biomass": k * (shapes[SHAPE] * shapes[MSY_OVER_RK]),
        "converged": best[:, CONVERGED] == 1,
        "changed_mode": changed,
        "nll": best[:, VALUE].copy(),
    }
    if len(shape_of(data)) == 1:
        estimates = {name: values[0] for name, values in estimates.items()}
    return ProductionFit(**estimates, _data=data, _options=options)
