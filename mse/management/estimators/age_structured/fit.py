"""An age-structured model whose K and steepness are fitted to every replicate's data."""

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from mse.arrays import Array
from mse.inputs.schema.frozen_keys import FrozenModel
from mse.inputs.toml_files import validate
from mse.management.data import Data
from mse.management.estimators.age_structured import kernels
from mse.management.estimators.age_structured.inputs import (
    inputs_of,
    numbers_per_recruit,
    samples_of,
    stock_of,
)
from mse.management.estimators.modes import add_modes, continued, no_modes, note_mode, take_starts
from mse.management.estimators.newton import VALUE, X, Y
from mse.population.recruitment import BEVERTON_HOLT, equilibrium_depletion

STEEPNESS_BOUNDS, K_RANGE = (0.21, 1.0), 20.0
COLD_STEEPNESSES = (0.25, 0.45, 0.9)
# The likelihood has a kink wherever a year's harvest meets the cap, and in a collapsed stock often
# a mode beside it. So a fit below this depletion is searched again, from steps in (x, y) about it.
COLLAPSED = 0.08
PROBES = np.array([*product([-0.6, -0.15, 0, 0.15, 0.6], [-0.15, 0.15])])


@dataclass(frozen=True, eq=False)
class AgeStructuredFit:
    """Estimates, one a replicate. Biomass is exploitable unless it is said to be otherwise."""

    k: Array  # spawning
    steepness: Array
    msy: Array
    msy_biomass: Array  # measured like `previous_biomass`
    msy_harvest_rate: Array  # the share of `biomass`
    biomass: Array  # available to the TAC's year's catch
    previous_biomass: Array  # in the year before; for a mid-year catch, half way through it
    depletion: Array  # spawning biomass at the start of the TAC's year over K
    converged: Array
    changed_mode: Array  # whether the estimate has left last year's optimum for another
    nll: Array  # up to a constant
    # These are (replicate, year), over the data's years.
    total_biomass: Array
    replacement_yield: Array  # the catch that would have held total biomass steady; NaN in the last
    _available: Array = field(repr=False)
    _abundance: dict[str, tuple[Array, Array]] = field(repr=False)

    def trajectory(self) -> Array:
        """`biomass` in each of the data's years."""
        return self._available

    def _abundance_behind(self, series: str) -> Array | None:
        """For plots: what a series follows in the first replicate, in the years when it was
        observed.
        """
        if series not in self._abundance:
            return None
        (columns, logs), path = self._abundance[series], np.full(self._available.shape[-1], np.nan)
        path[columns] = np.exp(logs[0])
        return path


def fit_age_structured(data: Data, frozen: dict[str, object]) -> AgeStructuredFit:
    """Refit K and steepness, with all else as in `frozen`: the content of a file from `mse freeze`.

    The likelihood is that of the model that was frozen, its catch-at-age included but not its
    priors. Steepness is from 0.21 to 1, and K within a factor of 20 of the frozen one.
    """
    memory = data._memory(("age-structured", id(frozen)))
    if memory.get("frozen") is not frozen:
        model = validate(FrozenModel, frozen, "the frozen model")
        memory.update(frozen=frozen, model=model, msy=msy_table(model), modes=None)
    model = memory["model"]
    stock = stock_of(model, data.year)
    indices, inputs, columns = inputs_of(model, stock, data)
    if memory["modes"] is None:
        memory["modes"] = first_modes(model, memory.get("recorded")).repeat(len(inputs), axis=-1)
    modes = memory["modes"]
    led_to = update_modes(model, stock, indices, inputs, modes)
    best = modes[0].T.copy()
    paths, predicted = kernels.trajectories(stock, indices, inputs, best)
    parts = np.split(predicted, indices.views.starts[1:-1], axis=1)
    abundance = {
        name: (each, part) for (name, each), part in zip(columns.items(), parts, strict=True)
    }
    found = estimates(best, paths[:, :, -len(data.years) :], memory["msy"])
    depletions = paths[kernels.SSB, :, -2:] / found["k"][:, None]
    found["changed_mode"] = note_mode(data, memory, led_to, best, depletions)
    alone = data.catch.ndim == 1
    fit = AgeStructuredFit(
        **{name: each[0] if alone else each for name, each in found.items()}, _abundance=abundance
    )
    memory["latest"] = data, fit
    return fit


