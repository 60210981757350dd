"""Where to search a production model's likelihood from, so that its best mode is not missed."""

import math
from itertools import product

import numpy as np

from mse.arrays import Array, Values
from mse.management.estimators.newton import CURVATURE, LONG_SEARCH, TRIALS, X, Y
from mse.management.estimators.production.inputs import START_GUIDE, Problem
from mse.management.estimators.production.kernels import (
    CONVERGED,
    DEPLETION,
    R_BOUNDS,
    THICKNESS,
    TILT,
)
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

# A probe is a start: r, and the logarithm of MSY over one that would barely supply the catches.
# One from below first moves to the edge of a crash, beside which lie the thinnest modes.
BELOW, ABOVE, FAR_ABOVE = -0.6, 0.4, 1.5
EDGE = 0.05  # the depletion there
ACROSS_PROBES = [
    *product([R_BOUNDS[0], 0.1, 0.25, 0.55, 1.2], [ABOVE]),
    *product([0.1, 0.2, 0.33, 0.55], [BELOW]),
]
PROBE_SETS: list[list[tuple[float, float]]] = [
    [],
    [(R_BOUNDS[0], ABOVE)],
    [*product([R_BOUNDS[0]], [ABOVE, FAR_ABOVE])],
    [(0.2, 0.0)],
    ACROSS_PROBES,
    [*ACROSS_PROBES, *product([0.07, 0.14, 0.26], [BELOW])],
    [*product(np.geomspace(*R_BOUNDS, 24), [BELOW, ABOVE, FAR_ABOVE])],
]
NOWHERE, UNPRODUCTIVE, ALONG_BOUND, TYPICAL, ACROSS, CLOSELY, EVERYWHERE = range(len(PROBE_SETS))
# These start in the best mode's own valley, which saves most of a search. They are a multiple of
# its r, a rise in ln MSY in thicknesses of the valley, and any depletion to move to first.
BESIDE_PROBES = [(0.7, -0.5, 0.08), (1.5, -0.5, 0.2), (0.7, 0.5, math.nan)]
VALLEY_SETS = [
    [(0.3, 0.0, math.nan)],
    BESIDE_PROBES,
    [*BESIDE_PROBES, (2.7, 0.5, math.nan), (1.0, -0.5, EDGE)],
]
SLOWER, BESIDE, AROUND = range(len(PROBE_SETS), len(PROBE_SETS) + len(VALLEY_SETS))
PROBES = np.array(
    [
        (r, 0.0, EDGE) if rise == BELOW else (r, rise, math.nan)
        for each in PROBE_SETS
        for r, rise in each
    ]
    + [probe for each in VALLEY_SETS for probe in each]
)
EDGES = np.cumsum([0, *map(len, PROBE_SETS), *map(len, VALLEY_SETS)])

# Last year's modes nearly always lead to this year's best. These are the signs that they may not.
FLAT = 1.0  # a curvature in ln r so slight that the ridge may dip again where nothing grows
LEVEL = 0.2  # one so much slighter that a search from the bound can slide past such a dip
FAST = 0.9  # an r at which the model begins to overshoot, and can fit the noise in several ways
BRISK = 0.6  # one at which a slower stock often fits nearly as well
MOVED, FAR_MOVED = 3, 5  # the trials of a search that this year's data have sent some way, and far
THIN = 0.02  # the thickness of a valley along which a mode that moves at all can leave another
# Below this depletion every search is long, and the last few catches decide the biomass.
COLLAPSED = 0.02
# A mode that fits this much better than a stock that never changes has pinned down the stock's
# course, and its rivals lie along its own valley.
DECISIVE = 20.0
SHARP = 120.0  # a curvature at which that valley soon rises too far to hold a rival


