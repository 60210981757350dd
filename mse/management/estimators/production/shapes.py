"""Estimates a production model's shape, by Newton's method on its profile likelihood.

Each point of the profile is a search in r and MSY by the kernels, which can follow the thin valley
of a depleted stock's likelihood.
"""

import copy
import math
from collections.abc import Iterator

import numpy as np

from mse.arrays import Array, Values
from mse.management.estimators.log_indices import Series
from mse.management.estimators.modes import no_modes
from mse.management.estimators.newton import VALUE, X, Y
from mse.management.estimators.production.kernels import COLUMNS, CONVERGED, Problem
from mse.management.estimators.production.search import follow_best_mode, searched, update_modes

SHAPE_BOUNDS = (0.1, 10.0)
LOWEST, HIGHEST = map(math.log, SHAPE_BOUNDS)
GRID_POINTS = 7
RIVAL_GAP, RIVAL_LEAD = 1.0, 1e-4  # in log likelihood
# These are all in ln(shape). Newton's method squares its error, so a short step can be the last.
DIFFERENCE, LAST_STEP, SMALLEST_STEP, LONGEST_STEP = 0.02, 0.02, 5e-4, 1.0
MOST_ROUNDS = 30
ROUNDING = 1e-6  # a rise this small is taken for noise in the profile


def exprel(values: Array) -> Array:
    """(eˣ − 1) / x, which is 1 at 0."""
    return np.where(values == 0, 1.0, np.expm1(values) / np.where(values == 0, 1.0, values))


def shape_table(log_shapes: Array) -> Array:
    """`Problem.shapes`: n, and MSY / rK = n^(−n / (n − 1))."""
    logs = log_shapes.copy()  # NumPy may round differently when it strides.
    return np.stack([np.exp(logs), np.exp(-1 / exprel(-logs))], axis=1)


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
        self.grid_modes = [no_modes(1, COLUMNS) for _ in self.grid]

    def repeated(self, count: int) -> "ShapeSearch":
        search = copy.copy(self)
        search.log_shapes, search.modes = self.log_shapes.repeat(count), self.modes.repeat(count, 0)
        search.grid_modes = [each.repeat(count, 0) for each in self.grid_modes]
        return search

    def penalty(self, log_shapes: Values) -> Values:
        return self.prior[1] * (log_shapes - self.prior[0]) ** 2 / 2

    def update(self, problem: Problem, series: Series) -> tuple[Array, Array]:
        """Move to these data's best fits. Returns them, with the prior in VALUE, and ln(shape)."""
        logs = self.log_shapes
        update_modes(problem._replace(shapes=shape_table(logs)), series, self.modes)
        best = self.modes[:, 0].copy()
        best[:, VALUE] += self.penalty(logs)
        settled = self.descend(problem, series, best, logs)
        for place, rival in self.rivals(problem, series, best, logs.copy()):
            own_logs = np.full(len(logs), self.grid[place])
            has_settled = self.descend(problem, series, rival, own_logs)
            won = rival[:, VALUE] < best[:, VALUE] - ROUNDING
            best[won], logs[won], settled[won] = rival[won], own_logs[won], has_settled[won]
        self.modes[:, 0] = best
        self.modes[:, 0, VALUE] -= self.penalty(logs)
        best[:, CONVERGED] *= settled & (logs > LOWEST) & (logs < HIGHEST)
        return best, logs.copy()

    def rivals(
        self, problem: Problem, series: Series, best: Array, log_shapes: Array
    ) -> Iterator[tuple[int, Array]]:
        """For each place in the grid, its answers where they may lead to a better fit, or NaN.

        Such an answer is nearly as good as `best`, and lower than its neighbours on the profile,
        of which `best` is one.
        """
        for log_shape, modes in zip(self.grid, self.grid_modes, strict=True):
            problem.shapes[:] = shape_table(np.array([log_shape]))
            follow_best_mode(problem, series, modes)
        values = np.array([modes[:, 0, VALUE] for modes in self.grid_modes])
        values = np.pad(
            values + self.penalty(self.grid[:, None]), ((1, 1), (0, 0)), constant_values=np.inf
        )
        edges, lowest = np.r_[-np.inf, self.grid, np.inf], best[:, VALUE].copy()
        for place, modes in enumerate(self.grid_modes):
            before, own, after = values[place : place + 3]
            is_beside = (log_shapes >= edges[place]) & (log_shapes <= edges[place + 2])
            is_dip = ~is_beside & ~(own > before) & ~(own > after) & (own < lowest + RIVAL_GAP)
            if (chosen := is_dip | (own < lowest - RIVAL_LEAD)).any():
                rival = np.where(chosen[:, None], modes[:, 0], np.nan)
                rival[:, VALUE] += self.penalty(self.grid[place])
                yield place, rival

    def profile(
        self, problem: Problem, series: Series, rows: Array, log_shapes: Array, starts: Array
    ) -> Array:
        """Some replicates' answers at other shapes, from starts (task, 2), with the prior added."""
        problem.shapes[rows] = shape_table(log_shapes)
        answers = searched(problem, series, rows, np.ascontiguousarray(starts))
        answers[:, VALUE] += self.penalty(log_shapes)
        return answers

    def descend(self, problem: Problem, series: Series, best: Array, log_shapes: Array) -> Array:
        """Move answers and their shapes to the nearest optimum, and say which have settled."""
        rows = np.flatnonzero(np.isfinite(best[:, VALUE]))
        reach, settled = np.full(len(best), LONGEST_STEP), np.zeros(len(best), bool)
        for _ in range(MOST_ROUNDS):
            if not len(rows):
                break
            centre, logs = best[rows], log_shapes[rows]
            point = centre[:, [X, Y]]
            above = self.profile(problem, series, rows, logs + DIFFERENCE, point)
            drift = above[:, [X, Y]] - point
            below = self.profile(problem, series, rows, logs - DIFFERENCE, point - drift)
            with np.errstate(invalid="ignore"):
                slope = (above[:, VALUE] - below[:, VALUE]) / (2 * DIFFERENCE)
                bend = (above[:, VALUE] + below[:, VALUE] - 2 * centre[:, VALUE]) / DIFFERENCE**2
                step = -slope / np.maximum(bend, np.abs(slope) / reach[rows] + 1e-100)
            trial = np.clip(logs + np.nan_to_num(step), LOWEST, HIGHEST)
            length = np.abs(trial - logs)
            start = point + drift * ((trial - logs) / DIFFERENCE)[:, None]
            found = self.profile(problem, series, rows, trial, start)
            better = found[:, VALUE] < centre[:, VALUE] + ROUNDING
            best[rows[better]], log_shapes[rows[better]] = found[better], trial[better]
            is_last = (length < SMALLEST_STEP) | (
                better & (length < np.minimum(LAST_STEP, reach[rows] / 2))
            )
            settled[rows] = is_last & np.isfinite(slope)
            reach[rows] = np.where(better, reach[rows], length / 4)
            rows = rows[~is_last]
        return settled
