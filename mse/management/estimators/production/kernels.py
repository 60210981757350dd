"""The search for a production model's mode that is nearest to a start, in lanes.

It is over r and 1 / MSY. Starts and answers are in x = ln r and y = ln MSY.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mse.arrays import Array
from mse.management.estimators import newton
from mse.management.estimators.index_likelihood import index_likelihood
from mse.management.estimators.jets import (
    JET_ROWS,
    Jet,
    extrapolate,
    load_jet,
)
from mse.management.estimators.production.inputs import (
    GAP,
    RIVAL_VALUE,
    RIVAL_X,
    RIVAL_Y,
    SEARCH_ROWS,
    START_GUIDE,
    START_X,
    START_Y,
    Problem,
)
from mse.management.estimators.production.projection import (
    Model,
    finish_predictions,
    fox,
    fox_slopes,
    guide_and_steepest,
    project,
    schaefer,
    schaefer_slopes,
)
from mse.management.estimators.readings import fetch_ahead, fill_own, fill_shared
from mse.runtime.compiling import jitable, kernel
from mse.runtime.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    align_stack,
    bits,
    broadcast,
    exp,
    inlined,
    load,
    store,
    store_where,
    table,
)

R_BOUNDS = (0.01, 1.5)
# As multiples of the largest catch. They bound K too, whatever the units.
MSY_BOUNDS = (1e-3, 100.0)
# The columns of an answer: the search's own five, then whether it converged, and the depletion at
# the start of the last year and of the one before.
CONVERGED, DEPLETION, PREVIOUS_DEPLETION, FIT_COLUMNS = range(5, 9)
# Then its valley: the slope of y in x at one depletion, and the step in y from there to a crash.
TILT, THICKNESS, COLUMNS = range(FIT_COLUMNS, FIT_COLUMNS + 3)
# A search is heading for a mode if its next step ends this near it, in x and y and in value.
NEAR, NEAR_VALUE = 0.1, 0.03
CAUTION = 4.0  # how many times the gain of its next step a search may yet make after that
AHEAD = 16  # how many tasks early a replicate's data are fetched
CACHE_LINE = 8  # in doubles


class Tables(NamedTuple):
    """What the lanes are working on."""

    search: Array
    inputs: Array
    predicted: Array
    logs: Array
    findings: Array  # the columns of an answer that are not the search's own


# Each searches from every start, on its replicate's data. The starts are the first few SEARCH_ROWS.
# It writes the answers, (column, task), and leaves alone those with no start or no fit. They are
# kernels apart, so that a study compiles only the model that it uses.
Searcher: TypeAlias = Callable[[Problem, Array, Array, Array], None]


@kernel
def schaefer_modes(problem: Problem, replicates: Array, starts: Array, answers: Array) -> None:
    run_searches((schaefer, schaefer_slopes), problem, replicates, starts, answers)


@kernel
def fox_modes(problem: Problem, replicates: Array, starts: Array, answers: Array) -> None:
    run_searches((fox, fox_slopes), problem, replicates, starts, answers)


@jitable
def run_searches(
    model: Model, problem: Problem, replicates: Array, starts: Array, answers: Array
) -> None:
    align_stack()
    inputs = table(len(problem.readings.shared) + SEARCH_ROWS)
    wanted, moments = inputs[-SEARCH_ROWS:], problem.years + len(problem.layout.between)
    predicted, logs = table(JET_ROWS * moments), table(2 * moments)
    tables = Tables(newton.new_search(), inputs, predicted, logs, table(COLUMNS))
    fill_shared(problem.readings, inputs)
    store(wanted, START_GUIDE, broadcast(math.nan))
    task_of, task = np.empty(WIDTH, np.intp), 0
    busy = fresh = 0  # as bits: the lanes at work, and those with a search to begin
    while busy or task < len(replicates):
        # A lane takes a task as soon as it is free, so a slow fit holds up no other.
        while busy != ALL_LANES and task < len(replicates):
            lane = trailing_zeros(~busy)
            if _take(problem, replicates, starts, task, inputs, lane):
                task_of[lane], busy, fresh = task, busy | 1 << lane, fresh | 1 << lane
            task += 1
        _begin(tables.search, wanted, load(inputs, problem.years - 1), fresh)
        finished, converged = _try(model, problem, tables)
        if len(starts) > GAP:
            finished |= _drop_needless(tables.search, wanted)
        finished, fresh, busy = finished & busy, 0, busy & ~finished
        while finished:
            lane = trailing_zeros(finished)
            _leave(tables, lane, converged >> lane & 1, answers[:, task_of[lane]])
            finished &= ~(1 << lane)


@inlined
def _take(
    problem: Problem, replicates: Array, starts: Array, task: int, inputs: Array, lane: int
) -> bool:
    """Put a task's data and start in a lane, if it has a start and can be fitted."""
    if task + AHEAD < len(replicates):
        coming = replicates[task + AHEAD]
        if coming // CACHE_LINE != replicates[task + AHEAD - 1] // CACHE_LINE:
            fetch_ahead(problem.readings, coming)
    replicate = replicates[task]
    if not (starts[START_X, task] < math.inf and problem.total_catch[replicate] > 0):
        return False
    fill_own(problem.readings, replicate, inputs, lane)
    for row in range(len(starts)):
        inputs[len(problem.readings.shared) + row, lane] = starts[row, task]
    return True


