"""Takes the batched search down Pella and Tomlinson's likelihood, on one of its tapes.

The rounds are those of `minimise`, but in a kernel: with so short a tape, Python's share of a round
would be the larger. A search's point is (x, v, ln n), as in `equations`.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.batched.search import STEEPEST, Search, advance_one
from mse.fitting.batched.tape import BatchedTape, TapeData, evaluate_on
from mse.management.estimators.pella_tomlinson import aiming
from mse.management.estimators.pella_tomlinson.aiming import TRIED_Y
from mse.management.estimators.pella_tomlinson.equations import (
    FINAL,
    GRADIENT,
    NLL,
    STEEPNESS,
    V_GRADIENT,
    V,
)
from mse.runtime.compiling import kernel
from mse.runtime.lanes import inlined

MOST_EVALUATIONS = 200  # not counting the trials that miss their v
# A miss in v will do if it is CLOSE, or all that rounding in y allows; or if it changes the value
# by under a share of the step's gain. A search that starts at some v need only be ROUGHLY there.
CLOSE, ROUNDING_IN_Y, SHARE_OF_GAIN, ROUGHLY = 1e-7, 1e-14, 0.25, 0.25
LARGEST_CORRECTION = 0.01  # for rounding, to v or the value. A search would exploit a larger.
BEND_IN_R = 30.0  # a curvature in r that is slight for a likelihood

# A probe is dropped when it is plainly on its way to a better mode that is known: within NEAR of
# it, or within a share of the distance in x that it started at, up to FAR.
NEAR, SHARE_OF_WAY, FAR = 0.2, 0.4, 1.0
# So is one that would stay HOPELESS behind the best, if it gained so many times its next step's.
HOPELESS, STEPS_OF_GAIN, FEWEST_EVALUATIONS = 4.0, 10, 4
PROBE_EVALUATIONS = 20  # After these, one that is still behind the best goes on next year.


class Descents(NamedTuple):
    """Some searches. Each array's first axis is the task."""

    search: Search  # The v of a first trial is NaN if any will do.
    replicates: Array
    known: Array  # (task, mode, 4): the points and values of modes, best first, or NaN
    first_xs: Array
    aims: Array
    tries: Array
    ys: Array  # at each search's best point, and before that where it starts
    outputs: Array  # the tape's there


class Limits(NamedTuple):
    low: tuple[float, ...]
    high: tuple[float, ...]
    last_step: float  # A search that has converged still goes on until its step is this short.
    # It stops if it reaches any of these.
    steepness: float
    highest_y: float
    lowest_final: float


@kernel
def descend(tape: BatchedTape, data: TapeData, descents: Descents, limits: Limits) -> None:
    """Take each search to its end. One that is dropped has an infinite value."""
    search, aims, count = descents.search, descents.aims, len(descents.replicates)
    going, replicates, points = np.arange(count), descents.replicates.copy(), search.trials.copy()
    scratch = np.empty((5, 3))
    for task in going:
        aiming.aim_at(aims[task], descents.ys[task], aiming.FIRST_CLIMB)
        points[task, 1] = aims[task, TRIED_Y]
    while count:
        found, left = evaluate_on(tape, points[:count], data, replicates[:count]), 0
        for place in range(count):
            task = going[place]
            if learn(descents, task, found[place], limits, scratch):
                going[left], replicates[left] = task, replicates[place]
                points[left, 0], points[left, 2] = search.trials[task, 0], search.trials[task, 2]
                points[left, 1] = aims[task, TRIED_Y]
                left += 1
        count = left


