"""Where to search a production model's likelihood from, so that its best mode is not missed."""

import itertools

import numpy as np

from mse.arrays import Array
from mse.management.modes import add_modes, no_modes, starts_from
from mse.management.newton import CURVATURE, TRIALS, X
from mse.management.production_kernels import COLUMNS, CONVERGED, R_BOUNDS, Problem, nearest_modes


def _probes(rates: Array | list[float], offsets: list[float]) -> Array:
    """Starts, as r and the logarithm of MSY over one that would barely supply the catches."""
    return np.array(list(itertools.product(rates, offsets)))


EVERYWHERE = _probes(np.geomspace(*R_BOUNDS, 16), [-0.6, 0.4, 1.5])
ACROSS = np.vstack(
    [_probes([0.01, 0.1, 0.25, 0.55, 1.2], [0.4]), _probes([0.15, 0.4, 0.8], [-0.6])]
)
UNPRODUCTIVE, TYPICAL = _probes([R_BOUNDS[0]], [0.4]), _probes([0.25], [0.4])

# Last year's modes nearly always lead to this year's best. These are the signs that they may not.
# The curvature in ln r of a ridge so flat that it may dip again where nothing grows:
FLAT = 1.0
# An r at which the model begins to overshoot, and can fit the noise in several ways:
FAST = 0.9
# The trials of a search that had far to go:
MANY_TRIALS = 12
# With more series than this, new modes appear without a sign, each siding with some of the series:
FEW_SERIES = 2


def best_modes(problem: Problem, earlier: Array | None) -> Array:
    """Each replicate's modes, found from those of an earlier fit if there was one."""
    count = len(problem.catch)
    modes = no_modes(count, COLUMNS)
    if earlier is not None:
        _search(problem, modes, *starts_from(earlier))
    doubts = [_starts(problem, *doubt) for doubt in _doubts(problem, modes[:, 0]) if len(doubt[0])]
    if doubts:
        _search(problem, modes, *map(np.concatenate, zip(*doubts, strict=True)))
    return modes


def _search(problem: Problem, modes: Array, replicates: Array, starts: Array) -> None:
    add_modes(modes, replicates, nearest_modes(problem, replicates, starts))


def _doubts(problem: Problem, best: Array) -> list[tuple[Array, Array]]:
    """Replicates whose best mode so far may not be the best, and where else to look for each."""
    x, converged = best[:, X], best[:, CONVERGED] == 1
    unknown, lowest = np.isnan(x), x < np.log(R_BOUNDS[0]) + 1e-6
    rough = ~(converged | lowest) | (best[:, TRIALS] > MANY_TRIALS)
    rough |= len(problem.indices.edges) - 1 > FEW_SERIES
    signs = [
        (unknown, EVERYWHERE),
        (rough & ~unknown, ACROSS),
        (~rough & converged & (best[:, CURVATURE] < FLAT), UNPRODUCTIVE),
        (~rough & (lowest | (x > np.log(FAST))), TYPICAL),
    ]
    return [(sign.nonzero()[0], probes) for sign, probes in signs]


def _starts(problem: Problem, replicates: Array, probes: Array) -> tuple[Array, Array]:
    catch = problem.catch[replicates, :-1]
    rates, offsets = probes.T
    total, largest = catch.sum(axis=1, keepdims=True), catch.max(axis=1, keepdims=True, initial=0)
    starts = np.empty((len(replicates), len(probes), 2))
    starts[..., 0] = np.log(rates)
    # A stock that does not grow needs a K of the total catch; one that grows fast, an MSY of most
    # of the largest. Data without catches give NaN, and are never searched.
    with np.errstate(divide="ignore", invalid="ignore"):
        starts[..., 1] = offsets - np.log(1 / (problem.msy_over_rk * rates * total) + 1.3 / largest)
    return replicates.repeat(len(probes)), starts.reshape(-1, 2)