@inlined
def _where_to_look(best: Array, rugged: bool, is_decisive: bool) -> int:
    if math.isnan(best[X]):
        return EVERYWHERE
    if rugged:
        is_calm = best[CONVERGED] and best[TRIALS] <= LONG_SEARCH and best[DEPLETION] > EDGE
        if not (is_decisive and is_calm):
            return CLOSELY
        return BESIDE if best[CURVATURE] > SHARP else AROUND
    lowest = best[X] < math.log(R_BOUNDS[0]) + 1e-6
    troubled = best[TRIALS] > LONG_SEARCH or not (best[CONVERGED] or lowest)
    if troubled and best[DEPLETION] > COLLAPSED:
        return ACROSS
    if lowest or best[X] > math.log(FAST):
        return TYPICAL
    if best[CURVATURE] < FLAT:
        return ALONG_BOUND if best[CURVATURE] < LEVEL else UNPRODUCTIVE
    if not best[DEPLETION] > COLLAPSED:
        return NOWHERE
    if best[THICKNESS] < THIN and best[TRIALS] >= MOVED:
        return BESIDE
    return SLOWER if best[TRIALS] >= FAR_MOVED or best[X] > math.log(BRISK) else NOWHERE


@inlined
def _choose(best: Array, candidates: Array, rugged: bool, leads: Array, chosen: Array) -> int:
    """Choose a set of probes for each candidate. Returns how many probes that makes."""
    count = 0
    for place, replicate in enumerate(candidates):
        chosen[place] = _where_to_look(best[:, replicate], rugged, leads[place] > DECISIVE)
        count += EDGES[chosen[place] + 1] - EDGES[chosen[place]]
    return count


@inlined
def least_msy(r: Values, msy_over_rk: Values, total: Values, largest: Values) -> Values:
    """Roughly the least MSY that could have supplied the catches, from their total and largest.

    A slow stock needs a K of all of them, and a fast one an MSY near the largest.
    """
    return 1 / (1 / (r * msy_over_rk * total) + 1.3 / largest)


@inlined
def _along_valley(best: Array, multiple: float, rise: float) -> tuple[float, float]:
    """The start (x, y) of a probe from VALLEY_SETS."""
    x = min(max(best[X] + math.log(multiple), math.log(R_BOUNDS[0])), math.log(R_BOUNDS[1]))
    # At one depletion, 1 / MSY is nearly linear in 1 / r.
    fall = min(max(0.0, best[TILT]), 1.0) * (1.0 - math.exp(best[X] - x))
    return x, best[Y] - math.log(1.0 - fall) + rise * min(max(0.0, best[THICKNESS]), 1.0)


@kernel
def probes_of(
    best: Array, candidates: Array, problem: Problem, rugged: bool, leads: Array
) -> tuple[Array, Array]:
    """Further searches for the candidates in doubt: each one's replicate, and their starts.

    `best` is each replicate's best mode, (column, replicate). `leads` says how much better that
    fits each candidate than a stock that never changes, or is 0 if a rival could lie anywhere.
    """
    chosen = np.empty(len(candidates), np.int64)
    count = _choose(best, candidates, rugged, leads, chosen)
    replicates, starts, task = np.empty(count, np.int64), np.empty((START_GUIDE + 1, count)), 0
    for place, replicate in enumerate(candidates):
        if chosen[place] == NOWHERE:
            continue
        total, largest = problem.total_catch[replicate], problem.largest_catch[replicate]
        for probe in range(EDGES[chosen[place]], EDGES[chosen[place] + 1]):
            r, rise = PROBES[probe, 0], PROBES[probe, 1]
            if chosen[place] < SLOWER:
                least = least_msy(r, problem.msy_over_rk, total, largest)
                starts[X, task], starts[Y, task] = math.log(r), math.log(least) + rise
            else:
                starts[X, task], starts[Y, task] = _along_valley(best[:, replicate], r, rise)
            replicates[task], starts[START_GUIDE, task] = replicate, PROBES[probe, 2]
            task += 1
    return replicates, starts
