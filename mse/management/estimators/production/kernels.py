"""The search for a production model's mode that is nearest to a start, in lanes.

It is in x = ln r and y = ln MSY, where the likelihood's ridge is nearly straight.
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
)
from mse.management.estimators.production.inputs import (
    SEARCH_ROWS,
    START_X,
    START_Y,
    Problem,
    fill_queue,
    new_sums,
)
from mse.management.estimators.production.projection import (
    Growth,
    fox,
    project,
    schaefer,
)
from mse.runtime.compiling import jitable, kernel
from mse.runtime.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    broadcast,
    copy_lane,
    copy_lanes,
    exp,
    inlined,
    load,
    store,
    table,
)

R_BOUNDS = (0.01, 1.5)
# As multiples of the largest catch. They bound K too, whatever the units.
MSY_BOUNDS = (1e-3, 100.0)
# The columns of an answer: the search's own five, then whether it converged, and the depletion at
# the start of the last year and of the one before.
CONVERGED, DEPLETION, PREVIOUS_DEPLETION, COLUMNS = range(5, 9)


class Tables(NamedTuple):
    """What the lanes are working on."""

    search: Array
    inputs: Array
    predicted: Array
    logs: Array
    depletions: Array


# Each searches from every start (x, y), on its replicate's data, and gives a row that is NaN if
# there is no fit. They are kernels apart, so that a study compiles only the model that it uses.
Searcher: TypeAlias = Callable[[Problem, Array, Array], Array]


@kernel
def schaefer_modes(problem: Problem, replicates: Array, starts: Array) -> Array:
    return run_searches(schaefer, problem, replicates, starts)


@kernel
def fox_modes(problem: Problem, replicates: Array, starts: Array) -> Array:
    return run_searches(fox, problem, replicates, starts)


@jitable
def run_searches(growth: Growth, problem: Problem, replicates: Array, starts: Array) -> Array:
    years, layout = problem.years, problem.layout
    rows = len(problem.readings.rows) + SEARCH_ROWS
    inputs, queue, sums = table(rows), table(rows), new_sums(problem)
    predicted = table(JET_ROWS * (years + len(layout.between)))
    logs = table(2 * years if problem.takes_logs else 0)
    tables = Tables(newton.new_search(), inputs, predicted, logs, table(2))
    answers = np.full((len(starts), COLUMNS), np.nan)
    task_of, queued = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    first = -WIDTH  # the task in the queue's first lane
    # As bits: the lanes at work, those with a search to begin, and the queue's with a task to give.
    busy = fresh = waiting = 0
    while busy or waiting or first + WIDTH < len(starts):
        # A lane takes a task as soon as it is free, so a slow fit holds up no other.
        while busy != ALL_LANES and (waiting or first + WIDTH < len(starts)):
            if not waiting:
                first += WIDTH
                waiting = fill_queue(problem, replicates, starts, first, queued, queue, sums)
                if first == 0:  # The history is copied only once.
                    for row in range(rows):
                        store(inputs, row, load(queue, row))
            # Most tasks can go to the lane that they are queued in, and these all at once.
            direct = waiting & ~busy
            copy_lanes(queue, inputs, direct, problem.changing_rows)
            for lane in range(WIDTH):
                task_of[lane] = first + lane if direct >> lane & 1 else task_of[lane]
            busy, fresh, waiting = busy | direct, fresh | direct, waiting & ~direct
            while waiting and busy != ALL_LANES:
                place, lane = trailing_zeros(waiting), trailing_zeros(~busy)
                copy_lane(queue, place, inputs, lane, problem.changing_rows)
                task_of[lane], waiting = first + place, waiting & ~(1 << place)
                busy, fresh = busy | 1 << lane, fresh | 1 << lane
        _begin(tables, years, fresh)
        finished, converged = _try(growth, problem, tables)
        finished, fresh, busy = finished & busy, 0, busy & ~finished
        while finished:
            lane = trailing_zeros(finished)
            _leave(tables, lane, converged >> lane & 1, answers[task_of[lane]])
            finished &= ~(1 << lane)
    return answers


@inlined
def _begin(tables: Tables, years: int, lanes: int) -> None:
    log_largest, wanted = load(tables.inputs, years - 1), tables.inputs[-SEARCH_ROWS:]
    low_x, high_x = broadcast(math.log(R_BOUNDS[0])), broadcast(math.log(R_BOUNDS[1]))
    low_y, high_y = log_largest + math.log(MSY_BOUNDS[0]), log_largest + math.log(MSY_BOUNDS[1])
    x, y = load(wanted, START_X), load(wanted, START_Y)
    newton.begin(tables.search, lanes, x, y, (low_x, high_x, low_y, high_y))


@inlined
def _leave(tables: Tables, lane: int, converged: int, answer: Array) -> None:
    for column in range(CONVERGED):
        answer[column] = tables.search[column, lane]
    answer[CONVERGED] = converged
    answer[DEPLETION] = tables.depletions[0, lane]
    answer[PREVIOUS_DEPLETION] = tables.depletions[1, lane]


@inlined
def _try(growth: Growth, problem: Problem, tables: Tables) -> tuple[int, int]:
    """Evaluate every lane's trial, and advance the search."""
    x, y = newton.trial(tables.search)
    years, layout, initial = problem.years, problem.layout, problem.initial_depletion
    r, u = exp(x), problem.msy_over_rk * exp(x - y)
    catch, indices = tables.inputs[: years - 1], tables.inputs[years:]
    previous, last, steepest = project(
        growth, initial, r, u, catch, layout, tables.predicted, tables.logs
    )
    nll = _in_logs(index_likelihood(layout, indices, tables.predicted), r, u)
    last, previous = _in_logs(last, r, u), _in_logs(previous, r, u)
    outcome = newton.advance(tables.search, nll, last, _in_logs(steepest, r, u))
    new_x, new_y = newton.trial(tables.search)
    store(tables.depletions, 0, extrapolate(last, new_x - x, new_y - y))
    store(tables.depletions, 1, extrapolate(previous, new_x - x, new_y - y))
    return outcome


@inlined
def _in_logs(jet: Jet, r: Lanes, u: Lanes) -> Jet:
    """From (r, u) to (x, y), where ln r = x and ln u = x - y + a constant."""
    value, fr, fu, frr, fru, fuu = jet
    fr, fu = r * fr, u * fu
    frr, fru, fuu = r * r * frr + fr, r * u * fru, u * u * fuu + fu
    return value, fr + fu, -fu, frr + 2.0 * fru + fuu, -fru - fuu, fuu
