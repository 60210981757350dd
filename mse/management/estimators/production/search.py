"""Each year's searches of a production model's likelihood: from its modes, and from probes."""

import math
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.management.estimators.modes import LARGEST_GAP, add_modes
from mse.management.estimators.newton import MOST_TRIALS, TRIALS, VALUE, X, Y
from mse.management.estimators.production.inputs import GAP, RIVAL_X, SEARCH_ROWS, Problem
from mse.management.estimators.production.kernels import COLUMNS, DEPLETION, Searcher
from mse.management.estimators.production.probes import probes_of

FEW_SERIES = 2  # with more, new modes appear unannounced, each siding with some of the series
UNTOUCHED, CLOSE = 0.95, 1.0  # a depletion, and a gap in log likelihood
# A lesser mode that stays this far behind gives no estimate, so a step or two a year keeps it.
BEHIND = 0.5
MOST_RESTARTS = 20  # A stock that has long been near a crash has a very thin valley to follow.
LEAST_GAIN = 1e-5  # in log likelihood, for a restart to be worth another


@dataclass(frozen=True)
class Likelihood:
    """A production model on every replicate's data."""

    problem: Problem
    searcher: Searcher

    def search(self, replicates: Array, starts: Array) -> Array:
        """The answers, (column, task), of a search from each start on its replicate's data."""
        answers = np.full((COLUMNS, len(replicates)), np.nan)
        self.searcher(self.problem, replicates, np.ascontiguousarray(starts), answers)
        return answers

    def challenge(self, modes: Array, replicates: Array, starts: Array, gap: float) -> None:
        """Add the modes that some starts lead to, unless they are the best or `gap` behind it."""
        if len(replicates):
            tasks = np.full((SEARCH_ROWS, len(replicates)), np.nan)
            tasks[: len(starts)], tasks[GAP] = starts, gap
            tasks[RIVAL_X:GAP] = modes[0, : VALUE + 1][:, replicates]
            add_modes(modes, replicates, self.search(replicates, tasks).T.copy())

    def probe(self, modes: Array, replicates: Array, rugged: bool) -> None:
        """Look for more modes in those of some replicates that are in doubt."""
        leads, has_many = np.zeros(len(replicates)), has_many_series(self.problem)
        if has_many and not rugged:
            leads = self.of_level_stock(replicates) - modes[0, VALUE, replicates]
        probed, starts = probes_of(modes[0], replicates, self.problem, rugged or has_many, leads)
        self.challenge(modes, probed, starts, LARGEST_GAP)

    def of_level_stock(self, replicates: Array) -> Array:
        """The negative log-likelihood of the slowest and largest stock, which hardly changes."""
        tasks = np.full((SEARCH_ROWS, len(replicates)), np.nan)
        tasks[X], tasks[Y], tasks[GAP] = -math.inf, math.inf, -math.inf
        return self.search(replicates, tasks)[VALUE]


def update_modes(likelihood: Likelihood, modes: Array, rugged: bool = False) -> Array:
    """Move each replicate's modes to where these data put them, and look for others if in doubt.

    A likelihood that is known to be `rugged`, with several modes, is always in doubt. Returns where
    each replicate's best mode led.
    """
    rivalled, starts = take_lesser(modes)
    led_to = move_best(likelihood, modes)
    likelihood.challenge(modes, rivalled, starts, BEHIND)
    likelihood.probe(modes, np.arange(modes.shape[-1]), rugged)
    finish_best(likelihood, modes)
    return led_to


def follow_best_mode(likelihood: Likelihood, modes: Array) -> Array:
    """As `update_modes`, but only a replicate with no mode to follow looks for one."""
    take_lesser(modes)
    led_to = move_best(likelihood, modes)
    likelihood.probe(modes, np.flatnonzero(np.isnan(modes[0, X])), False)
    finish_best(likelihood, modes)
    return led_to


def take_lesser(modes: Array) -> tuple[Array, Array]:
    """Leave only the best modes. Returns the replicates and starts of others worth a search."""
    is_worth = modes[1:, VALUE] < modes[0, VALUE] + LARGEST_GAP
    ranks, replicates = np.divmod(np.flatnonzero(is_worth), modes.shape[-1])
    modes[1:, VALUE] = np.nan
    return replicates, np.array([modes[1 + ranks, each, replicates] for each in (X, Y)])


def move_best(likelihood: Likelihood, modes: Array) -> Array:
    """Search from each replicate's best mode. Returns where that led, (replicate, 2), or NaN."""
    best, starts = modes[0], modes[0, : Y + 1].copy()
    best.fill(np.nan)
    likelihood.searcher(likelihood.problem, np.arange(modes.shape[-1]), starts, best)
    return best[: Y + 1].copy().T


def finish_best(likelihood: Likelihood, modes: Array) -> None:
    """Go on with any best mode whose search ran out of trials. The others go on next year."""
    best = modes[0]
    spent = np.flatnonzero(best[TRIALS] >= MOST_TRIALS)
    for _ in range(MOST_RESTARTS):
        if not len(spent):
            break
        answers = likelihood.search(spent, best[: Y + 1, spent])
        gain = best[VALUE, spent] - answers[VALUE]
        is_fit = ~np.isnan(gain)
        best[:, spent[is_fit]] = answers[:, is_fit]
        spent = spent[(answers[TRIALS] >= MOST_TRIALS) & (gain > LEAST_GAIN)]


def has_many_series(problem: Problem) -> bool:
    return len(problem.layout.edges) - 1 > FEW_SERIES


def is_rugged(ranked: Array) -> bool:
    """Whether the best mode has a rival.

    Most likelihoods have a mode at a stock too large to feel its catch. That counts only if it is
    nearly the best, when the data say so little that any new observation can make a new mode.
    """
    is_close = ranked[1:, VALUE] < ranked[0, VALUE] + CLOSE
    return bool((is_close | (ranked[1:, DEPLETION] < UNTOUCHED)).any())
