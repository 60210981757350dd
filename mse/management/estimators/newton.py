"""A damped, bounded Newton search over two parameters, with a problem of its own in each lane.

The estimator's kernel owns the loop, because numba cannot cache a function passed as an argument:

    while any lane has a problem:
        begin(search, lane, ...), for each lane that is free
        x, y = trial(search)
        finished, converged = advance(search, objective(x, y), guide(x, y))

The objective and the guide are jets. The parameters should be of order one, as logarithms are, and
if the objective has a ridge, x should run along it. A point is infeasible if the objective is
infinite or the guide is not positive, which a larger y must cure.

A depleted stock's likelihood is a thin, curved valley beside the parameters that crash the stock,
and a straight step soon leaves it. So the search steps in x and z = ln(guide), where the valley is
wide, and then finds the y that gives that z. The guide is the final depletion, or anything else
that rises with y and passes through zero at the crash. Where it hardly depends on y, z is y itself:
so an estimator that needs no guide passes `constant_jet(1.0)`.
"""

import math

from mse.arrays import Array
from mse.management.estimators.jets import (
    JET_ROWS,
    Jet,
    extrapolate,
    load_jet,
    select_jet,
    store_jet,
)
from mse.runtime.compiling import jitable
from mse.runtime.lanes import (
    Lanes,
    Mask,
    bits,
    broadcast,
    clip,
    exp,
    inlined,
    load,
    log,
    select,
    store,
    table,
)

# The rows of a search. When a lane finishes, the first five are its answer: the point, the
# objective there, its curvature in x when y follows the ridge, and the trials that it took.
X, Y, VALUE, CURVATURE, TRIALS = range(5)
LOW_X, HIGH_X, LOW_Y, HIGH_Y, RADIUS, STEP, TARGET, MISSES, GIVEN_UP, SLACK = range(5, 15)
# The best point so far, with the objective's jet there in (x, z) and the guide's in (x, y).
BEST_X, BEST_Y, BEST, GUIDE, MERIT = 15, 16, 17, 17 + JET_ROWS, 17 + 2 * JET_ROWS

# Newton's method squares its error, so a last step this short ends about 1e-5 from the optimum.
SHORT_STEP, SMALL_GAIN, SMALL_BEND = 3e-3, 1e-3, 1e-3
# A long search has met a valley that is far from quadratic, where that takes a shorter one.
LONG_SEARCH, SHORTER_STEP = 12, 3e-4
EXACT = 1.0
LONGEST_STEP, SMALLEST_RADIUS = 1.0, 1e-7
# A bound like the others. Much below it, doubles cannot tell one y in the valley from the next.
LOWEST_GUIDE = 1e-6
# The likelihood can go on falling as its valley thins, until rounding alone says where a search
# ends. So a guide that is steeper in y than this is penalised, which counts as a bound too.
STEEPEST_GUIDE = 1e6
NEAR_CRASH = 0.02
MOST_TRIALS, MOST_MISSES, MOST_MISSES_NEAR_CRASH = 200, 6, 14
HUGE_CURVATURE, ROUNDING = 1e15, 1e-13


@jitable
def new_search() -> Array:
    return table(MERIT + 1)


@inlined
def begin(
    search: Array, lane: int, x: float, y: float, bounds: tuple[float, ...], slack: float
) -> None:
    """Start a lane at (x, y). The bounds are the lowest and highest x, then the same for y.

    `slack` multiplies the tolerances: it is EXACT for any answer that can become an estimate.
    """
    search[SLACK, lane] = slack
    search[LOW_X, lane], search[HIGH_X, lane], search[LOW_Y, lane], search[HIGH_Y, lane] = bounds
    search[X, lane] = search[BEST_X, lane] = min(max(x, bounds[0]), bounds[1])
    search[Y, lane] = search[BEST_Y, lane] = min(max(y, bounds[2]), bounds[3])
    search[BEST, lane] = search[MERIT, lane] = math.inf
    search[RADIUS, lane] = LONGEST_STEP
    search[TRIALS, lane] = search[GIVEN_UP, lane] = 0.0


@inlined
def trial(search: Array) -> tuple[Lanes, Lanes]:
    """Where to evaluate the objective next; in a lane that has finished, the answer."""
    return load(search, X), load(search, Y)


