"""A damped, bounded Newton search over two positive parameters, with a problem in each lane.

The estimator's kernel owns the loop, because numba cannot cache a function passed as an argument:

    while any lane has a problem:
        begin(search, the lanes that were free, ...)
        p, q = trial(search)
        finished, converged = advance(search, objective(p, q), guide(p, q), steepest(p, q))

All three are jets in the relative steps x and y, which lead to p (1 + x) and q (1 - y). If the
objective has a ridge, p should run along it. For a production model they are r and 1 / MSY, in
which its likelihood is nearer to a quadratic than in their logarithms. A point is infeasible if the
objective is infinite or the guide is not positive, which a smaller q must cure.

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
    inlined,
    load,
    log,
    mask_of,
    select,
    store,
    store_where,
    table,
)

# The rows of a search. When a lane finishes, the first five are its answer: ln p and -ln q, the
# objective there, its curvature in x when y follows the ridge, and the trials that it took.
X, Y, VALUE, CURVATURE, TRIALS = range(5)
P, Q, LOW_P, HIGH_P, LOW_Q, HIGH_Q, RADIUS, STEP, GIVEN_UP = range(5, 14)
# What the objective should be at the next trial; NaN unless that is a whole step after a good one.
EXPECTED = 14
# The guide that the next trial is meant to have, the trials that have missed it, and the nearest q
# among those whose guide was too low, and too high.
TARGET, MISSES, POOR_Q, AMPLE_Q = range(15, 19)
# The best point so far, with the objective's jet there in (x, z) and the guide's in (x, y).
BEST_P, BEST_Q, MERIT, BEST = range(19, 23)
GUIDE = BEST + JET_ROWS

# A last step is not tried. Newton's method squares its error, so the last two steps say about how
# far from the optimum it ends. With no step before it, or a slack guide, it must be more cautious.
SHORT_STEP, CAUTIOUS_STEP, SMALL_ERROR = 4e-3, 1e-3, 1e-5
SMALL_GAIN, SMALL_BEND, SMALL_LOSS = 1e-3, 1e-3, 1e-5
# A long search has met a valley that is far from quadratic, where only a step this short will do.
LONG_SEARCH, SHORTER_STEP = 12, 3e-4
LONGEST_STEP, SMALLEST_RADIUS = 1.0, 1e-7
LONGEST_FALL = 0.6  # in x: a longer one can pass over a mode
MOST_TRIALS, MOST_MISSES, MOST_MISSES_NEAR_CRASH = 200, 4, 14
# To start at a given guide: the longest step in y, the most trials, and the ratio that will do.
STEP_TO_START, TRIALS_TO_START, NEAR_START = 0.5, 10, 2.5
RESOLUTION = 1e-15  # of y
# What rounding leaves of the way to a bound, and of the curvature of a level objective.
ON_BOUND, NO_CURVATURE = 1e-10, 1e-8


@jitable
def new_search() -> Array:
    return table(GUIDE + JET_ROWS)


@inlined
def begin(
    search: Array, lanes: int, start: tuple[Lanes, Lanes, Lanes], bounds: tuple[Lanes, ...]
) -> None:
    """Start some lanes, given as bits.

    The start is p, q, and a guide that q is first moved to give, or NaN. The bounds are the lowest
    and highest p, then the same for q.
    """
    chosen, (low_p, high_p, low_q, high_q) = mask_of(lanes), bounds
    p, q = clip(start[0], low_p, high_p), clip(start[1], low_q, high_q)
    rows = P, Q, BEST_P, BEST_Q, TARGET, LOW_P, HIGH_P, LOW_Q, HIGH_Q
    for place, value in enumerate((p, q, p, q, start[2], low_p, high_p, low_q, high_q)):
        store_where(search, rows[place], chosen, value)
    rows_afresh = BEST, MERIT, RADIUS, TRIALS, MISSES, GIVEN_UP
    for place, number in enumerate((math.inf, math.inf, LONGEST_STEP, 0.0, 0.0, 0.0)):
        store_where(search, rows_afresh[place], chosen, number)


@inlined
def trial(search: Array) -> tuple[Lanes, Lanes]:
    """Where to evaluate the objective next; in a lane that has finished, the answer."""
    return load(search, P), load(search, Q)


@inlined
def advance(search: Array, objective: Jet, guide: Jet, steepest: Jet) -> tuple[int, int]:
    """Learn from a trial and choose the next. Returns the lanes that finished, as bits, and those
    of them that converged on a minimum inside the bounds.

    A lane's answer is at most a short step from its last trial, so that `extrapolate` can carry
    any other jet there. Its value is infinite if no point was feasible.
    """
    p, q = trial(search)
    given_up, target = load(search, GIVEN_UP) > 0.0, load(search, TARGET)
    is_hidden, too_steep = valley.is_hidden(guide, steepest), steepest[2] > STEEPEST_GUIDE
    objective = valley.penalised(valley.in_x_and_z(objective, guide), guide, steepest)
    better, lost, missed = _judge(search, objective, guide)
    cured = _cure(search, guide, lost, missed) if bits(lost | missed) else q
    new_p, new_q, short, inside = _propose(search)
    new_p, new_q = select(lost | missed, p, new_p), select(lost | missed, cured, new_q)
    store_where(search, TARGET, lost, target)
    settled = better & short

    # A lane that gives up goes back to its best point for one last trial.
    trials, radius = load(search, TRIALS) + 1.0, load(search, RADIUS)
    spent = ~settled & ((radius < SMALLEST_RADIUS) | (trials >= MOST_TRIALS))
    # A last step is not tried, so none is taken beside a crash that the guide does not see.
    stays = spent | given_up | (settled & is_hidden)
    new_p = select(stays, load(search, BEST_P), new_p)
    new_q = select(stays, load(search, BEST_Q), new_q)
    _move(search, new_p, new_q)
    expected = load(search, EXPECTED)
    store(search, VALUE, select(settled & ~stays, expected, load(search, BEST)))
    is_whole = load(search, STEP) < 0.9 * radius
    store(search, EXPECTED, select(better & is_whole, expected, math.nan))
    store(search, TRIALS, trials)
    store(search, GIVEN_UP, select(spent, 1.0, 0.0))
    hopeless = lost & ~(q > load(search, LOW_Q))
    return bits(settled | given_up | hopeless), bits(settled & inside & ~too_steep)


@inlined
def _move(search: Array, p: Lanes, q: Lanes) -> None:
    p = clip(p, load(search, LOW_P), load(search, HIGH_P))
    q = clip(q, load(search, LOW_Q), load(search, HIGH_Q))
    store(search, P, p)
    store(search, Q, q)
    store(search, X, log(p))
    store(search, Y, -log(q))


@inlined
def _judge(search: Array, objective: Jet, guide: Jet) -> tuple[Mask, Mask, Mask]:
    """Keep a trial if it is the best yet, and trust the quadratic model more or less.

    Returns the lanes where it is, those that have yet to find a point to start from, and those
    whose trial may have failed only because its y did not give the guide that was meant.
    """
    best, best_guide = load_jet(search, BEST), load_jet(search, GUIDE)
    step, radius, misses = load(search, STEP), load(search, RADIUS), load(search, MISSES)
    fresh, target = best[0] == math.inf, load(search, TARGET)
    astray = (guide[0] > NEAR_START * target) | (NEAR_START * guide[0] < target)
    can_move = (guide[2] > 0.0) & (load(search, Q) > load(search, LOW_Q))
    astray = astray & fresh & can_move & (misses < TRIALS_TO_START)
    # A trial below the guide's bound is charged twice what it gained there, or the search would
    # creep ever lower by its misses.
    merit = objective[0] + 2.0 * max(objective[2], 0.0) * max(valley.room_below(guide), 0.0)
    better = (merit < load(search, MERIT)) & (guide[0] > 0.5 * LOWEST_GUIDE) & ~astray
    store_where(search, MERIT, better, merit)

    off_target = abs(guide[0] - target) > max(0.1 * step * target, RESOLUTION * guide[2])
    most_misses = select(best_guide[0] < NEAR_CRASH, MOST_MISSES_NEAR_CRASH, MOST_MISSES)
    curable = valley.guides(best_guide) & (guide[2] > max(guide[0], 0.0)) & (misses < most_misses)
    missed = (~(better | fresh) & off_target & curable) | astray
    resized = select(better, clip(2.0 * step, radius, LONGEST_STEP), 0.25 * min(radius, step))
    store(search, RADIUS, select(fresh | missed, radius, resized))
    store(search, MISSES, select(missed, misses + 1.0, 0.0))

    store_jet(search, BEST, select_jet(better, objective, best))
    store_jet(search, GUIDE, select_jet(better, guide, best_guide))
    # Where rounding has swamped the curvature, two slopes at about one z can still tell it.
    swamped = ~fresh & (objective[3] == 0.0)
    if bits(swamped):
        ratio = load(search, P) / load(search, BEST_P)
        is_level = abs(guide[0] - best_guide[0]) < 0.1 * best_guide[0]
        secant = (objective[1] / ratio - best[1]) / (ratio - 1.0)
        store_where(search, BEST + 3, swamped & is_level & (abs(ratio - 1.0) > 1e-9), secant)
    store_where(search, BEST_P, better, load(search, P))
    store_where(search, BEST_Q, better, load(search, Q))
    return better, fresh & ~better, missed


@inlined
def _cure(search: Array, guide: Jet, lost: Mask, missed: Mask) -> Lanes:
    """The q that should give the trial's p its target guide; or with no target, a feasible one."""
    q, target, is_first = load(search, Q), load(search, TARGET), load(search, MISSES) < 2.0
    longest = select(lost, STEP_TO_START, load(search, STEP))
    dy = clip(valley.correction(guide, target, lost), -longest, longest)
    cured = q - q * select(missed, dy, valley.climb(guide))
    # Once trials have fallen on both sides, the next stays between them.
    is_poor = guide[0] < target
    poor = select(is_poor, q, select(is_first, math.nan, load(search, POOR_Q)))
    ample = select(is_poor, select(is_first, math.nan, load(search, AMPLE_Q)), q)
    store(search, POOR_Q, poor)
    store(search, AMPLE_Q, ample)
    is_outside = missed & (ample < poor) & ~((cured > ample) & (cured < poor))
    return select(is_outside, 0.5 * (poor + ample), cured)


