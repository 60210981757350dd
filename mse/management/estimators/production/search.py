"""Where to search a production model's likelihood from, so that its best mode is not missed."""

import math
from itertools import product

import numpy as np

from mse.arrays import Array
from mse.management.data import read_only
from mse.management.estimators.log_indices import Series
from mse.management.estimators.modes import add_modes, continued, take_starts
from mse.management.estimators.newton import CURVATURE, MOST_TRIALS, TRIALS, X, Y
from mse.management.estimators.production.kernels import (
    CONVERGED,
    DEPLETION,
    MSY_OVER_RK,
    R_BOUNDS,
    Problem,
    nearest_modes,
)
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

# A probe is a start: r, and the logarithm of MSY over one that would barely supply the catches.
# From below, the search climbs to the edge of a crash, beside which lie the thinnest modes.
BELOW, ABOVE, FAR_ABOVE = -0.6, 0.4, 1.5
PROBE_SETS: list[list[tuple[float, float]]] = [
    [],
    [(R_BOUNDS[0], ABOVE)],
    [*product([R_BOUNDS[0]], [BELOW, ABOVE, FAR_ABOVE])],
    [(0.2, 0.0)],
    [
        *product([R_BOUNDS[0], 0.1, 0.25, 0.55, 1.2], [ABOVE]),
        *product([0.1, 0.2, 0.33, 0.55], [BELOW]),
    ],
    [*product(np.geomspace(*R_BOUNDS, 24), [BELOW, ABOVE, FAR_ABOVE])],
]
NOWHERE, UNPRODUCTIVE, ALONG_BOUND, TYPICAL, ACROSS, EVERYWHERE = range(len(PROBE_SETS))
PROBES = np.array([probe for probes in PROBE_SETS for probe in probes])
EDGES = np.cumsum([0, *map(len, PROBE_SETS)])

# Last year's modes nearly always lead to this year's best. These are the signs that they may not.
FLAT = 1.0  # a curvature in ln r so slight that the ridge may dip again where nothing grows
LEVEL = 0.2  # one so much slighter that a search from the bound can slide past such a dip
FAST = 0.9  # an r at which the model begins to overshoot, and can fit the noise in several ways
MANY_TRIALS = 12  # a search that had far to go
FEW_SERIES = 2  # with more, new modes appear unannounced, each siding with some of the series
# Below this depletion every search is long, and the last few catches decide the biomass.
COLLAPSED = 0.02
UNTOUCHED = 0.95
MOST_RESTARTS = 20  # A stock that has long been near a crash has a very thin valley to follow.


def update_modes(problem: Problem, series: Series, modes: Array, rugged: bool = False) -> Array:
    """Move each replicate's modes to where these data put them, and look for others if in doubt.

    A likelihood that is known to be `rugged`, with several modes, is always in doubt. Returns where
    each replicate's best mode led.
    """
    led_to = move_modes(problem, series, modes)
    rugged = rugged or len(problem.layout.edges) - 1 > FEW_SERIES
    replicates, starts = _probes(modes, problem.catch, problem.shapes, rugged)
    add_modes(modes, replicates, searched(problem, series, replicates, starts))
    return led_to


def follow_best_mode(problem: Problem, series: Series, modes: Array) -> Array:
    """As `update_modes`, but only a replicate with no mode to follow looks for one."""
    modes[:, 1:] = np.nan
    led_to = move_modes(problem, series, modes)
    lost = np.flatnonzero(np.isnan(modes[:, 0, X]))
    catch = read_only(problem.catch[lost])
    places, starts = _probes(modes[lost], catch, problem.shapes[lost], True)
    add_modes(modes, lost[places], searched(problem, series, lost[places], starts))
    return led_to


def move_modes(problem: Problem, series: Series, modes: Array) -> Array:
    replicates, starts = take_starts(modes)
    answers = searched(problem, series, replicates, starts)
    add_modes(modes, replicates, answers)
    return continued(len(modes), replicates, answers)


def searched(problem: Problem, series: Series, replicates: Array, starts: Array) -> Array:
    """The answer of a search from each start. One that runs out of trials goes on from there."""
    answers = nearest_modes(problem, series, replicates, starts)
    for _ in range(MOST_RESTARTS):
        if not len(spent := np.flatnonzero(answers[:, TRIALS] >= MOST_TRIALS)):
            break
        ends = np.ascontiguousarray(answers[spent][:, [X, Y]])
        answers[spent] = nearest_modes(problem, series, replicates[spent], ends)
    return answers


def is_rugged(ranked: Array) -> bool:
    """Whether the best mode has a rival, other than the usual stock too large to feel its catch."""
    return bool((ranked[1:, DEPLETION] < UNTOUCHED).any())


@inlined
def _where_to_look(best: Array, rugged: bool) -> int:
    if math.isnan(best[X]):
        return EVERYWHERE
    lowest = best[X] < math.log(R_BOUNDS[0]) + 1e-6
    troubled = best[TRIALS] > MANY_TRIALS or not (best[CONVERGED] or lowest)
    if rugged or (troubled and best[DEPLETION] > COLLAPSED):
        return ACROSS
    if lowest or best[X] > math.log(FAST):
        return TYPICAL
    if best[CURVATURE] < LEVEL:
        return ALONG_BOUND
    return UNPRODUCTIVE if best[CURVATURE] < FLAT else NOWHERE


@kernel
def _probes(modes: Array, catch: Array, shapes: Array, rugged: bool) -> tuple[Array, Array]:
    """Further searches for the replicates in doubt: for each, its replicate and its (x, y)."""
    chosen, count = np.empty(len(modes), np.int64), 0
    for replicate in range(len(modes)):
        chosen[replicate] = _where_to_look(modes[replicate, 0], rugged)
        count += EDGES[chosen[replicate] + 1] - EDGES[chosen[replicate]]
    replicates, starts, task = np.empty(count, np.int64), np.empty((count, 2)), 0
    for replicate in range(len(modes)):
        for probe in range(EDGES[chosen[replicate]], EDGES[chosen[replicate] + 1]):
            r, offset = PROBES[probe, 0], PROBES[probe, 1]
            replicates[task], starts[task, 0] = replicate, math.log(r)
            least = _least_msy(catch[replicate], r * shapes[replicate, MSY_OVER_RK])
            starts[task, 1] = math.log(least) + offset
            task += 1
    return replicates, starts


@inlined
def _least_msy(catch: Array, msy_over_k: float) -> float:
    """Roughly the least MSY that could have supplied the catches.

    A slow stock needs a K of all its catches, and a fast one an MSY near the largest.
    """
    total = largest = 0.0
    for year in range(len(catch) - 1):
        total, largest = total + catch[year], max(largest, catch[year])
    return 1 / (1 / (msy_over_k * total) + 1.3 / largest)
