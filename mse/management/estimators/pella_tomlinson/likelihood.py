"""The search for the mode of Pella and Tomlinson's likelihood that is nearest to a start.

Starts and answers have the columns of `modes`: a production model's, and then those named here.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.fitting.batched.search import new_search
from mse.management.estimators.newton import CURVATURE, TRIALS, VALUE, X, Y
from mse.management.estimators.pella_tomlinson import equations
from mse.management.estimators.pella_tomlinson.aiming import AIM_COLUMNS
from mse.management.estimators.pella_tomlinson.descent import Descents, Limits, descend
from mse.management.estimators.pella_tomlinson.equations import (
    ALL_YEARS,
    BY_FINAL,
    BY_MSY,
    FINAL,
    FORMS_OF_V,
    HIGHEST_Y,
    OUTPUTS,
    PREVIOUS,
    Tapes,
)
from mse.management.estimators.pella_tomlinson.inputs import Inputs
from mse.management.estimators.production import kernels
from mse.management.estimators.production.kernels import (
    CONVERGED,
    DEPLETION,
    PREVIOUS_DEPLETION,
    R_BOUNDS,
)
from mse.management.estimators.valley import LOWEST_GUIDE, STEEPEST_GUIDE

LOG_SHAPE, V, STEEPNESS = range(kernels.FIT_COLUMNS, kernels.FIT_COLUMNS + 3)
COLUMNS = STEEPNESS + 10
INVERSE = slice(STEEPNESS + 1, COLUMNS)  # of the Hessian in (x, v, ln n), row after row
FIRST_INVERSE = np.diag([0.04, 0.02, 0.1])
LOWEST_X, HIGHEST_X = map(math.log, R_BOUNDS)
LOWEST_V = math.log(LOWEST_GUIDE)
NEARLY_GONE = 1e-3  # a final depletion
AMPLE_Y = math.log(2)  # With an MSY of twice the largest catch, a stock is far from any crash.
# Where the likelihood is flat or its valley thin, a converged search can still have a way to go.
LAST_STEP, LAST_STEP_IN_VALLEY = 3e-4, 3e-6

# Each region has its form of v, the bounds on that, and the edges where a search leaves it: a
# steepness, a y and a final depletion.
USUAL, UNTOUCHED, THIN, GONE = range(4)
REGIONS = [
    (ALL_YEARS, (2 * LOWEST_V, math.inf), (STEEPEST_GUIDE, HIGHEST_Y, NEARLY_GONE)),
    (BY_MSY, (AMPLE_Y, HIGHEST_Y), (math.inf, math.inf, 0.0)),
    (ALL_YEARS, (2 * LOWEST_V, math.inf), (math.inf, HIGHEST_Y, NEARLY_GONE)),
    (BY_FINAL, (LOWEST_V, math.inf), (math.inf, HIGHEST_Y, 0.0)),
]
MOST_CROSSINGS = 8  # A search only goes downhill, so one that makes more is lost in rounding.


def new_starts(xs: Array, log_msys: Array, vs: Array, log_shapes: Array) -> Array:
    starts = np.zeros((len(xs), COLUMNS))
    starts[:, X], starts[:, Y], starts[:, LOG_SHAPE] = xs, log_msys, log_shapes
    starts[:, V], starts[:, INVERSE] = vs, FIRST_INVERSE.ravel()
    return starts


@dataclass(frozen=True)
class Likelihood:
    """The model on every replicate's data."""

    tapes: Tapes
    inputs: Inputs
    log_shapes: tuple[float, float]  # their bounds, which are equal if the shape is fixed

    def search(self, replicates: Array, starts: Array, modes: Array) -> Array:
        """The answer of a search from each start, on its replicate's data.

        It is a probe if its replicate has `modes` already, and need not find one of those again.
        """
        known = modes[:, [X, V, LOG_SHAPE, VALUE]].transpose(2, 0, 1).take(replicates, axis=0)
        regions = np.full(len(starts), USUAL)
        answers = self.search_in(USUAL, replicates, starts, known)
        for crossings in range(MOST_CROSSINGS + 1):
            left, regions = regions, self.next_regions(regions, replicates, answers)
            if not (has_crossed := regions != left).any():
                break
            if crossings == MOST_CROSSINGS:
                answers[has_crossed, VALUE] = np.inf
                break
            answers[has_crossed, V] = np.nan
            for region in np.unique(regions[has_crossed]):
                tasks = np.flatnonzero(has_crossed & (regions == region))
                own = replicates[tasks], answers[tasks], known[tasks]
                answers[tasks] = self.search_in(region, *own)
        return answers

    def next_regions(self, regions: Array, replicates: Array, answers: Array) -> Array:
        """The region for each search to go on in, which is its own if it has ended."""
        ys = answers[:, Y] - self.inputs.log_largest[replicates]
        crossings: list[tuple[Array, Array | int]] = [
            (~(answers[:, VALUE] < np.inf), regions),
            (ys >= HIGHEST_Y - 1e-9, UNTOUCHED),
            ((regions == UNTOUCHED) & (ys <= AMPLE_Y + 1e-6), USUAL),
            (regions == UNTOUCHED, UNTOUCHED),
            (answers[:, DEPLETION] <= NEARLY_GONE, GONE),
            ((regions == USUAL) & (answers[:, STEEPNESS] >= STEEPEST_GUIDE), THIN),
        ]
        return np.select([where for where, _ in crossings], [to for _, to in crossings], regions)

    def search_in(self, region: int, replicates: Array, starts: Array, known: Array) -> Array:
        """The answers of searches that end within a region, or stop at its edge."""
        form, (lowest_v, highest_v), edges = REGIONS[region]
        (low, high), is_thin = self.log_shapes, region in (THIN, GONE)
        last_step = LAST_STEP_IN_VALLEY if is_thin else LAST_STEP
        limits = Limits((LOWEST_X, lowest_v, low), (HIGHEST_X, highest_v, high), last_step, *edges)
        count, log_largest = len(starts), self.inputs.log_largest[replicates]
        self.inputs.data.shared[:FORMS_OF_V] = np.arange(FORMS_OF_V) == form
        points = np.column_stack([starts[:, X], starts[:, V], starts[:, LOG_SHAPE]])
        inverses = starts[:, INVERSE].reshape(-1, 3, 3)
        search = new_search(points, inverses, np.array(limits.low), np.array(limits.high))
        descents = Descents(
            search,
            replicates,
            known,
            first_xs=points[:, X].copy(),
            aims=np.zeros((count, AIM_COLUMNS)),
            tries=np.zeros(count),
            ys=starts[:, Y] - log_largest,
            outputs=np.zeros((count, OUTPUTS)),
        )
        tape = self.tapes.penalised if is_thin else self.tapes.plain
        descend(tape, self.inputs.data, descents, limits)
        return answers_of(descents, limits, log_largest, form)


