"""The Schaefer and Fox production models, fitted to every replicate's data."""

from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array, Values
from mse.management.data import Data
from mse.management.estimators.columns import replicates_of, shape_of
from mse.management.estimators.modes import no_modes, note_mode
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.estimators.production.inputs import problem_of
from mse.management.estimators.production.kernels import (
    COLUMNS,
    CONVERGED,
    DEPLETION,
    PREVIOUS_DEPLETION,
    R_BOUNDS,
    Searcher,
    fox_modes,
    schaefer_modes,
)
from mse.management.estimators.production.options import Options, msy_over_rk
from mse.management.estimators.production.search import (
    Likelihood,
    follow_best_mode,
    is_rugged,
    update_modes,
)
from mse.management.records import Memory

KERNELS: dict[float | None, Searcher] = {2.0: schaefer_modes, 1.0: fox_modes}  # by the shape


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
    catch, and the stock must outlast its catches and end with a millionth of K.

    Args:
        initial_depletion: B / K at the start of the first year.
        use_cvs: Take a series' CVs, if it has any, as its sigmas; their mean stands in for any that
            are missing. Two observations are then enough.
        use_timing: Compare a series at time t of the year with (1 - t) B + t B', rather than B.
        recency: Weight an observation by exp(-recency * its years before `data.year`).
        follow_mode: Stay with the optimum that last year's leads to, even when another is better.
            The first is the best of the recorded history. Real advice replays the same years.
    """
    options = Options(2.0, initial_depletion, use_cvs, use_timing, recency, follow_mode)
    return fit_by_kernel(data, options)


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
    options = Options(1.0, initial_depletion, use_cvs, use_timing, recency, follow_mode)
    return fit_by_kernel(data, options)


def fit_by_kernel(data: Data, options: Options) -> ProductionFit:
    options.check()
    memory, searcher = data._memory(("production", options)), KERNELS[options.shape]
    likelihood = Likelihood(problem_of(data, options, memory), searcher)
    if "modes" not in memory:
        # Every batch starts from the modes of the real history, so that none differs.
        first = no_modes(1, COLUMNS)
        if "recorded" in memory:
            update_modes(Likelihood(problem_of(memory["recorded"], options, {}), searcher), first)
        memory["modes"] = first.repeat(replicates_of(data), axis=-1)
        memory["rugged"] = is_rugged(first[..., 0])
    if options.follow_mode:
        led_to = follow_best_mode(likelihood, memory["modes"])
    else:
        led_to = update_modes(likelihood, memory["modes"], memory["rugged"])
    return conclude(data, options, memory, led_to, memory["modes"][0].T, np.array(options.shape))


def conclude(
    data: Data, options: Options, memory: Memory, led_to: Array, best: Array, shape: Values
) -> ProductionFit:
    """The fit at each replicate's best mode, (replicate, column), given where last year's led."""
    changed = note_mode(data, memory, led_to, best, best[:, [PREVIOUS_DEPLETION, DEPLETION]])
    # NumPy may round differently when it strides, and a batch of one never does.
    r, msy = np.exp(best[:, X].copy()).clip(*R_BOUNDS), np.exp(best[:, Y].copy())
    level = msy_over_rk(shape)
    k = msy / (r * level)
    estimates = {
        "r": r,
        "k": k,
        "shape": shape + 0 * k,
        "msy": msy,
        "biomass": k * best[:, DEPLETION],
        "previous_biomass": k * best[:, PREVIOUS_DEPLETION],
        "msy_biomass": k * (shape * level),
        "converged": best[:, CONVERGED] == 1,
        "changed_mode": changed,
        "nll": best[:, VALUE].copy(),
    }
    if len(shape_of(data)) == 1:
        estimates = {name: values[0] for name, values in estimates.items()}
    fit = ProductionFit(**estimates, _data=data, _options=options)
    memory["latest"] = data, fit  # for `mse advise` to draw
    return fit
