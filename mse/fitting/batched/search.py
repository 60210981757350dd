"""A quasi-Newton search (BFGS, within bounds) for many replicates at once.

Each round evaluates only the replicates that are still searching, so the tape's lanes stay full. A
replicate's steps depend on nothing but its own values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.parameters import Space
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

# Takes points, (task, parameter), and each task's replicate; gives values and gradients.
Objective = Callable[[Array, Array], tuple[Array, Array]]
# For a few parameters a tuple is quicker, since the loops over them are then unrolled.
Bounds = Array | tuple[float, ...]

# A search has converged when Newton's step would gain under half of this in log likelihood, which
# puts it within a thousandth of a standard error, and no slope is steep.
DECREMENT, STEEPEST = 1e-6, 0.02
ROUNDING = 1e-7  # a rise this small is taken for noise in the objective
LONGEST_STEP, SHORTEST_STEP = 1.0, 1e-11
MOST_EVALUATIONS = 300


class Search(NamedTuple):
    """Where each replicate's search stands. Every array's first axis is the replicate."""

    points: Array
    values: Array
    gradients: Array
    inverse_hessians: Array
    converged: Array  # on a bound too
    trials: Array  # the points to be tried next
    evaluations: Array


def new_search(start: Array, inverse_hessian: Array, low: Array, high: Array) -> Search:
    count, size = start.shape
    return Search(
        points=np.clip(start, low, high),
        values=np.full(count, np.inf),
        gradients=np.zeros((count, size)),
        inverse_hessians=np.broadcast_to(inverse_hessian, (count, size, size)).copy(),
        converged=np.zeros(count, bool),
        trials=np.clip(start, low, high),
        evaluations=np.zeros(count, np.int64),
    )


def minimise(
    objective: Objective,
    start: Array,
    inverse_hessian: Array,
    low: Array,
    high: Array,
    most_evaluations: int = MOST_EVALUATIONS,
    steepest: float = STEEPEST,
) -> Search:
    """Search from `start`, (replicate, parameter), on a scale where a step of 1 is a long one.

    `inverse_hessian` is a guess for each replicate or for all; last year's makes a refit quick. A
    value that is not finite makes a search step back.
    """
    search, searching = new_search(start, inverse_hessian, low, high), np.arange(len(start))
    for _ in range(most_evaluations):
        if not len(searching):
            break
        values, gradients = map(
            np.ascontiguousarray, objective(search.trials[searching], searching)
        )
        searching = searching[advance(search, searching, values, gradients, low, high, steepest)]
    return search


def minimise_over(
    space: Space,
    objective: Objective,
    start: Array,
    inverse_hessian: Array,
    most_evaluations: int = MOST_EVALUATIONS,
    steepest: float = STEEPEST,
) -> Search:
    """Search over a model's parameters. Any search that ends where one of them is flat goes on from
    just above there, if that leads downhill.
    """
    limits = space.low, space.high, most_evaluations, steepest
    search = minimise(objective, start, inverse_hessian, *limits)
    lifted = np.maximum(search.points, np.minimum(space.flat_below, space.high))
    is_low = lifted > search.points
    if len(rows := np.flatnonzero(is_low.any(axis=1))):
        rows = rows[(is_low[rows] & (objective(lifted[rows], rows)[1] < 0)).any(axis=1)]
        again = minimise(
            lambda points, tasks: objective(points, rows[tasks]),
            lifted[rows],
            search.inverse_hessians[rows],
            *limits,
        )
        is_better = again.values < search.values[rows]
        for kept, found in zip(search, again, strict=True):
            kept[rows[is_better]] = found[is_better]
    return search


@kernel
def advance(
    search: Search,
    replicates: Array,
    values: Array,
    gradients: Array,
    low: Array,
    high: Array,
    steepest: float,
) -> Array:
    """Advance some replicates' searches, and say whether each has another trial."""
    going, scratch = np.zeros(len(replicates), np.bool_), np.empty((len(low) + 2, len(low)))
    for task, replicate in enumerate(replicates):
        value, gradient = values[task], gradients[task]
        going[task] = advance_one(search, replicate, value, gradient, low, high, steepest, scratch)
    return going