def answers_of(descents: Descents, limits: Limits, log_largest: Array, form: int) -> Array:
    search, answers = descents.search, np.empty((len(log_largest), COLUMNS))
    xs, vs, log_shapes = search.points.T
    answers[:, X], answers[:, Y] = xs, descents.ys + log_largest
    answers[:, V], answers[:, LOG_SHAPE] = vs, log_shapes
    answers[:, VALUE], answers[:, TRIALS] = search.values, descents.tries
    answers[:, DEPLETION] = descents.outputs[:, FINAL]
    answers[:, PREVIOUS_DEPLETION] = descents.outputs[:, PREVIOUS]
    inverses = search.inverse_hessians
    answers[:, INVERSE] = inverses.reshape(-1, 9)
    answers[:, CURVATURE] = 1 / (inverses[:, 0, 0] - inverses[:, 0, 2] ** 2 / inverses[:, 2, 2])
    answers[:, STEEPNESS] = descents.outputs[:, equations.STEEPNESS] * (form != BY_MSY)
    is_inside = (xs > LOWEST_X) & (xs < HIGHEST_X) & (vs > limits.low[1]) & (vs < limits.high[1])
    answers[:, CONVERGED] = search.converged & is_inside & (answers[:, STEEPNESS] < STEEPEST_GUIDE)
    return answers
