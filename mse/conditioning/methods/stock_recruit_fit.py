"""Fits a stock-recruit curve to an assessment's spawners and recruits, draw by draw."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError

GRID, ROUNDS = 41, 4


def log_shape(curve: str, x: Array) -> Array:
    """Every curve is R = a S g(S/b); this is ln g."""
    if curve == "beverton_holt":
        return -np.log1p(x)
    return -x if curve == "ricker" else -np.log(np.maximum(x, 1))


def fit_curve(
    curve: str, spawners: Array, recruits: Array, breakpoint: float | None = None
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
    reach = (0.0, 0.0) if curve == "segmented" else (np.log(100), np.log(20))
    ends = np.log(spawners.min(axis=0)) - reach[0], np.log(spawners.max(axis=0)) + reach[1]
    (low, high), per_spawner = ends, np.log(recruits / spawners)
    for _ in range(ROUNDS):
        grid = np.linspace(low, high, GRID)
        errors = [
            np.var(per_spawner - log_shape(curve, spawners / np.exp(each)), axis=0) for each in grid
        ]
        best, step = (
            np.take_along_axis(grid, np.argmin(errors, axis=0)[None], 0)[0],
            (high - low) / (GRID - 1),
        )
        low, high = np.maximum(best - step, ends[0]), np.minimum(best + step, ends[1])
    residuals = per_spawner - log_shape(curve, spawners / np.exp(best))
    sigma = residuals.std(axis=0, ddof=2)
    on_bound = np.minimum(best - ends[0], ends[1] - best) < 1e-4
    return np.exp(residuals.mean(axis=0) + sigma**2 / 2), np.exp(best), sigma, on_bound


def as_steepness(
    curve: str, a: Array, b: Array, per_recruit: Array, where: str
) -> tuple[Array, Array]:
    """Steepness and unfished spawners, given unfished spawners per recruit."""
    surplus = a * per_recruit
    if (surplus <= 1).any():
        raise InputError(
            f"{where}: the fitted stock-recruit curve cannot sustain the stock even unfished; try "
            "another curve or recruitment_years, or give steepness and unfished_biomass"
        )
    if curve == "segmented":
        # Its steepness is read off the rising line, and passes 1 if the break is below 20% of K.
        return 0.2 * surplus, b * surplus
    unfished = b * (surplus - 1 if curve == "beverton_holt" else np.log(surplus))
    at_a_fifth = log_shape(curve, 0.2 * unfished / b) - log_shape(curve, unfished / b)
    return 0.2 * np.exp(at_a_fifth), unfished
