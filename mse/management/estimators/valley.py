"""The coordinates in which `newton` follows a thin valley, and the way back from them.

A depleted stock's likelihood is a thin, curved valley beside the parameters that crash the stock,
and a straight step soon leaves it. So the search steps in x and z = ln(guide), where the valley is
wide, and then finds the y that gives that z. The guide is a depletion, or anything else that rises
with y and passes through zero at the crash. If ln(guide) moves more slowly than y, z is scaled to
keep pace with y; and if it hardly moves, z is y itself.
"""

import math

from mse.management.estimators.jets import Jet, extrapolate, select_jet
from mse.runtime.lanes import Lanes, Mask, bits, clip, inlined, log, select

# A bound like the others. Much below it, doubles cannot tell one y in the valley from the next.
LOWEST_GUIDE = 1e-6
# The likelihood can go on falling as its valley thins, until rounding alone says where a search
# ends. So a depletion steeper in y than this, in any year, is penalised. That counts as a bound.
STEEPEST_GUIDE = 1e6
STEEP = 100.0  # a slope at which a short step can change a depletion by much of itself
FORGOTTEN = 2.0  # A guide has forgotten a year whose depletion is this many times steeper.
FAINT = 0.2  # a slope of ln(guide) too slight to steer by
NEAR_CRASH = 0.02  # Below this, a guide is far from quadratic in x and y.
HUGE_CURVATURE, ROUNDING = 1e15, 1e-13
LONGEST_CLIMB, LONGEST_AIM = 0.63, 0.9  # steps in y, of which 1 would take q to nothing
# A crashed stock's guide flattens as it nears zero, so Newton's step from far below falls short.
OVERSHOOT, LONG_CRASHED = 1.5, -0.3


@inlined
def guides(guide: Jet) -> Mask:
    return guide[2] > FAINT * guide[0]


@inlined
def is_hidden(guide: Jet, steepest: Jet) -> Mask:
    """Whether the stock came near a crash in a year that the guide has forgotten."""
    return steepest[2] > max(FORGOTTEN * guide[2], STEEP)


@inlined
def room_below(guide: Jet) -> Lanes:
    """The step in z to the guide's bound; infinite if that is more than two steps away."""
    is_near = guide[0] < 10.0 * LOWEST_GUIDE
    if not bits(is_near):
        return select(is_near, 0.0, -math.inf)
    return select(is_near, math.log(LOWEST_GUIDE) - log(guide[0]), -math.inf)


@inlined
def from_logs(jet: Jet) -> Jet:
    """The jet in (x, y) of one that is in (ln p, -ln q)."""
    value, fx, fy, fxx, fxy, fyy = jet
    return value, fx, fy, fxx - fx, fxy, fyy + fy


@inlined
def in_x_and_z(objective: Jet, guide: Jet) -> Jet:
    """The objective's jet in (x, z). Its curvature in x is 0 where rounding has swamped it."""
    # The derivatives of y(x, z) follow from differentiating guide(x, y) = exp(z), twice.
    value, fx, fy, fxx, fxy, fyy = objective
    g, gx, gy, gxx, gxy, gyy = guide
    inverse = 1.0 / gy
    yx, yz, pull = -gx * inverse, min(g * inverse, 1.0), fy * inverse
    fxx, fxy, fyy = fxx - pull * gxx, fxy - pull * gxy, fyy - pull * gyy
    mixed = fxy + yx * fyy
    along = fxx + yx * (fxy + mixed)
    # In the thinnest valleys this is what rounding leaves of huge terms. Trusted, it would make the
    # steps short enough to pass for the last.
    is_noise = (abs(fxx) > HUGE_CURVATURE) & (abs(along) < ROUNDING * abs(fxx))
    along = select(is_noise, 0.0, along)
    moved = value, fx + yx * fy, yz * fy, along, yz * mixed, yz * (yz * fyy + fy * _pace(guide))
    return select_jet(guides(guide), moved, objective)


