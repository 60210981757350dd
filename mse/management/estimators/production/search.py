"""Where to search a production model's likelihood from, so that its best mode is not missed."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from mse.arrays import Array, Values
from mse.management.estimators.modes import add_modes, continued, take_starts
from mse.management.estimators.newton import (
    CURVATURE,
    LONG_SEARCH,
    MOST_TRIALS,
    TRIALS,
    VALUE,
    X,
    Y,
)
from mse.management.estimators.production.inputs import Problem
from mse.management.estimators.production.kernels import CONVERGED, DEPLETION, R_BOUNDS, Searcher
from mse.management.estimators.readings import read_one
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

# A probe is a start: r, and the logarithm of MSY over one that would barely supply the catches.
# From below, the search climbs to the edge of a crash, beside which lie the thinnest modes.
BELOW, ABOVE, FAR_ABOVE = -0.6, 0.4, 1.5
ACROSS_PROBES = [
    *product([R_BOUNDS[0], 0.1, 0.25, 0.55, 1.2], [ABOVE]),
    *product([0.1, 0.2, 0.33, 0.55], [BELOW]),
]
PROBE_SETS: list[list[tuple[float, float]]] = [
    [],
    [(R_BOUNDS[0], ABOVE)],
    [*product([R_BOUNDS[0]], [BELOW, ABOVE, FAR_ABOVE])],
    [(0.2, 0.0)],
    ACROSS_PROBES,
    [*ACROSS_PROBES, *product([0.07, 0.14, 0.26], [BELOW])],
    [*product(np.geomspace(*R_BOUNDS, 24), [BELOW, ABOVE, FAR_ABOVE])],
]
NOWHERE, UNPRODUCTIVE, ALONG_BOUND, TYPICAL, ACROSS, CLOSELY, EVERYWHERE = range(len(PROBE_SETS))
PROBES = np.array([probe for probes in PROBE_SETS for probe in probes])
EDGES = np.cumsum([0, *map(len, PROBE_SETS)])

# Last year's modes nearly always lead to this year's best. These are the signs that they may not.
FLAT = 1.0  # a curvature in ln r so slight that the ridge may dip again where nothing grows
LEVEL = 0.2  # one so much slighter that a search from the bound can slide past such a dip
FAST = 0.9  # an r at which the model begins to overshoot, and can fit the noise in several ways
FEW_SERIES = 2  # with more, new modes appear unannounced, each siding with some of the series
# Below this depletion every search is long, and the last few catches decide the biomass.
COLLAPSED = 0.02
UNTOUCHED, CLOSE = 0.95, 1.0  # a depletion, and a gap in log likelihood
MOST_RESTARTS = 20  # A stock that has long been near a crash has a very thin valley to follow.
LEAST_GAIN = 1e-5  # in log likelihood, for a restart to be worth another


@dataclass(frozen=True)
class Likelihood:
    """A production model on every replicate's data."""

    problem: Problem
    searcher: Searcher

    def search(self, replicates: Array, starts: Array) -> Array:
        """The answer of a search from each start (x, y), on its replicate's data."""
        return self.searcher(self.problem, replicates, starts)

    def probe(self, modes: Array, replicates: Array, rugged: bool) -> None:
        """Look for more modes in those of some replicates that are in doubt."""
        probed, starts = _probes(modes, replicates, self.problem, rugged)
        add_modes(modes, probed, self.search(probed, starts))


def update_modes(likelihood: Likelihood, modes: Array, rugged: bool = False) -> Array:
    """Move each replicate's modes to where these data put them, and look for others if in doubt.

    A likelihood that is known to be `rugged`, with several modes, is always in doubt. Returns where
    each replicate's best mode led.
    """
    led_to = move_modes(likelihood, modes)
    rugged = rugged or has_many_series(likelihood.problem)
    likelihood.probe(modes, np.arange(modes.shape[-1]), rugged)
    finish_best(likelihood, modes)
    return led_to


