"""The coordinates in which `newton` follows a thin valley, and the way back from them.

A depleted stock's likelihood is a thin, curved valley beside the parameters that crash the stock,
and a straight step soon leaves it. So the search steps in x and z = ln(guide), where the valley is
wide, and then finds the y that gives that z. The guide is the final depletion, or anything else
that rises with y and passes through zero at the crash. Where it hardly depends on y, z is y itself.
"""

import math

from mse.management.estimators.jets import Jet, extrapolate, select_jet
from mse.runtime.lanes import Lanes, Mask, bits, broadcast, clip, exp, inlined, log, select

# A bound like the others. Much below it, doubles cannot tell one y in the valley from the next.
LOWEST_GUIDE = 1e-6
# The likelihood can go on falling as its valley thins, until rounding alone says where a search
# ends. So a depletion steeper in y than this, in any year, is penalised. That counts as a bound.
STEEPEST_GUIDE = 1e6
STEEP = 100.0  # a slope at which a short step can change a depletion by much of itself
NEAR_CRASH = 0.02  # Below this, a guide is far from quadratic in x and y.
HUGE_CURVATURE, ROUNDING = 1e15, 1e-13
LONGEST_CLIMB = 1.0


@inlined
def guides(guide: Jet) -> Mask:
    """Whether ln(guide) moves faster than y does."""
    return guide[2] > guide[0]


@inlined
def is_hidden(guide: Jet, steepest: Jet) -> Mask:
    """Whether the stock came near a crash in the past, and its final depletion has forgotten."""
    return steepest[2] > max(2.0 * guide[2], STEEP)


@inlined
def room_below(guide: Jet) -> Lanes:
    """The step in z to the guide's bound."""
    return math.log(LOWEST_GUIDE) - log(guide[0])


@inlined
def in_x_and_z(objective: Jet, guide: Jet) -> Jet:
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
    return select_jet(guides(guide), moved, objective)


@inlined
def penalised(objective: Jet, guide: Jet, steepest: Jet) -> Jet:
    """Add half the square of ln(the `steepest` slope in y / STEEPEST_GUIDE), if that is positive.

    Both the objective and the result are in (x, z). The curvature added is Gauss-Newton's.
    """
    value, fx, fz, fxx, fxz, fzz = objective
    _, _, sy, _, sxy, syy = steepest
    guided, inverse = guides(guide), 1.0 / guide[2]
    yx, yz = select(guided, -guide[1] * inverse, 0.0), select(guided, guide[0] * inverse, 1.0)
    excess = log(max(sy * (1.0 / STEEPEST_GUIDE), 1.0))
    wx, wz = (sxy + yx * syy) / sy, yz * syy / sy
    value, fx, fz = value + 0.5 * excess * excess, fx + excess * wx, fz + excess * wz
    penalised = value, fx, fz, fxx + wx * wx, fxz + wx * wz, fzz + wz * wz
    return select_jet(sy > STEEPEST_GUIDE, penalised, objective)


@inlined
def aim(guide: Jet, dx: Lanes, dz: Lanes, target: Lanes) -> tuple[Lanes, Lanes]:
    """The step in y that goes with steps in x and z, and by how much a linear one would miss.

    `target` is the guide's value after them.
    """
    g, gx, gy, _, gxy, gyy = guide
    dy = (target - g - gx * dx) / gy
    bend = extrapolate(guide, dx, dy) - target
    dy = dy - bend / max(gy + gxy * dx + gyy * dy, 0.5 * gy)
    is_near = g < NEAR_CRASH
    if bits(is_near):
        dy = select(is_near, _aim_near_crash(guide, dx, dz), dy)
    return dy, bend


@inlined
def _aim_near_crash(guide: Jet, dx: Lanes, dz: Lanes) -> Lanes:
    """As `aim`, for a guide that is a power of the distance from the smooth edge of a crash."""
    g, gx, gy, gxx, gxy, gyy = guide
    inverse = 1.0 / gy
    yx, yz = -gx * inverse, g * inverse
    mixed = gxy + gyy * yx
    yxx = -(gxx + yx * (gxy + mixed)) * inverse
    power = clip(1.0 - yz * gyy * inverse, 0.1, 10.0)
    widening = exp(clip(-mixed * inverse * dx, -2.0, 2.0))
    return dx * (yx + 0.5 * yxx * dx) + yz * widening * (exp(power * dz) - 1.0) / power


@inlined
def correction(guide: Jet, target: Lanes, missed: Mask) -> Lanes:
    """The step in y that takes the guide to its target, in the lanes that have `missed` it."""
    linear = (target - guide[0]) / guide[2]
    too_high = missed & (target < NEAR_CRASH) & (guide[0] > target)
    if not bits(too_high):
        return linear
    return select(too_high, _aim_near_crash(guide, broadcast(0.0), log(target / guide[0])), linear)


@inlined
def climb(guide: Jet) -> Lanes:
    """The step in y away from an infeasible start: a little past where the guide should be zero."""
    step = (LOWEST_GUIDE - 1.5 * guide[0]) / guide[2]
    return select((guide[2] > 0.0) & (step > 0.0), min(step, LONGEST_CLIMB), 0.1)