@inlined
def _begin(search: Array, wanted: Array, largest_catch: Lanes, lanes: int) -> None:
    per_largest = 1.0 / largest_catch
    low_q, high_q = per_largest * (1 / MSY_BOUNDS[1]), per_largest * (1 / MSY_BOUNDS[0])
    bounds = broadcast(R_BOUNDS[0]), broadcast(R_BOUNDS[1]), low_q, high_q
    start = exp(load(wanted, START_X)), exp(-load(wanted, START_Y)), load(wanted, START_GUIDE)
    newton.begin(search, lanes, start, bounds)


@inlined
def _drop_needless(search: Array, wanted: Array) -> int:
    """The lanes, as bits, that will not beat their rival. One that repeats it finds nothing."""
    expected = load(search, newton.EXPECTED)
    rival, gap = load(wanted, RIVAL_VALUE), load(wanted, GAP)
    apart_x = abs(load(search, newton.X) - load(wanted, RIVAL_X))
    apart_y = abs(load(search, newton.Y) - load(wanted, RIVAL_Y))
    repeats = (max(apart_x, apart_y) < NEAR) & (abs(expected - rival) < NEAR_VALUE)
    store_where(search, newton.VALUE, repeats, math.inf)
    at_best = expected - CAUTION * (load(search, newton.BEST) - expected)
    return bits(repeats | (at_best > rival + gap) | (gap == -math.inf))


@inlined
def _leave(tables: Tables, lane: int, converged: int, answer: Array) -> None:
    if tables.search[newton.VALUE, lane] < math.inf:
        for column in range(CONVERGED):
            answer[column] = tables.search[column, lane]
        answer[CONVERGED] = converged
        for column in range(CONVERGED + 1, COLUMNS):
            answer[column] = tables.findings[column, lane]


@inlined
def _try(model: Model, problem: Problem, tables: Tables) -> tuple[int, int]:
    """Evaluate every lane's trial, and advance the search."""
    r, q = newton.trial(tables.search)
    years, layout = problem.years, problem.layout
    u = problem.msy_over_rk * r * q
    catch, indices, predicted = tables.inputs[: years - 1], tables.inputs[years:], tables.predicted
    project(model, problem, r, u, catch, predicted, tables.logs)
    previous = load_jet(predicted, JET_ROWS * max(years - 2, 0))
    last = load_jet(predicted, JET_ROWS * (years - 1))
    guide, steepest = guide_and_steepest(predicted, years, u)
    finish_predictions(problem, predicted, tables.logs)
    nll = _relative(index_likelihood(layout, indices, predicted, tables.logs), r, u)
    guide, steepest = _relative(guide, r, u), _relative(steepest, r, u)
    store(tables.findings, TILT, -guide[1] / guide[2])
    store(tables.findings, THICKNESS, guide[0] / guide[2])
    outcome = newton.advance(tables.search, nll, guide, steepest)
    new_r, new_q = newton.trial(tables.search)
    dr, du = new_r - r, problem.msy_over_rk * (new_r * (new_q - q) + (new_r - r) * q)
    store(tables.findings, DEPLETION, extrapolate(last, dr, du))
    store(tables.findings, PREVIOUS_DEPLETION, extrapolate(previous, dr, du))
    return outcome


@inlined
def _relative(jet: Jet, r: Lanes, u: Lanes) -> Jet:
    """From (r, u) to the search's steps, which lead to r (1 + x) and u (1 + x) (1 - y)."""
    value, fr, fu, frr, fru, fuu = jet
    fr, fu = r * fr, u * fu
    frr, fru, fuu = r * r * frr, r * u * fru, u * u * fuu
    return value, fr + fu, -fu, frr + 2.0 * fru + fuu, -fru - fuu - fu, fuu
