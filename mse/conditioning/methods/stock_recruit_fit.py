"""Fits a stock-recruit curve to an assessment's spawners and recruits, draw by draw."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.population.recruitment import (
    SEGMENTED,
    SHAPES,
    equilibrium_depletion,
    relative_recruitment,
)

GRID, ROUNDS = 41, 4


def log_shape(curve: int, x: Array) -> Array:
    """ln(g(x) / x): recruits per spawner, up to the factor a."""
    return np.log(relative_recruitment(curve, SHAPES[curve], x) / x + 1e-300)


def fit_curve(
    curve: int, spawners: Array, recruits: Array, breakpoint: float | None = None
) -> tuple[Array, Array, Array, Array]:
    """Least squares on ln R, for (year, draw) arrays: a, b, σ, and where b ended on a bound.

    The curve is the mean of recruitment. Only b needs a search, which a grid keeps global. The
    segmented curve breaks at b, so a given `breakpoint` leaves only a to fit.
    """
    if breakpoint is not None:
        b = np.full(spawners.shape[1], breakpoint)
        residuals = np.log(recruits / spawners) - log_shape(curve, spawners / b)
        sigma = residuals.std(axis=0, ddof=1)
        return np.exp(residuals.mean(axis=0) + sigma**2 / 2), b, sigma, np.zeros(len(b), bool)
    reach = (0.0, 0.0) if curve == SEGMENTED else (np.log(100), np.log(20))
    ends = np.log(spawners.min(axis=0)) - reach[0], np.log(spawners.max(axis=0)) + reach[1]
    (low, high), per_spawner = ends, np.log(recruits / spawners)
    for _ in range(ROUNDS):
        grid = np.linspace(low, high, GRID)
        errors = [
            np.var(per_spawner - log_shape(curve, spawners / np.exp(each)), axis=0) for each in grid
        ]
        best = np.take_along_axis(grid, np.argmin(errors, axis=0)[None], 0)[0]
        step = (high - low) / (GRID - 1)
        low, high = np.maximum(best - step, ends[0]), np.minimum(best + step, ends[1])
    residuals = per_spawner - log_shape(curve, spawners / np.exp(best))
    sigma = residuals.std(axis=0, ddof=2)
    on_bound = np.minimum(best - ends[0], ends[1] - best) < 1e-4
    return np.exp(residuals.mean(axis=0) + sigma**2 / 2), np.exp(best), sigma, on_bound


def as_steepness(
    curve: int, a: Array, b: Array, per_recruit: Array, where: str
) -> tuple[Array, Array]:
    """Steepness and unfished spawners, given unfished spawners per recruit."""
    x = equilibrium_depletion(curve, SHAPES[curve], a * per_recruit)
    if (x <= 0).any():
        raise InputError(
            f"{where}: the fitted stock-recruit curve cannot sustain the stock even unfished; try "
            "another curve or recruitment_years, or give steepness and unfished_biomass"
        )
    if curve == SEGMENTED:
        # Its steepness is read off the rising line, and passes 1 if the break is below 20% of K.
        return 0.2 * x, b * x
    return 0.2 * np.exp(log_shape(curve, 0.2 * x) - log_shape(curve, x)), b * x