def first_modes(model: FrozenModel, recorded: Data | None) -> Array:
    """The modes of the real history. Every batch starts from them, so that none differs."""
    modes = no_modes(1, kernels.COLUMNS)
    if recorded is not None:
        stock = stock_of(model, recorded.year)
        update_modes(model, stock, *inputs_of(model, stock, recorded)[:2], modes)
    return modes


def update_modes(
    model: FrozenModel,
    stock: kernels.FrozenStock,
    indices: kernels.Indices,
    inputs: Array,
    modes: Array,
) -> Array:
    """Search from each replicate's modes, or from several steepnesses if it has none.

    Returns where each replicate's best mode led.
    """
    log_k, reach = math.log(model.k), math.log(K_RANGE)
    fresh = np.flatnonzero(np.isnan(modes[0, VALUE]))
    replicates, starts = take_starts(modes, 2)
    warm = len(replicates)
    cold = [(-math.log(h - 0.2), log_k) for h in (model.steepness, *COLD_STEEPNESSES)]
    replicates = np.concatenate([replicates, fresh.repeat(len(cold))])
    starts = np.concatenate([starts, np.tile(cold, (len(fresh), 1))])
    bounds = (*sorted(-math.log(h - 0.2) for h in STEEPNESS_BOUNDS), log_k - reach, log_k + reach)
    problem = stock, indices, samples_of(model, stock), inputs
    answers = kernels.nearest_modes(*problem, replicates, starts, bounds)
    add_modes(modes, replicates, answers)
    doubtful = np.flatnonzero(modes[0, kernels.DEPLETION] < COLLAPSED)
    probed = doubtful.repeat(len(PROBES))
    starts = (modes[0].T[doubtful, None, X : Y + 1] + PROBES).reshape(-1, 2).copy()
    add_modes(modes, probed, kernels.nearest_modes(*problem, probed, starts, bounds))
    return continued(len(inputs), replicates[:warm], answers[:warm])


def estimates(best: Array, paths: Array, table: dict[str, Array]) -> dict[str, Array]:
    h, k = 0.2 + np.exp(-best[:, X]), np.exp(best[:, Y].copy())
    paths[:, np.isnan(k)] = paths[kernels.REPLACEMENT, :, -1] = np.nan
    at_msy = {name: np.interp(h, table["steepness"], each) for name, each in table.items()}
    recruits = k * equilibrium_depletion(BEVERTON_HOLT, h, at_msy["ratio"]) / at_msy["ratio"]
    return {
        "k": k,
        "steepness": h,
        "msy": recruits * at_msy["available"] * at_msy["harvest"],
        "msy_biomass": recruits * at_msy["exploitable"],
        "msy_harvest_rate": at_msy["harvest"],
        "biomass": paths[kernels.AVAILABLE, :, -1].copy(),
        "previous_biomass": paths[kernels.EXPLOITABLE, :, -2].copy(),
        "depletion": paths[kernels.SSB, :, -1] / k,
        "converged": best[:, kernels.CONVERGED] == 1,
        "nll": best[:, VALUE].copy(),
        "total_biomass": paths[kernels.BIOMASS],
        "replacement_yield": paths[kernels.REPLACEMENT],
        "_available": paths[kernels.AVAILABLE],
    }


def msy_table(model: FrozenModel) -> dict[str, Array]:
    """Per-recruit values by harvest rate, with the steepness for which each is the MSY rate.

    Yield is proportional to 4 h Y − (1 − h) Y/ρ, for yield per recruit Y and relative spawners per
    recruit ρ. Its peak is where h = (Y/ρ)′ / (4 Y′ + (Y/ρ)′).
    """
    harvest, selectivity = np.linspace(0, 0.999, 4000), np.array(model.selectivity[-1])
    taken = harvest[:, None] * selectivity
    numbers = numbers_per_recruit(np.array(model.survival) * (1 - taken))
    spawners = (numbers * model.fecundity).sum(axis=1)
    landed, ratio = numbers * selectivity * model.landed / spawners[0], spawners / spawners[0]
    available = landed.sum(axis=1)
    gain, cost = (
        np.gradient(each, edge_order=2)
        for each in (harvest * available, harvest * available / ratio)
    )
    return {
        "steepness": np.maximum.accumulate(cost / np.maximum(4 * gain + cost, 1e-300)),
        "harvest": harvest,
        "ratio": ratio,
        "available": available,
        "exploitable": (landed * (1 - model.exploitable_after_catch * taken)).sum(axis=1),
    }
