"""Walks along a production model's profile likelihood in its shape, a replicate in each lane.

Each point of the profile is a search in r and MSY, which can follow the thin valley of a depleted
stock's likelihood. A walk goes down by Newton's method, in rounds of three searches: just above its
shape, just below, and at the step that those two point to. Then it brings the modes at a grid of
other shapes up to date.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.management.estimators.newton import CURVATURE, EXACT, TRIALS, VALUE, X, Y
from mse.management.estimators.production.inputs import (
    MSY_OVER_RK,
    SHAPE,
    SLACK,
    START_X,
    START_Y,
    Problem,
)
from mse.management.estimators.production.kernels import COLUMNS, run_searches
from mse.management.estimators.production.projection import any_shape
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

SHAPE_BOUNDS = (0.1, 10.0)
LOWEST, HIGHEST = map(math.log, SHAPE_BOUNDS)
GRID_POINTS = 7
# These are all in ln(shape). Newton's method squares its error, so a short step can be the last.
DIFFERENCE, LAST_STEP, SMALLEST_STEP, LONGEST_STEP = 0.02, 0.02, 5e-4, 1.0
MOST_ROUNDS, FEW_TRIALS = 30, 5
# The grid only shows where else to walk from, so a search with ROUGH slack will do. One that ends
# within RIVAL_GAP of the best, with less curvature than FIRM, may be on its way to a better mode,
# and is made again exactly.
ROUGH, RIVAL_GAP, FIRM = 100.0, 1.0, 2.0
ROUNDING = 1e-6  # a rise this small is taken for noise in the profile

# A walk's columns begin with its best answer, whose VALUE has the prior on the shape in it. DRIFT
# is how x and y move over DIFFERENCE, and TRIED is the ln(shape) of the search under way.
LOG_SHAPE, DRIFT_X, DRIFT_Y, SETTLED = range(COLUMNS, COLUMNS + 4)
STAGE, TRIED, VALUE_ABOVE, REACH, ROUNDS, PLACE, WALK_COLUMNS = range(COLUMNS + 4, COLUMNS + 11)
# A walk from a rough answer begins with CENTRE. The last two stages are at a PLACE of the grid.
CENTRE, ABOVE, BELOW, STEP, ROUGHLY, EXACTLY = range(6)


class Walks(NamedTuple):
    rows: Array  # (task, WALK_COLUMNS)
    grid: Array  # ln(shape); empty if the walks are to leave it out
    grid_shapes: Array  # the `shape_table` of those
    grid_modes: Array  # (place, task, COLUMNS)
    prior_mean: float
    prior_precision: float


@kernel
def walk(problem: Problem, replicates: Array, starts: Array, walks: Walks) -> None:
    """Take each walk to its end. `starts` and `problem.shapes` give its first search."""
    run_searches(any_shape, _next_search, walks, problem, replicates, starts)


@inlined
def _next_search(walks: Walks, task: int, answer: Array, wanted: Array) -> bool:
    """Learn from a walk's search, and set up its next. Returns whether there is one."""
    row = walks.rows[task]
    answer[VALUE] += walks.prior_precision * (row[TRIED] - walks.prior_mean) ** 2 / 2
    if row[STAGE] < ROUGHLY and _descend(row, answer):
        distance = (row[TRIED] - row[LOG_SHAPE]) / DIFFERENCE
        wanted[START_X], wanted[START_Y] = (
            row[X] + distance * row[DRIFT_X],
            row[Y] + distance * row[DRIFT_Y],
        )
        wanted[SHAPE], wanted[MSY_OVER_RK] = _shape_row(row[TRIED])
        wanted[SLACK] = EXACT
        return True
    if not _along_grid(walks, task, answer, wanted):
        return False
    for column in (SHAPE, MSY_OVER_RK):
        wanted[column] = walks.grid_shapes[column, int(row[PLACE])]
    wanted[SLACK] = ROUGH if row[STAGE] == ROUGHLY else EXACT
    return True


@inlined
def _descend(row: Array, answer: Array) -> bool:
    """Learn from a search on the way down, and choose the next shape. Returns whether to go on."""
    if row[STAGE] == ABOVE:
        row[VALUE_ABOVE] = answer[VALUE]
        row[DRIFT_X], row[DRIFT_Y] = answer[X] - row[X], answer[Y] - row[Y]
        row[STAGE], row[TRIED] = BELOW, row[LOG_SHAPE] - DIFFERENCE
        return answer[VALUE] < math.inf
    if row[STAGE] == BELOW:
        row[STAGE] = STEP
        return _choose_step(row, answer[VALUE])
    if row[STAGE] == CENTRE:
        _keep(answer, row)
        goes_on = answer[VALUE] < math.inf
    else:
        goes_on = _judge_step(row, answer)
    row[STAGE], row[TRIED] = ABOVE, row[LOG_SHAPE] + DIFFERENCE
    return goes_on


@inlined
def _along_grid(walks: Walks, task: int, answer: Array, wanted: Array) -> bool:
    """Keep any answer on the grid, and set up the next search. Returns whether there is one."""
    row, moved_x, moved_y = walks.rows[task], 0.0, 0.0
    is_in_doubt = answer[VALUE] < row[VALUE] + RIVAL_GAP and answer[CURVATURE] < FIRM
    if row[STAGE] == ROUGHLY and is_in_doubt:
        row[STAGE], wanted[START_X], wanted[START_Y] = EXACTLY, answer[X], answer[Y]
        return True
    if row[STAGE] >= ROUGHLY:
        mode = walks.grid_modes[int(row[PLACE]), task]
        # The next shape's mode has probably moved the same way.
        if row[STAGE] == ROUGHLY and answer[TRIALS] <= FEW_TRIALS:
            moved_x, moved_y = answer[X] - mode[X], answer[Y] - mode[Y]
        _keep(answer, mode)
        row[PLACE] += 1
    place = int(row[PLACE])
    if place == len(walks.grid):
        return False
    row[STAGE], row[TRIED], mode = ROUGHLY, walks.grid[place], walks.grid_modes[place, task]
    wanted[START_X], wanted[START_Y] = mode[X] + moved_x, mode[Y] + moved_y
    return True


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
    shapes = np.empty((2, len(log_shapes)))
    for place in range(len(log_shapes)):
        shapes[SHAPE, place], shapes[MSY_OVER_RK, place] = _shape_row(log_shapes[place])
    return shapes
