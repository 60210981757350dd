"""Fits a stock-recruit curve to an assessment's spawners and recruits, draw by draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mse.arrays import Array
from mse.population.recruitment import (
    SEGMENTED,
    SHAPES,
    by_curve,
    equilibrium_depletion,
    relative_recruitment,
)

GRID, ROUNDS = 41, 4


def log_shape(curve: int, x: Array) -> Array:
    """ln(g(x) / x): recruits per spawner, up to the factor a."""
    return np.log(relative_recruitment(curve, SHAPES[curve], x) / x + 1e-300)


@dataclass(frozen=True)
class FittedCurves:
    """A curve for each draw, R = a b g(S/b)."""

    curve: Array
    log_a: Array
    b: Array
    sigma: Array
    on_bound: Array  # whether b ended on one

    def as_mean(self) -> Self:
        """Raised from the median of recruitment to its mean."""
        return replace(self, log_a=self.log_a + self.sigma**2 / 2)

    def unfished_over_b(self, per_recruit: Array) -> Array:
        """Unfished spawners over b, given those per recruit; 0 if the stock would die out."""
        ratio = np.exp(self.log_a) * per_recruit
        return by_curve(self.curve, lambda form: equilibrium_depletion(form, SHAPES[form], ratio))

    def as_steepness(self, per_recruit: Array) -> tuple[Array, Array]:
        """Steepness and unfished spawners, given unfished spawners per recruit."""
        x = self.unfished_over_b(per_recruit)

        def steepness(form: int) -> Array:
            if form == SEGMENTED:
                # It is read off the rising line, and passes 1 if the break is below 20% of K.
                return 0.2 * x
            return 0.2 * np.exp(log_shape(form, 0.2 * x) - log_shape(form, x))

        return by_curve(self.curve, steepness), self.b * x


def fit_curve(
    curve: int, spawners: Array, recruits: Array, breakpoint: float | None = None
) -> tuple[Array, Array, Array, Array]:
    """Least squares on ln R, for (year, draw) arrays: ln a, b, σ, and where b ended on a bound.

    The curve is the median of recruitment. Only b needs a search, which a grid keeps global. The
    segmented curve breaks at b, so a given `breakpoint` leaves only a to fit.
    """
    if breakpoint is not None:
        b = np.full(spawners.shape[1], breakpoint)
        residuals = np.log(recruits / spawners) - log_shape(curve, spawners / b)
        sigma = residuals.std(axis=0, ddof=1)
        return residuals.mean(axis=0), b, sigma, np.zeros(len(b), bool)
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
    return residuals.mean(axis=0), np.exp(best), sigma, on_bound


def fit_best(
    curves: Sequence[int], spawners: Array, recruits: Array, breakpoint: float | None = None
) -> FittedCurves:
    """For each draw, the curve with the least squares. All have as many parameters."""
    fits = np.array([fit_curve(each, spawners, recruits, breakpoint) for each in curves])
    best = fits[:, 2].argmin(axis=0)
    log_a, b, sigma, on_bound = np.take_along_axis(fits, best[None, None], 0)[0]
    return FittedCurves(np.array(curves)[best], log_a, b, sigma, on_bound > 0)