@inlined
def advance(search: Array, objective: Jet, guide: Jet) -> tuple[int, int]:
    """Learn from a trial and choose the next. Returns the lanes that finished, as bits, and those
    of them that converged inside the bounds.

    A lane's answer is at most a short step from its last trial, so that `extrapolate` can carry
    any other jet there. Its value is infinite if no point was feasible.
    """
    x, y = trial(search)
    given_up = load(search, GIVEN_UP) > 0.0
    better, lost, missed = _judge(search, objective, guide)
    new_x, new_y, short, inside = _propose(search)
    new_x = select(lost | missed, x, new_x)
    new_y = select(
        lost, y + _climb(guide), select(missed, y + _correction(search, guide, missed), new_y)
    )
    settled = better & short

    # A lane that gives up goes back to its best point for one last trial.
    trials = load(search, TRIALS) + 1.0
    spent = ~settled & ((load(search, RADIUS) < SMALLEST_RADIUS) | (trials >= MOST_TRIALS))
    new_x = select(spent | given_up, load(search, BEST_X), new_x)
    new_y = select(spent | given_up, load(search, BEST_Y), new_y)
    store(search, X, clip(new_x, load(search, LOW_X), load(search, HIGH_X)))
    store(search, Y, clip(new_y, load(search, LOW_Y), load(search, HIGH_Y)))
    store(search, VALUE, select(settled, load(search, VALUE), load(search, BEST)))
    store(search, TRIALS, trials)
    store(search, GIVEN_UP, select(spent, 1.0, 0.0))
    hopeless = lost & ~(y < load(search, HIGH_Y))
    return bits(settled | given_up | hopeless), bits(settled & inside)


@inlined
def _judge(search: Array, objective: Jet, guide: Jet) -> tuple[Mask, Mask, Mask]:
    """Keep a trial if it is the best yet, and trust the quadratic model more or less.

    Returns the lanes where it is, those that have yet to find a feasible point, and those whose
    trial may have failed only because its y did not give the z that was meant.
    """
    best, best_guide = load_jet(search, BEST), load_jet(search, GUIDE)
    objective = _penalised(_in_x_and_z(objective, guide), guide)
    # A trial below the guide's bound is charged twice what it gained there, or the search would
    # creep ever lower by its misses.
    merit = objective[0] + 2.0 * max(objective[2], 0.0) * max(_room_below(guide), 0.0)
    better = (merit < load(search, MERIT)) & (guide[0] > 0.5 * LOWEST_GUIDE)
    store(search, MERIT, select(better, merit, load(search, MERIT)))
    fresh = best[0] == math.inf
    step, radius, misses = load(search, STEP), load(search, RADIUS), load(search, MISSES)
    off_target = abs(_miss(search, guide)) > 0.1 * step * load(search, TARGET)
    curable = (
        _guides(best_guide)
        & (guide[2] > 0.0)
        & (misses < select(best_guide[0] < NEAR_CRASH, MOST_MISSES_NEAR_CRASH, MOST_MISSES))
    )
    missed = ~(better | fresh) & off_target & curable

    resized = select(better, clip(2.0 * step, radius, LONGEST_STEP), 0.25 * min(radius, step))
    store(search, RADIUS, select(fresh | missed, radius, resized))
    store(search, MISSES, select(missed, misses + 1.0, 0.0))
    store(search, BEST_X, select(better, load(search, X), load(search, BEST_X)))
    store(search, BEST_Y, select(better, load(search, Y), load(search, BEST_Y)))
    store_jet(search, BEST, select_jet(better, objective, best))
    store_jet(search, GUIDE, select_jet(better, guide, best_guide))
    return better, fresh & ~better, missed


@inlined
def _propose(search: Array) -> tuple[Lanes, Lanes, Mask, Mask]:
    """A step from the best point, whether it is short enough to be the last, and if it is free."""
    x, y, radius = load(search, BEST_X), load(search, BEST_Y), load(search, RADIUS)
    best, guide = load_jet(search, BEST), load_jet(search, GUIDE)
    guided = _guides(guide)
    low_x, high_x = load(search, LOW_X) - x, load(search, HIGH_X) - x
    low_z = select(guided, _room_below(guide), load(search, LOW_Y) - y)
    high_z = select(guided, math.inf, load(search, HIGH_Y) - y)
    dx, dz, curvature = _newton_step(best, radius, (low_x, high_x), (low_z, high_z))
    step, value, target = max(abs(dx), abs(dz)), extrapolate(best, dx, dz), guide[0] * exp(dz)
    dy, bend = _aim(guide, dx, target)
    near_crash = guide[0] < NEAR_CRASH
    if bits(near_crash):
        dy = select(near_crash, _aim_near_crash(guide, dx, dz), dy)
    store(search, STEP, step)
    store(search, VALUE, value)
    store(search, TARGET, target)
    store(search, CURVATURE, curvature)
    slack = load(search, SLACK)
    enough = select(load(search, TRIALS) < LONG_SEARCH, slack * SHORT_STEP, SHORTER_STEP)
    short = (step < min(0.5 * radius, enough)) & (abs(best[0] - value) < slack * SMALL_GAIN)
    short = short & (~guided | (abs(bend) < slack * SMALL_BEND * target))
    inside = (dx > low_x) & (dx < high_x) & (dz > low_z) & (dz < high_z)
    inside = inside & ~(guide[2] > STEEPEST_GUIDE)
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


