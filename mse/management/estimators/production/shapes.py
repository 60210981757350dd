"""Estimates a production model's shape, from the lowest dip of its profile likelihood."""

import copy

import numpy as np

from mse.arrays import Array, Values
from mse.management.estimators.modes import no_modes
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.estimators.production import profile
from mse.management.estimators.production.kernels import COLUMNS, CONVERGED
from mse.management.estimators.production.profile import (
    DRIFT_X,
    DRIFT_Y,
    GRID_POINTS,
    HIGHEST,
    LOG_SHAPE,
    LOWEST,
    RIVAL_GAP,
    SETTLED,
    shape_table,
)
from mse.management.estimators.production.search import Likelihood, update_modes

RIVAL_LEAD = 1e-4  # in log likelihood
DRIFT = slice(DRIFT_X, DRIFT_Y + 1)


class ShapeSearch:
    """Each replicate's shape and the modes at it, kept from year to year.

    The profile often has a second dip, so the modes at a grid of other shapes are followed too.
    """

    def __init__(self, prior: tuple[float, float]) -> None:
        """`prior` has the mean of ln(shape), and 1 / variance. It starts with one replicate."""
        mean, reach = np.clip(prior[0], LOWEST, HIGHEST), 3 * (prior[1] + 1e-9) ** -0.5
        low, high = np.exp([max(mean - reach, LOWEST), min(mean + reach, HIGHEST)])
        # The dips lie closer together at large shapes.
        self.grid = np.log(np.linspace(low**0.5, high**0.5, GRID_POINTS) ** 2).clip(LOWEST, HIGHEST)
        self.prior, self.log_shapes, self.modes = prior, np.full(1, mean), no_modes(1, COLUMNS)
        self.drift = np.zeros((1, 2))
        self.grid_modes = np.full((GRID_POINTS, 1, COLUMNS), np.nan)  # with the prior in VALUE

    def repeated(self, count: int) -> "ShapeSearch":
        search = copy.copy(self)
        search.log_shapes, search.modes = self.log_shapes.repeat(count), self.modes.repeat(count, 2)
        search.drift = self.drift.repeat(count, 0)
        search.grid_modes = self.grid_modes.repeat(count, 1)
        return search

    def penalty(self, log_shapes: Values) -> Values:
        return self.prior[1] * (log_shapes - self.prior[0]) ** 2 / 2

    def update(self, likelihood: Likelihood) -> tuple[Array, Array]:
        """Move to these data's best fits. Returns them, with the prior in VALUE, and ln(shape)."""
        update_modes(likelihood.with_shapes(shape_table(self.log_shapes)), self.modes)
        self.fill_grid(likelihood)
        best = new_walks(self.modes[0].T, self.log_shapes)
        best[:, VALUE] += self.penalty(self.log_shapes)
        best[:, DRIFT], best[:, profile.STAGE] = self.drift, profile.ABOVE
        best[:, profile.TRIED] += profile.DIFFERENCE
        self.walk(likelihood, np.arange(len(best)), best, self.grid)
        self.try_rivals(likelihood, best)
        answers, logs = best[:, :COLUMNS], best[:, LOG_SHAPE].copy()
        self.modes[0], self.log_shapes, self.drift = answers.T, logs, np.nan_to_num(best[:, DRIFT])
        self.modes[0, VALUE] -= self.penalty(logs)
        answers[:, CONVERGED] *= best[:, SETTLED] * (logs > LOWEST) * (logs < HIGHEST)
        return answers, logs

    def fill_grid(self, likelihood: Likelihood) -> None:
        """Search widely at each shape of the grid where a replicate has no mode to follow."""
        is_lost, count = ~(self.grid_modes[..., VALUE] < np.inf), len(self.log_shapes)
        for place in np.flatnonzero(is_lost.any(axis=1)):
            lost, modes = np.flatnonzero(is_lost[place]), no_modes(count, COLUMNS)
            shapes = shape_table(np.full(count, self.grid[place]))
            likelihood.with_shapes(shapes).probe(modes, lost, True)
            self.grid_modes[place, lost] = modes[0].T[lost]

    def try_rivals(self, likelihood: Likelihood, best: Array) -> None:
        """Walk down from the grid's answers that may lead to a better fit, and keep any that does.

        Such an answer is nearly as good as `best`, and lower than its neighbours on the profile,
        of which `best` is one.
        """
        values, lowest, logs = (
            self.grid_modes[..., VALUE].copy(),
            best[:, VALUE],
            best[:, LOG_SHAPE],
        )
        is_dip = values < lowest + RIVAL_GAP
        is_dip[1:] &= ~(values[1:] > values[:-1])
        is_dip[:-1] &= ~(values[:-1] > values[1:])
        edges = np.r_[-np.inf, self.grid, np.inf][:, None]
        is_dip &= (logs < edges[:-2]) | (logs > edges[2:])
        is_rival = is_dip | (values < lowest - RIVAL_LEAD)
        # A replicate's rivals go in turn, since a walk takes its first shape by its replicate.
        while len(replicates := np.flatnonzero(is_rival.any(axis=0))):
            places = is_rival[:, replicates].argmax(axis=0)
            is_rival[places, replicates] = False
            rivals = new_walks(self.grid_modes[places, replicates], self.grid[places])
            self.walk(likelihood, replicates, rivals, self.grid[:0])
            won = rivals[:, VALUE] < best[replicates, VALUE] - profile.ROUNDING
            best[replicates[won]] = rivals[won]

    def walk(self, likelihood: Likelihood, replicates: Array, rows: Array, grid: Array) -> None:
        """Take some replicates' walks to their ends, and then along `grid`."""
        problem = likelihood.problem
        problem.shapes[:, replicates] = shape_table(rows[:, profile.TRIED].copy())
        walks = profile.Walks(rows, grid, shape_table(grid), self.grid_modes, *self.prior)
        starts = rows[:, X : Y + 1] + rows[:, DRIFT]
        profile.walk(problem, replicates, starts, walks)


def new_walks(answers: Array, log_shapes: Array) -> Array:
    """Walks that have yet to leave some answers, (task, COLUMNS)."""
    rows = np.zeros((len(answers), profile.WALK_COLUMNS))
    rows[:, :COLUMNS], rows[:, LOG_SHAPE] = answers, log_shapes
    rows[:, profile.TRIED], rows[:, profile.REACH] = log_shapes, profile.LONGEST_STEP
    return rows
