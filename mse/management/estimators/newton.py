"""A damped, bounded Newton search over two parameters, with a problem of its own in each lane.

The estimator's kernel owns the loop, because numba cannot cache a function passed as an argument:

    while any lane has a problem:
        begin(search, the lanes that were free, ...)
        x, y = trial(search)
        finished, converged = advance(search, objective(x, y), guide(x, y), steepest(x, y))

All three are jets. The parameters should be of order one, as logarithms are, and
if the objective has a ridge, x should run along it. A point is infeasible if the objective is
infinite or the guide is not positive, which a larger y must cure.

The search steps in x and z, a function of the guide: see `valley`. An estimator that needs no guide
passes `constant_jet(1.0)`. The slope of `steepest`, which may be the guide, says how thin the
valley is.
"""

import math

from mse.arrays import Array
from mse.management.estimators import valley
from mse.management.estimators.jets import (
    JET_ROWS,
    Jet,
    extrapolate,
    load_jet,
    select_jet,
    store_jet,
)
from mse.management.estimators.valley import LOWEST_GUIDE, NEAR_CRASH, STEEPEST_GUIDE
from mse.runtime.compiling import jitable
from mse.runtime.lanes import (
    Lanes,
    Mask,
    bits,
    clip,
    exp,
    inlined,
    load,
    mask_of,
    select,
    store,
    store_where,
    table,
)

# The rows of a search. When a lane finishes, the first five are its answer: the point, the
# objective there, its curvature in x when y follows the ridge, and the trials that it took.
X, Y, VALUE, CURVATURE, TRIALS = range(5)
LOW_X, HIGH_X, LOW_Y, HIGH_Y, RADIUS, STEP, TARGET, MISSES, GIVEN_UP = range(5, 14)
# The best point so far, with the objective's jet there in (x, z) and the guide's in (x, y).
BEST_X, BEST_Y, BEST, GUIDE, MERIT = 14, 15, 16, 16 + JET_ROWS, 16 + 2 * JET_ROWS

# Newton's method squares its error, so a last step this short ends about 1e-5 from the optimum.
SHORT_STEP, SMALL_GAIN, SMALL_BEND, SMALL_LOSS = 3e-3, 1e-3, 1e-3, 1e-5
# A long search has met a valley that is far from quadratic, where that takes a shorter one.
LONG_SEARCH, SHORTER_STEP = 12, 3e-4
LONGEST_STEP, SMALLEST_RADIUS = 1.0, 1e-7
MOST_TRIALS, MOST_MISSES, MOST_MISSES_NEAR_CRASH = 200, 6, 14


@jitable
def new_search() -> Array:
    return table(MERIT + 1)


@inlined
def begin(search: Array, lanes: int, x: Lanes, y: Lanes, bounds: tuple[Lanes, ...]) -> None:
    """Start some lanes, given as bits, at (x, y).

    The bounds are the lowest and highest x, then the same for y.
    """
    chosen, (low_x, high_x, low_y, high_y) = mask_of(lanes), bounds
    x, y = clip(x, low_x, high_x), clip(y, low_y, high_y)
    rows = X, Y, BEST_X, BEST_Y, LOW_X, HIGH_X, LOW_Y, HIGH_Y
    for place, value in enumerate((x, y, x, y, low_x, high_x, low_y, high_y)):
        store_where(search, rows[place], chosen, value)
    rows_afresh = BEST, MERIT, RADIUS, TRIALS, GIVEN_UP
    for place, number in enumerate((math.inf, math.inf, LONGEST_STEP, 0.0, 0.0)):
        store_where(search, rows_afresh[place], chosen, number)


@inlined
def trial(search: Array) -> tuple[Lanes, Lanes]:
    """Where to evaluate the objective next; in a lane that has finished, the answer."""
    return load(search, X), load(search, Y)


@inlined
def advance(search: Array, objective: Jet, guide: Jet, steepest: Jet) -> tuple[int, int]:
    """Learn from a trial and choose the next. Returns the lanes that finished, as bits, and those
    of them that converged inside the bounds.

    A lane's answer is at most a short step from its last trial, so that `extrapolate` can carry
    any other jet there. Its value is infinite if no point was feasible.
    """
    x, y = trial(search)
    given_up = load(search, GIVEN_UP) > 0.0
    objective = valley.penalised(valley.in_x_and_z(objective, guide), guide, steepest)
    better, lost, missed = _judge(search, objective, guide)
    corrected = y + valley.correction(guide, load(search, TARGET), missed)
    new_x, new_y, short, inside = _propose(search)
    new_x = select(lost | missed, x, new_x)
    new_y = select(lost, y + valley.climb(guide), select(missed, corrected, new_y))
    settled = better & short

    # A lane that gives up goes back to its best point for one last trial.
    trials = load(search, TRIALS) + 1.0
    spent = ~settled & ((load(search, RADIUS) < SMALLEST_RADIUS) | (trials >= MOST_TRIALS))
    # A last step is not tried, so none is taken beside a crash that the guide does not see.
    stays = spent | given_up | (settled & valley.is_hidden(guide, steepest))
    new_x = select(stays, load(search, BEST_X), new_x)
    new_y = select(stays, load(search, BEST_Y), new_y)
    store(search, X, clip(new_x, load(search, LOW_X), load(search, HIGH_X)))
    store(search, Y, clip(new_y, load(search, LOW_Y), load(search, HIGH_Y)))
    store(search, VALUE, select(settled & ~stays, load(search, VALUE), load(search, BEST)))
    store(search, TRIALS, trials)
    store(search, GIVEN_UP, select(spent, 1.0, 0.0))
    hopeless = lost & ~(y < load(search, HIGH_Y))
    inside = inside & ~(steepest[2] > STEEPEST_GUIDE)
    return bits(settled | given_up | hopeless), bits(settled & inside)