def follow_best_mode(likelihood: Likelihood, modes: Array) -> Array:
    """As `update_modes`, but only a replicate with no mode to follow looks for one."""
    modes[1:] = np.nan
    led_to = move_modes(likelihood, modes)
    likelihood.probe(modes, np.flatnonzero(np.isnan(modes[0, X])), True)
    finish_best(likelihood, modes)
    return led_to


def move_modes(likelihood: Likelihood, modes: Array) -> Array:
    replicates, starts = take_starts(modes, 2)
    answers = likelihood.search(replicates, starts)
    add_modes(modes, replicates, answers)
    return continued(modes.shape[-1], replicates, answers)


def finish_best(likelihood: Likelihood, modes: Array) -> None:
    """Go on with any best mode whose search ran out of trials. The others go on next year."""
    best = modes[0].T
    spent = np.flatnonzero(best[:, TRIALS] >= MOST_TRIALS)
    for _ in range(MOST_RESTARTS):
        if not len(spent):
            break
        answers = likelihood.search(spent, best[spent, X : Y + 1].copy())
        gain = best[spent, VALUE] - answers[:, VALUE]
        best[spent] = answers
        spent = spent[(answers[:, TRIALS] >= MOST_TRIALS) & (gain > LEAST_GAIN)]


def has_many_series(problem: Problem) -> bool:
    return len(problem.layout.edges) - 1 > FEW_SERIES


def is_rugged(ranked: Array) -> bool:
    """Whether the best mode has a rival.

    Most likelihoods have a mode at a stock too large to feel its catch. That counts only if it is
    nearly the best, when the data say so little that any new observation can make a new mode.
    """
    is_close = ranked[1:, VALUE] < ranked[0, VALUE] + CLOSE
    return bool((is_close | (ranked[1:, DEPLETION] < UNTOUCHED)).any())


@inlined
def _where_to_look(best: Array, rugged: bool) -> int:
    if math.isnan(best[X]):
        return EVERYWHERE
    if rugged:
        return CLOSELY
    lowest = best[X] < math.log(R_BOUNDS[0]) + 1e-6
    troubled = best[TRIALS] > LONG_SEARCH or not (best[CONVERGED] or lowest)
    if troubled and best[DEPLETION] > COLLAPSED:
        return ACROSS
    if lowest or best[X] > math.log(FAST):
        return TYPICAL
    if best[CURVATURE] < LEVEL:
        return ALONG_BOUND
    return UNPRODUCTIVE if best[CURVATURE] < FLAT else NOWHERE


@inlined
def least_msy(r: Values, msy_over_rk: Values, total: Values, largest: Values) -> Values:
    """Roughly the least MSY that could have supplied the catches, from their total and largest.

    A slow stock needs a K of all of them, and a fast one an MSY near the largest.
    """
    return 1 / (1 / (r * msy_over_rk * total) + 1.3 / largest)


@kernel
def _probes(modes: Array, candidates: Array, problem: Problem, rugged: bool) -> tuple[Array, Array]:
    """Further searches for the candidates in doubt: for each, its replicate and its (x, y)."""
    readings, years = problem.readings, problem.years
    chosen, count = np.empty(modes.shape[-1], np.int64), 0
    for replicate in candidates:
        chosen[replicate] = _where_to_look(modes[0, :, replicate], rugged)
        count += EDGES[chosen[replicate] + 1] - EDGES[chosen[replicate]]
    replicates, starts, task = np.empty(count, np.int64), np.empty((count, 2)), 0
    for replicate in candidates:
        if chosen[replicate] == NOWHERE:
            continue
        total = largest = 0.0
        for year in range(years - 1):
            catch = read_one(readings, year, replicate)
            total, largest = total + catch, max(largest, catch)
        for probe in range(EDGES[chosen[replicate]], EDGES[chosen[replicate] + 1]):
            r, offset = PROBES[probe, 0], PROBES[probe, 1]
            least = least_msy(r, problem.msy_over_rk, total, largest)
            replicates[task] = replicate
            starts[task, 0], starts[task, 1] = math.log(r), math.log(least) + offset
            task += 1
    return replicates, starts