@inlined
def _propose(search: Array) -> tuple[Lanes, Lanes, Mask, Mask]:
    """A step from the best point, whether it is short enough to be the last, and if that would be a
    minimum inside the bounds.
    """
    p, q, radius = load(search, BEST_P), load(search, BEST_Q), load(search, RADIUS)
    best, guide = load_jet(search, BEST), load_jet(search, GUIDE)
    guided, per_p, per_q = valley.guides(guide), 1.0 / p, 1.0 / q
    low_x = max((load(search, LOW_P) - p) * per_p, -LONGEST_FALL)
    high_x = (load(search, HIGH_P) - p) * per_p
    low_z = select(guided, valley.room_below(guide), (q - load(search, HIGH_Q)) * per_q)
    high_z = select(guided, math.inf, (q - load(search, LOW_Q)) * per_q)
    dx, dz, curvature = _newton_step(best, radius, (low_x, high_x), (low_z, high_z))
    step, value = max(abs(dx), abs(dz)), extrapolate(best, dx, dz)
    dy, target, bend = valley.aim(guide, dx, dz)
    is_last = _is_short(search, step, guide) & (step < 0.5 * radius)
    store(search, STEP, step)
    store(search, EXPECTED, value)
    store(search, TARGET, target)
    store(search, CURVATURE, curvature)
    short = is_last & (abs(best[0] - value) < SMALL_GAIN)
    # With no guide, a straight step strays from a curved valley by about the step's square.
    stays_in_valley = abs(best[5]) * (dx * dx) * (dx * dx) < SMALL_LOSS
    short = short & ((~guided & stays_in_valley) | (guided & (abs(bend) < SMALL_BEND * target)))
    inside = min(min(dx - low_x, high_x - dx), min(dz - low_z, high_z - dz)) > ON_BOUND
    # Off the valley's floor, a level ridge can seem to curve. Another step will tell.
    short = short & ~(inside & (curvature > NO_CURVATURE) & (curvature < abs(best[2])))
    inside = inside & (min(curvature, best[5]) > NO_CURVATURE)
    return p + p * dx, q - q * select(guided, dy, dz), short, inside


@inlined
def _is_short(search: Array, step: Lanes, guide: Jet) -> Mask:
    trials, before = load(search, TRIALS), load(search, STEP)
    enough = select((trials > 0.0) & (guide[2] > guide[0]), SHORT_STEP, CAUTIOUS_STEP)
    is_close = (trials == 0.0) | (step * step * step < SMALL_ERROR * before * before)
    return (step < SHORTER_STEP) | ((step < enough) & is_close & (trials < LONG_SEARCH))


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
