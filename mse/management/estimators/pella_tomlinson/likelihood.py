"""The search for the mode of Pella and Tomlinson's likelihood that is nearest to a start.

Starts and answers have the columns of `modes`: a production model's, and then those named here.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.fitting.batched.search import new_search
from mse.fitting.batched.tape import BatchedTape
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

LOG_SHAPE, V, STEEPNESS = range(kernels.COLUMNS, kernels.COLUMNS + 3)
COLUMNS = STEEPNESS + 10
INVERSE = slice(STEEPNESS + 1, COLUMNS)  # of the Hessian in (x, v, ln n), row after row
FIRST_INVERSE = np.diag([0.04, 0.02, 0.1])
LOWEST_X, HIGHEST_X = map(math.log, R_BOUNDS)
LOWEST_V = math.log(LOWEST_GUIDE)
NEARLY_GONE = 1e-3  # a final depletion
AMPLE_Y = math.log(2)  # With an MSY of twice the largest catch, a stock is far from any crash.
# Where the likelihood is flat or its valley thin, a converged search can still have a way to go.
LAST_STEP, LAST_STEP_IN_VALLEY = 3e-4, 3e-6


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
        low, high = self.log_shapes
        free = Limits((LOWEST_X, 2 * LOWEST_V, low), (HIGHEST_X, math.inf, high), LAST_STEP)
        usual = free._replace(
            steepness=STEEPEST_GUIDE, highest_y=HIGHEST_Y, lowest_final=NEARLY_GONE
        )
        answers = self.search_on(self.tapes.plain, ALL_YEARS, usual, replicates, starts, known)

        def go_on(chosen: Array, tape: str, form: int, limits: Limits) -> None:
            if len(tasks := np.flatnonzero(chosen & (answers[:, VALUE] < np.inf))):
                answers[tasks, V] = np.nan
                own = replicates[tasks], answers[tasks], known[tasks]
                answers[tasks] = self.search_on(getattr(self.tapes, tape), form, limits, *own)

        def ys() -> Array:
            return answers[:, Y] - self.inputs.log_largest[replicates]

        ample = Limits((LOWEST_X, AMPLE_Y, low), (HIGHEST_X, HIGHEST_Y, high), LAST_STEP)
        is_untouched = ys() >= HIGHEST_Y - 1e-9
        go_on(is_untouched, "plain", BY_MSY, ample)
        go_on(is_untouched & (ys() <= AMPLE_Y + 1e-6), "plain", ALL_YEARS, usual)
        thin = free._replace(last_step=LAST_STEP_IN_VALLEY)
        is_steep = answers[:, STEEPNESS] >= STEEPEST_GUIDE
        go_on(is_steep, "penalised", ALL_YEARS, thin._replace(lowest_final=NEARLY_GONE))
        is_gone = answers[:, DEPLETION] <= NEARLY_GONE
        go_on(is_gone, "penalised", BY_FINAL, thin._replace(low=(LOWEST_X, LOWEST_V, low)))
        return answers

    def search_on(
        self,
        tape: BatchedTape,
        form: int,
        limits: Limits,
        replicates: Array,
        starts: Array,
        known: Array,
    ) -> Array:
        """The answers on one tape, with one form of v."""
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