@inlined
def _judge(search: Array, objective: Jet, guide: Jet) -> tuple[Mask, Mask, Mask]:
    """Keep a trial if it is the best yet, and trust the quadratic model more or less.

    Returns the lanes where it is, those that have yet to find a feasible point, and those whose
    trial may have failed only because its y did not give the z that was meant.
    """
    best, best_guide = load_jet(search, BEST), load_jet(search, GUIDE)
    # A trial below the guide's bound is charged twice what it gained there, or the search would
    # creep ever lower by its misses.
    merit = objective[0] + 2.0 * max(objective[2], 0.0) * max(valley.room_below(guide), 0.0)
    better = (merit < load(search, MERIT)) & (guide[0] > 0.5 * LOWEST_GUIDE)
    store_where(search, MERIT, better, merit)
    fresh = best[0] == math.inf
    step, radius, misses = load(search, STEP), load(search, RADIUS), load(search, MISSES)
    target = load(search, TARGET)
    off_target = abs(guide[0] - target) > 0.1 * step * target
    most_misses = select(best_guide[0] < NEAR_CRASH, MOST_MISSES_NEAR_CRASH, MOST_MISSES)
    curable = valley.guides(best_guide) & (guide[2] > 0.0) & (misses < most_misses)
    missed = ~(better | fresh) & off_target & curable

    resized = select(better, clip(2.0 * step, radius, LONGEST_STEP), 0.25 * min(radius, step))
    store(search, RADIUS, select(fresh | missed, radius, resized))
    store(search, MISSES, select(missed, misses + 1.0, 0.0))
    store_where(search, BEST_X, better, load(search, X))
    store_where(search, BEST_Y, better, load(search, Y))
    store_jet(search, BEST, select_jet(better, objective, best))
    store_jet(search, GUIDE, select_jet(better, guide, best_guide))
    return better, fresh & ~better, missed


@inlined
def _propose(search: Array) -> tuple[Lanes, Lanes, Mask, Mask]:
    """A step from the best point, whether it is short enough to be the last, and if it is free."""
    x, y, radius = load(search, BEST_X), load(search, BEST_Y), load(search, RADIUS)
    best, guide = load_jet(search, BEST), load_jet(search, GUIDE)
    guided = valley.guides(guide)
    low_x, high_x = load(search, LOW_X) - x, load(search, HIGH_X) - x
    low_z = select(guided, valley.room_below(guide), load(search, LOW_Y) - y)
    high_z = select(guided, math.inf, load(search, HIGH_Y) - y)
    dx, dz, curvature = _newton_step(best, radius, (low_x, high_x), (low_z, high_z))
    step, value, target = max(abs(dx), abs(dz)), extrapolate(best, dx, dz), guide[0] * exp(dz)
    dy, bend = valley.aim(guide, dx, dz, target)
    store(search, STEP, step)
    store(search, VALUE, value)
    store(search, TARGET, target)
    store(search, CURVATURE, curvature)
    enough = select(load(search, TRIALS) < LONG_SEARCH, SHORT_STEP, SHORTER_STEP)
    short = (step < min(0.5 * radius, enough)) & (abs(best[0] - value) < SMALL_GAIN)
    # With no guide, a straight step strays from a curved valley by about the step's square.
    stays_in_valley = abs(best[5]) * (dx * dx) * (dx * dx) < SMALL_LOSS
    short = short & ((~guided & stays_in_valley) | (guided & (abs(bend) < SMALL_BEND * target)))
    inside = (dx > low_x) & (dx < high_x) & (dz > low_z) & (dz < high_z)
    return x + dx, y + select(guided, dy, dz), short, inside


@inlined
def _newton_step(
    objective: Jet, radius: Lanes, room_x: tuple[Lanes, Lanes], room_z: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes, Lanes]:
    """Step in x as if z were always at its best, then in z for that x."""
    _, fx, fz, fxx, fxz, fzz = objective
    softness = radius / max(max(abs(fzz) * radius, abs(fz)), 1e-100)
    tilt = fxz * softness
    curvature = fxx - tilt * fxz
    dx = _descent(fx - tilt * fz, curvature, radius / max(abs(tilt), 1.0))
    dx = clip(dx, room_x[0], room_x[1])
    wanted = -fz * softness - tilt * dx
    dz = clip(wanted, room_z[0], room_z[1])
    along_bound = clip(_descent(fx + fxz * dz, fxx, radius), room_x[0], room_x[1])
    return select(dz == wanted, dx, along_bound), dz, curvature


@inlined
def _descent(slope: Lanes, curvature: Lanes, radius: Lanes) -> Lanes:
    """Newton's step in one dimension, kept downhill and within the radius."""
    return -slope * radius / max(max(curvature * radius, abs(slope)), 1e-100)