@inlined
def advance_one(
    search: Search,
    replicate: int,
    value: float,
    new_gradient: Array,
    low: Bounds,
    high: Bounds,
    steepest: float,
    scratch: Array,
) -> bool:
    """Accept or shorten a replicate's trial step, and say whether it has another to try.

    `scratch` is (parameter + 2, parameter).
    """
    size, step, change, free_inverse = len(low), scratch[0], scratch[1], scratch[2:]
    point, trial = search.points[replicate], search.trials[replicate]
    gradient, inverse = search.gradients[replicate], search.inverse_hessians[replicate]
    is_first = search.evaluations[replicate] == 0
    search.evaluations[replicate] += 1
    slope, length, checksum = 0.0, 0.0, value
    for i in range(size):
        step[i], change[i] = trial[i] - point[i], new_gradient[i] - gradient[i]
        slope += step[i] * gradient[i]
        length = max(length, abs(step[i]))
        checksum += new_gradient[i]
    rise = value - search.values[replicate] if np.isfinite(checksum) else np.inf
    if rise > 1e-4 * slope + ROUNDING:
        # Go to the lowest point of the parabola through both values and the first slope.
        share = max(0.5 * slope / (slope - rise), 0.1)
        for i in range(size):
            trial[i] = point[i] + share * step[i]
        return length > SHORTEST_STEP
    if not is_first:
        learn_curvature(size, inverse, step, change, slope, free_inverse[0])
    search.values[replicate] = value
    for i in range(size):
        point[i], gradient[i] = trial[i], new_gradient[i]
    settled = newton_step(point, gradient, inverse, low, high, free_inverse, step) < steepest
    search.converged[replicate] = settled
    take_step(point, step, low, high, trial)
    return not settled


@inlined
def multiply(size: int, symmetric: Array, vector: Array, product: Array) -> None:
    """A matrix times a vector, summed down the columns, so that the CPU does several at once."""
    for j in range(size):
        product[j] = 0.0
    for i in range(size):
        factor = vector[i]
        for j in range(size):
            product[j] += symmetric[i, j] * factor


@inlined
def learn_curvature(
    size: int, inverse: Array, step: Array, change: Array, slope: float, work: Array
) -> None:
    """The BFGS update of an inverse Hessian, for a step and its change in the gradient."""
    bend, weight = 0.0, 0.0
    multiply(size, inverse, change, work)
    for i in range(size):
        bend += step[i] * change[i]
        weight += work[i] * change[i]
    if bend > -1e-3 * slope:
        along, across = (1 + weight / bend) / bend, 1 / bend
    else:  # The way down has not flattened, so the next step that way is to be longer.
        along, across = -2 / (slope - 1e-300), 0.0
    for i in range(size):
        on_step, on_work = along * step[i] - across * work[i], across * step[i]
        for j in range(size):
            inverse[i, j] += on_step * step[j] - on_work * work[j]


@inlined
def newton_step(
    point: Array,
    gradient: Array,
    inverse: Array,
    low: Bounds,
    high: Bounds,
    free_inverse: Array,
    step: Array,
) -> float:
    """Newton's step in the parameters that no bound holds.

    Returns their steepest slope if the step is too small to take, and otherwise infinity.
    """
    size, steepest = len(low), 0.0
    for i in range(size):
        for j in range(size):
            free_inverse[i, j] = inverse[i, j]
    for i in range(size):
        if points_outwards(point[i], -gradient[i], low[i], high[i]):
            hold(size, free_inverse, i)
        else:
            steepest = max(steepest, abs(gradient[i]))
    blocked = True
    while blocked:
        blocked, decrement = False, 0.0
        multiply(size, free_inverse, gradient, step)
        for i in range(size):
            decrement += step[i] * gradient[i]
            step[i] = -step[i]
        for i in range(size):
            if not blocked and points_outwards(point[i], step[i], low[i], high[i]):
                hold(size, free_inverse, i)
                blocked = True
    return steepest if abs(decrement) < DECREMENT else np.inf


@inlined
def points_outwards(value: float, direction: float, low: float, high: float) -> bool:
    return (value <= low and direction < 0) or (value >= high and direction > 0)


@inlined
def hold(size: int, inverse: Array, held: int) -> None:
    """Make an inverse Hessian that of the other parameters, with this one held still."""
    for i in range(size):
        if i != held:
            share = inverse[i, held] / inverse[held, held]
            for j in range(size):
                inverse[i, j] -= share * inverse[held, j]
    for i in range(size):
        inverse[i, held] = inverse[held, i] = 0.0


@inlined
def take_step(point: Array, step: Array, low: Bounds, high: Bounds, trial: Array) -> None:
    """Go along a step, as far as the first bound or the longest step allowed."""
    share = 1.0
    for i in range(len(low)):
        # A hair past the bound, so that the point is clipped right onto it.
        room = 1e-12 + (high[i] - point[i] if step[i] > 0 else point[i] - low[i])
        share = min(share, min(room, LONGEST_STEP) / (abs(step[i]) + 1e-300))
    for i in range(len(low)):
        trial[i] = min(max(point[i] + share * step[i], low[i]), high[i])


def hessian_at(objective: Objective, point: Array, replicate: int = 0, step: float = 1e-4) -> Array:
    """One replicate's Hessian, by central differences of the gradient."""
    steps = step * np.eye(len(point))
    points = point + np.vstack([steps, -steps])
    above, below = np.split(objective(points, np.full(len(points), replicate))[1], 2)
    hessian = (above - below) / (2 * step)
    return (hessian + hessian.T) / 2


def safe_inverse(hessian: Array) -> Array:
    """An inverse to start a search with: positive definite, and at most 1 in any direction."""
    sizes, directions = np.linalg.eigh(np.nan_to_num(hessian))
    return (directions / np.maximum(np.abs(sizes), 1.0)) @ directions.T