@inlined
def _pace(guide: Jet) -> Lanes:
    """How fast ln(guide) moves with z."""
    return min(guide[2] / guide[0], 1.0)


@inlined
def penalised(objective: Jet, guide: Jet, steepest: Jet) -> Jet:
    """Add half the square of ln(the `steepest` slope in y / STEEPEST_GUIDE), if that is positive.

    Both the objective and the result are in (x, z). The curvature added is Gauss-Newton's.
    """
    value, fx, fz, fxx, fxz, fzz = objective
    _, _, sy, _, sxy, syy = steepest
    is_too_steep = sy > STEEPEST_GUIDE
    if not bits(is_too_steep):
        return objective
    guided, inverse = guides(guide), 1.0 / guide[2]
    yx = select(guided, -guide[1] * inverse, 0.0)
    yz = select(guided, min(guide[0] * inverse, 1.0), 1.0)
    excess = log(sy * (1.0 / STEEPEST_GUIDE))
    by_y = syy / sy - 1.0  # The slope is relative to q, which a step in y changes too.
    wx, wz = sxy / sy + yx * by_y, yz * by_y
    value, fx, fz = value + 0.5 * excess * excess, fx + excess * wx, fz + excess * wz
    penalised = value, fx, fz, fxx + wx * wx, fxz + wx * wz, fzz + wz * wz
    return select_jet(is_too_steep, penalised, objective)


@inlined
def aim(guide: Jet, dx: Lanes, dz: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The step in y that goes with steps in x and z, the guide's value after them, and by how much
    a linear step would miss that.
    """
    g, gx, gy, gxx, gxy, gyy = guide
    inverse, rise = 1.0 / gy, dz * _pace(guide)
    target, yx = g + g * _rough_expm1(rise), -gx * inverse
    # At one depletion q is nearly linear in 1 / p, which falls by this fraction.
    fall, mixed = dx / (1.0 + dx), gxy + gyy * yx
    along = fall * (yx + fall * (yx - 0.5 * (gxx + yx * (gxy + mixed)) * inverse))
    half_widening = clip(-0.5 * mixed * inverse * fall, -0.5, 0.5)
    dy = along + (1.0 + half_widening) / (1.0 - half_widening) * _across(guide, rise)
    bend = extrapolate(guide, dx, (target - g) * inverse + yx * dx) - target
    return min(dy, LONGEST_AIM), target, bend


@inlined
def _across(guide: Jet, rise: Lanes) -> Lanes:
    """The step in y that raises ln(guide) so far, if the guide is a power of the way to a crash."""
    inverse = 1.0 / guide[2]
    width = guide[0] * inverse
    power = clip(1.0 - width * guide[5] * inverse, 0.1, 10.0)
    return width / power * _rough_expm1(power * rise)


@inlined
def _rough_expm1(power: Lanes) -> Lanes:
    """exp(power) - 1: to 1e-4 for a step's length, and near enough for an aim at any other."""
    part = 0.125 * max(power, -8.0)
    part += part * part * (0.5 + part * (1 / 6))
    for _ in range(3):
        part *= part + 2.0
    return part


@inlined
def correction(guide: Jet, target: Lanes, is_lost: Mask) -> Lanes:
    """The step in y that takes the guide to its target.

    A search that `is_lost`, with no feasible point yet, had better go too far than not far enough.
    """
    linear = (target - guide[0]) / guide[2]
    linear *= select(is_lost & (guide[0] < LONG_CRASHED), OVERSHOOT, 1.0)
    return select(guide[0] > target, _across(guide, log(target / guide[0])), linear)


@inlined
def climb(guide: Jet) -> Lanes:
    """The step in y away from an infeasible start: a little past where the guide should be zero."""
    step = (LOWEST_GUIDE - OVERSHOOT * guide[0]) / guide[2]
    return select((guide[2] > 0.0) & (step > 0.0), min(step, LONGEST_CLIMB), 0.1)