@inlined
def learn(descents: Descents, task: int, found: Array, limits: Limits, scratch: Array) -> bool:
    """Learn from the tape's outputs at a trial, and aim the next. Returns whether there is one."""
    search, aim, best = descents.search, descents.aims[task], descents.outputs[task]
    descents.tries[task] += 1
    if not has_arrived(search, task, found, limits.low[1], limits.high[1]):
        if aiming.aim_again(aim, found, search.trials[task, 1]):
            return True
        found[NLL] = np.nan  # so that the search steps back
    value, gradient = found[NLL], found[GRADIENT:]
    goes_on = advance_one(search, task, value, gradient, limits.low, limits.high, STEEPEST, scratch)
    if search.values[task] == value:
        descents.ys[task] = aim[TRIED_Y]
        for column in range(len(found)):
            best[column] = found[column]
        if is_not_needed(descents, task):
            search.values[task] = np.inf
    point, trial = search.points[task], search.trials[task]
    aiming.aim_at_trial(aim, best, descents.ys[task], point, trial)
    goes_on = goes_on or (search.converged[task] and may_be_short(search, task, limits.last_step))
    is_behind = descents.known.shape[1] and search.values[task] > descents.known[task, 0, 3]
    has_tries = search.evaluations[task] < (PROBE_EVALUATIONS if is_behind else MOST_EVALUATIONS)
    is_extreme = best[STEEPNESS] >= limits.steepness or best[FINAL] <= limits.lowest_final
    is_beyond = is_extreme or descents.ys[task] >= limits.highest_y
    return goes_on and has_tries and search.values[task] < np.inf and not is_beyond


@inlined
def may_be_short(search: Search, task: int, last_step: float) -> bool:
    """Whether a search that has converged could still be further than `last_step` from its mode."""
    point, trial, step = search.points[task], search.trials[task], 0.0
    for column in range(3):
        step = max(step, abs(trial[column] - point[column]))
    # As r falls the likelihood flattens in x faster than a search learns, so its steps understate.
    curvature = BEND_IN_R * math.exp(2 * point[0])
    is_sloping = trial[0] != point[0] and abs(search.gradients[task, 0]) > last_step * curvature
    return step > last_step or is_sloping or search.evaluations[task] == 1


@inlined
def has_arrived(search: Search, task: int, found: Array, lowest: float, highest: float) -> bool:
    """Whether a trial has come near enough to its v. If so, it is moved to the v that it has."""
    trial, is_first = search.trials[task], search.evaluations[task] == 0
    if not aiming.survives(found):
        return False
    if is_first and not abs(found[V] - trial[1]) > ROUGHLY:
        trial[1] = min(max(found[V], lowest), highest)
    miss = found[V] - trial[1]
    correction = found[GRADIENT + 1] * miss
    is_rounding = abs(miss) < CLOSE + ROUNDING_IN_Y * found[V_GRADIENT + 1]
    if is_rounding and max(abs(miss), abs(correction)) < LARGEST_CORRECTION:
        found[NLL] -= correction
        return True
    if is_first or not (lowest < trial[1] < highest and lowest < found[V] < highest):
        return False
    gain, slope = expected_gain(search, task), search.gradients[task, 1]
    has_gained = found[NLL] < search.values[task] - SHARE_OF_GAIN * gain
    steeper = abs(slope) if has_gained else max(abs(slope), abs(found[GRADIENT + 1]))
    if abs(miss) * steeper > SHARE_OF_GAIN * gain:
        return False
    trial[1] = found[V]
    return True


@inlined
def expected_gain(search: Search, task: int) -> float:
    """How far the value would fall on the way to the trial, if its slope held."""
    gain, point, trial = 0.0, search.points[task], search.trials[task]
    for column in range(3):
        gain += search.gradients[task, column] * (point[column] - trial[column])
    return gain


@inlined
def is_not_needed(descents: Descents, task: int) -> bool:
    """Whether a probe will only find a known mode again, or one too poor to follow."""
    search, known = descents.search, descents.known[task]
    point, value = search.points[task], search.values[task]
    for mode in range(len(known)):
        near = min(max(SHARE_OF_WAY * abs(known[mode, 0] - descents.first_xs[task]), NEAR), FAR)
        apart = 0.0
        for column in range(3):
            apart = max(apart, abs(known[mode, column] - point[column]))
        if known[mode, 3] < value and apart < near:
            return True
    if len(known) == 0 or search.evaluations[task] < FEWEST_EVALUATIONS:
        return False
    return value - STEPS_OF_GAIN * expected_gain(search, task) > known[0, 3] + HOPELESS
