"""A model's posterior density with every parameter on the whole real line, for the sampler.

The logit of a bounded parameter bends a straight ridge, such as that of K against M, which makes
the sampler slow and divergent. So the others are measured from the ridge: a shear, whose Jacobian
is 1.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.best_fit import BestFit
from mse.fitting.machine_code import call_at
from mse.fitting.optimiser import hessian
from mse.fitting.parameters import UNFISHED
from mse.fitting.tape import Tape
from mse.runtime.compiling import kernel, without_new_arrays


class Density(NamedTuple):
    """All that a kernel needs to evaluate it. Its tape must be kept for as long as it is used."""

    address: int  # of the tape's machine code, which reads `given` and writes `found`
    given: Array
    found: Array
    low: Array  # these five are (parameter), on the working scale
    high: Array
    logged: Array
    mode: Array
    stretches: Array  # left by each evaluation: the slope of each parameter in its own logit
    order: Array  # the parameters that lead along the ridge, and then the rest
    leads: int  # how many lead
    slopes: Array  # (parameter, parameter): how each follows each of those that lead


def ridge(tape: Tape, fit: BestFit) -> tuple[Array, Array]:
    """The bounded parameters, and how K and the unbounded ones follow them along the ridge."""
    space, point = fit.space, fit.mode.point
    width = space.high - space.low
    leads = np.isfinite(width) & (np.array(space.names) != UNFISHED)
    follows = (
        ~leads & fit.mode.free & (np.isfinite(width) | np.isinf(space.low) & np.isinf(space.high))
    )
    curvature = hessian(tape.objective, point, np.ones(len(point), bool))
    slopes = np.zeros((len(point), len(point)))
    own = curvature[np.ix_(follows, follows)]
    if follows.any() and np.linalg.eigvalsh(own)[0] > 1e-3:
        slopes[np.ix_(follows, leads)] = -np.linalg.solve(own, curvature[np.ix_(follows, leads)])
    with np.errstate(all="ignore"):
        share = np.clip((point - space.low) / width, 0.05, 0.95)
        stretch = np.where(np.isfinite(width), 1 / (width * share * (1 - share)), 1.0)
    return leads, slopes * stretch[:, None]


def density_of(tape: Tape, fit: BestFit) -> Density:
    space, objective, (leads, slopes) = fit.space, tape.objective, ridge(tape, fit)
    return Density(
        *(objective.evaluate.address, objective.given, objective.found),
        *(space.low, space.high, np.array(space.logged, float), fit.mode.point),
        np.ones(len(leads)),
        np.argsort(~leads, kind="stable"),
        int(leads.sum()),
        slopes,
    )


@without_new_arrays
def evaluate(density: Density, free: Array, slope: Array) -> float:
    """The log density at `free`, with its gradient in `slope`.

    It leaves the same point on the working scale at the start of `density.given`.
    """
    point, order, found = density.given, density.order, 0.0
    for rank in range(len(free)):
        place = order[rank]
        low, high, z = density.low[place], density.high[place], free[place]
        for before in range(density.leads if rank >= density.leads else 0):
            lead = order[before]
            z += density.slopes[place, lead] * (point[lead] - density.mode[lead])
        point[place], stretch, log_stretch, slope[place] = z, 1.0, 0.0, 0.0
        if high - low < math.inf:
            share = 1 / (1 + math.exp(-z))
            point[place], stretch = low + (high - low) * share, (high - low) * share * (1 - share)
            log_stretch, slope[place] = -abs(z) - 2 * math.log1p(math.exp(-abs(z))), 1 - 2 * share
        elif low > -math.inf or high < math.inf:
            stretch = math.exp(z) if low > -math.inf else -math.exp(z)
            point[place] = (low if low > -math.inf else high) + stretch
            log_stretch, slope[place] = z, 1.0
        density.stretches[place] = stretch
        # Priors are densities of the parameters themselves, not of their logarithms.
        found += log_stretch + density.logged[place] * point[place]
    call_at(density.address, point, density.found)
    for rank in range(len(free) - 1, -1, -1):  # The chain rule, from the followers to the leads.
        place = order[rank]
        on_point = density.logged[place] - density.found[1 + place]
        for after in range(density.leads, len(free) if rank < density.leads else 0):
            follower = order[after]
            on_point += slope[follower] * density.slopes[follower, place]
        slope[place] += on_point * density.stretches[place]
    return found - density.found[0]


@kernel
def log_density(density: Density, free: Array, slope: Array) -> float:
    """`evaluate`, for Python to call."""
    return evaluate(density, free, slope)


def on_working_scale(density: Density, free: Array) -> Array:
    """Draws, (draw, parameter), from the whole real line."""
    points, slope = np.empty_like(free), np.empty(free.shape[1])
    for own, point in zip(free, points, strict=True):
        log_density(density, own, slope)
        point[:] = density.given[: len(point)]
    return points