@inlined
def _guides(guide: Jet) -> Mask:
    """Whether ln(guide) moves faster than y does."""
    return guide[2] > guide[0]


@inlined
def _room_below(guide: Jet) -> Lanes:
    """The step in z to the guide's bound."""
    return math.log(LOWEST_GUIDE) - log(guide[0])


@inlined
def _in_x_and_z(objective: Jet, guide: Jet) -> Jet:
    # The derivatives of y(x, z) follow from differentiating guide(x, y) = exp(z), twice.
    value, fx, fy, fxx, fxy, fyy = objective
    g, gx, gy, gxx, gxy, gyy = guide
    inverse = 1.0 / gy
    yx, yz, pull = -gx * inverse, g * inverse, fy * inverse
    fxx, fxy, fyy = fxx - pull * gxx, fxy - pull * gxy, fyy - pull * gyy
    mixed = fxy + yx * fyy
    along = fxx + yx * (fxy + mixed)
    # In the thinnest valleys this is what rounding leaves of huge terms. Trusted, it would make the
    # steps short enough to pass for the last. Without it they go downhill as far as they can.
    is_noise = (abs(fxx) > HUGE_CURVATURE) & (abs(along) < ROUNDING * abs(fxx))
    along = select(is_noise, 0.0, along)
    moved = value, fx + yx * fy, yz * fy, along, yz * mixed, yz * (yz * fyy + fy)
    return select_jet(_guides(guide), moved, objective)


@inlined
def _penalised(objective: Jet, guide: Jet) -> Jet:
    """Add half the square of ln(the guide's slope in y / STEEPEST_GUIDE), if that is positive.

    Both the objective and the result are in (x, z). The curvature added is Gauss-Newton's.
    """
    value, fx, fz, fxx, fxz, fzz = objective
    g, gx, gy, _, gxy, gyy = guide
    inverse = 1.0 / gy
    excess = log(max(gy * (1.0 / STEEPEST_GUIDE), 1.0))
    wx, wz = (gxy - gx * inverse * gyy) * inverse, g * inverse * gyy * inverse
    value, fx, fz = value + 0.5 * excess * excess, fx + excess * wx, fz + excess * wz
    penalised = value, fx, fz, fxx + wx * wx, fxz + wx * wz, fzz + wz * wz
    return select_jet(gy > STEEPEST_GUIDE, penalised, objective)


@inlined
def _aim(guide: Jet, dx: Lanes, target: Lanes) -> tuple[Lanes, Lanes]:
    """The step in y that takes the guide to a target, and by how much a linear one would miss."""
    g, gx, gy, _, gxy, gyy = guide
    dy = (target - g - gx * dx) / gy
    bend = extrapolate(guide, dx, dy) - target
    return dy - bend / max(gy + gxy * dx + gyy * dy, 0.5 * gy), bend


@inlined
def _miss(search: Array, guide: Jet) -> Lanes:
    return guide[0] - load(search, TARGET)


@inlined
def _aim_near_crash(guide: Jet, dx: Lanes, dz: Lanes) -> Lanes:
    """The step in y that goes with steps in x and z, where the guide is far from quadratic.

    The edge of the crash is smooth, and the guide is nearly a power of the distance from it.
    """
    g, gx, gy, gxx, gxy, gyy = guide
    inverse = 1.0 / gy
    yx, yz = -gx * inverse, g * inverse
    mixed = gxy + gyy * yx
    yxx = -(gxx + yx * (gxy + mixed)) * inverse
    power = clip(1.0 - yz * gyy * inverse, 0.1, 10.0)
    widening = exp(clip(-mixed * inverse * dx, -2.0, 2.0))
    return dx * (yx + 0.5 * yxx * dx) + yz * widening * (exp(power * dz) - 1.0) / power


@inlined
def _correction(search: Array, guide: Jet, missed: Mask) -> Lanes:
    """The step in y that takes a trial's guide to its target."""
    linear, target = -_miss(search, guide) / guide[2], load(search, TARGET)
    too_high = missed & (target < NEAR_CRASH) & (guide[0] > target)
    if not bits(too_high):
        return linear
    return select(too_high, _aim_near_crash(guide, broadcast(0.0), log(target / guide[0])), linear)


@inlined
def _climb(guide: Jet) -> Lanes:
    """The step in y away from an infeasible start: a little past where the guide should be zero."""
    step = (LOWEST_GUIDE - 1.5 * guide[0]) / guide[2]
    return select((guide[2] > 0.0) & (step > 0.0), min(step, LONGEST_STEP), 0.1)
