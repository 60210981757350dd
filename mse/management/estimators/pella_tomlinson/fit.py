"""Pella and Tomlinson's production model, fitted to every replicate's data."""

import math
from typing import Literal

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.management.data import Data
from mse.management.estimators.columns import replicates_of
from mse.management.estimators.log_priors import Priors, is_positive, read_priors
from mse.management.estimators.modes import no_modes
from mse.management.estimators.pella_tomlinson.equations import tapes_of
from mse.management.estimators.pella_tomlinson.inputs import design_of, inputs_of
from mse.management.estimators.pella_tomlinson.likelihood import COLUMNS, LOG_SHAPE, Likelihood
from mse.management.estimators.pella_tomlinson.search import ModeSearch
from mse.management.estimators.production.fit import (
    KERNELS,
    ProductionFit,
    conclude,
    fit_by_kernel,
)
from mse.management.estimators.production.inputs import problem_of
from mse.management.estimators.production.kernels import CONVERGED
from mse.management.estimators.production.options import Options
from mse.management.estimators.production.search import has_many_series, is_rugged
from mse.management.records import Memory

SHAPE_BOUNDS, USUAL_SHAPE = (0.1, 10.0), 1.7
PRIOR_NAMES = ("r", "msy", "k", "shape")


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
    fixed = None if is_estimated else float(shape)
    options = Options(
        fixed, initial_depletion, use_cvs, use_timing, recency, priors=tuple(sorted(given.items()))
    )
    if fixed in KERNELS and not given:  # They give the same fit sooner.
        return fit_by_kernel(data, options)
    return fit_on_tape(data, options)


def fit_on_tape(data: Data, options: Options) -> ProductionFit:
    options.check()
    memory = data._memory(("Pella-Tomlinson", options))
    if "modes" not in memory:
        # Every batch starts from the modes of the real history, so that none differs.
        first = no_modes(1, COLUMNS)
        if recorded := memory.get("recorded"):
            update_modes(recorded, options, {"modes": first, "rugged": False, "recorded": recorded})
        memory["modes"] = first.repeat(replicates_of(data), axis=-1)
        memory["rugged"] = is_rugged(first[..., 0])
    led_to = update_modes(data, options, memory)
    best = memory["modes"][0].T
    if options.shape:
        return conclude(data, options, memory, led_to, best, np.array(options.shape))
    log_shapes, (low, high) = best[:, LOG_SHAPE].copy(), map(math.log, SHAPE_BOUNDS)
    best[:, CONVERGED] *= (log_shapes > low) & (log_shapes < high)
    return conclude(data, options, memory, led_to, best, np.exp(log_shapes).clip(*SHAPE_BOUNDS))


def update_modes(data: Data, options: Options, memory: Memory) -> Array:
    """Bring the modes in `memory` up to date. Returns where each replicate's best one led."""
    problem = problem_of(data, options, memory)
    design = design_of(data, options, memory.get("recorded"))
    low, high = map(math.log, (options.shape,) * 2 if options.shape else SHAPE_BOUNDS)
    usual = {name: mean for name, (mean, _) in options.priors}.get("shape", math.log(USUAL_SHAPE))
    with np.errstate(all="ignore"):
        likelihood = Likelihood(tapes_of(design), inputs_of(data, problem, design), (low, high))
        rugged = memory["rugged"] or has_many_series(problem)
        return ModeSearch(likelihood, min(max(usual, low), high), rugged).update(memory["modes"])
