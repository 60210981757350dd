"""Walks along a production model's profile likelihood in its shape, a replicate in each lane.

Each point of the profile is a search in r and MSY, which can follow the thin valley of a depleted
stock's likelihood. A walk first brings the modes at a grid of shapes up to date. Then it goes down
from its own answer by Newton's method, in rounds of three searches: just above its shape, just
below, and at the step that those two point to.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.management.estimators.log_indices import Series
from mse.management.estimators.newton import TRIALS, VALUE, X, Y
from mse.management.estimators.production.kernels import (
    COLUMNS,
    MSY_OVER_RK,
    SHAPE,
    Problem,
    run_searches,
)
from mse.management.estimators.production.projection import any_shape
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

SHAPE_BOUNDS = (0.1, 10.0)
LOWEST, HIGHEST = map(math.log, SHAPE_BOUNDS)
GRID_POINTS = 7
# These are all in ln(shape). Newton's method squares its error, so a short step can be the last.
DIFFERENCE, LAST_STEP, SMALLEST_STEP, LONGEST_STEP = 0.02, 0.02, 5e-4, 1.0
MOST_ROUNDS, FEW_TRIALS = 30, 5
ROUNDING = 1e-6  # a rise this small is taken for noise in the profile

# A walk's columns begin with its best answer, whose VALUE has the prior on the shape in it. DRIFT
# is how x and y move over DIFFERENCE, and TRIED is the ln(shape) of the search under way.
LOG_SHAPE, DRIFT_X, DRIFT_Y, SETTLED = range(COLUMNS, COLUMNS + 4)
STAGE, TRIED, VALUE_ABOVE, REACH, ROUNDS, WALK_COLUMNS = range(COLUMNS + 4, COLUMNS + 10)
ABOVE, BELOW, STEP = range(GRID_POINTS, GRID_POINTS + 3)  # The stages before are the grid's places.


class Walks(NamedTuple):
    rows: Array  # (task, WALK_COLUMNS)
    grid: Array  # ln(shape)
    grid_modes: Array  # (place, task, COLUMNS), for walks that begin with the grid
    prior_mean: float
    prior_precision: float


@kernel
def walk(problem: Problem, series: Series, replicates: Array, starts: Array, walks: Walks) -> None:
    """Take each walk to its end. `starts` and `problem.shapes` give its first search."""
    run_searches(any_shape, _next_search, walks, problem, series, replicates, starts)


@inlined
def _next_search(walks: Walks, task: int, answer: Array, start: Array, shape: Array) -> bool:
    """Learn from a walk's search, and set up its next. Returns whether there is one."""
    row = walks.rows[task]
    stage = int(row[STAGE])
    answer[VALUE] += walks.prior_precision * (row[TRIED] - walks.prior_mean) ** 2 / 2
    moved_x = moved_y = 0.0
    if stage < GRID_POINTS:
        last_year = walks.grid_modes[stage, task]
        if answer[TRIALS] <= FEW_TRIALS:  # The next shape's mode has probably moved the same way.
            moved_x, moved_y = answer[X] - last_year[X], answer[Y] - last_year[Y]
        _keep(answer, walks.grid_modes[stage, task])
        goes_on = True
    elif stage == ABOVE:
        row[VALUE_ABOVE] = answer[VALUE]
        row[DRIFT_X], row[DRIFT_Y] = answer[X] - row[X], answer[Y] - row[Y]
        row[TRIED], goes_on = row[LOG_SHAPE] - DIFFERENCE, answer[VALUE] < math.inf
    elif stage == BELOW:
        goes_on = _choose_step(row, answer[VALUE])
    else:
        goes_on = _judge_step(row, answer)
    stage = ABOVE if stage == STEP else stage + 1
    row[STAGE] = stage
    if stage < GRID_POINTS:
        row[TRIED], last_year = walks.grid[stage], walks.grid_modes[stage, task]
        start[X], start[Y] = last_year[X] + moved_x, last_year[Y] + moved_y
    else:
        if stage == ABOVE:
            row[TRIED] = row[LOG_SHAPE] + DIFFERENCE
        distance = (row[TRIED] - row[LOG_SHAPE]) / DIFFERENCE
        start[X], start[Y] = row[X] + distance * row[DRIFT_X], row[Y] + distance * row[DRIFT_Y]
    shape[SHAPE], shape[MSY_OVER_RK] = _shape_row(row[TRIED])
    return goes_on


@inlined
def _choose_step(row: Array, value_below: float) -> bool:
    """Newton's step, kept downhill and within reach. Returns whether it is worth taking."""
    if not value_below < math.inf:
        return False
    slope = (row[VALUE_ABOVE] - value_below) / (2 * DIFFERENCE)
    bend = (row[VALUE_ABOVE] + value_below - 2 * row[VALUE]) / DIFFERENCE**2
    step = -slope / max(bend, abs(slope) / row[REACH] + 1e-100)
    row[TRIED] = min(max(row[LOG_SHAPE] + step, LOWEST), HIGHEST)
    # A step on to a bound is taken however short, so that the fit says that it is there.
    is_short = abs(step) < SMALLEST_STEP or row[TRIED] == row[LOG_SHAPE]
    row[SETTLED] = is_short
    return not is_short


@inlined
def _judge_step(row: Array, answer: Array) -> bool:
    """Keep a step that went down, or else shorten the reach. Returns whether to take another."""
    length = abs(row[TRIED] - row[LOG_SHAPE])
    if answer[VALUE] < row[VALUE] + ROUNDING:
        _keep(answer, row)
        row[LOG_SHAPE], row[SETTLED] = row[TRIED], length < min(LAST_STEP, row[REACH] / 2)
    else:
        row[REACH] = length / 4
    row[ROUNDS] += 1
    return not row[SETTLED] and row[ROUNDS] < MOST_ROUNDS


@inlined
def _keep(answer: Array, kept: Array) -> None:
    for column in range(COLUMNS):
        kept[column] = answer[column]


@inlined
def _shape_row(log_shape: float) -> tuple[float, float]:
    """n, and MSY / rK = n^(−n / (n − 1))."""
    exponent = log_shape / math.expm1(-log_shape) if log_shape else -1.0
    return math.exp(log_shape), math.exp(exponent)


@kernel
def shape_table(log_shapes: Array) -> Array:
    """`Problem.shapes` at some ln(shape)."""
    shapes = np.empty((len(log_shapes), 2))
    for place in range(len(log_shapes)):
        shapes[place, SHAPE], shapes[place, MSY_OVER_RK] = _shape_row(log_shapes[place])
    return shapes
