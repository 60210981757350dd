"""The search for a production model's mode that is nearest to a start, in lanes.

It is in x = ln r and y = ln MSY, where the likelihood's ridge is nearly straight.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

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
    MSY_OVER_RK,
    SEARCH_ROWS,
    SHAPE,
    SLACK,
    START_X,
    START_Y,
    Problem,
    fill_queue,
    new_sums,
)
from mse.management.estimators.production.projection import (
    Growth,
    any_shape,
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
    log,
    store,
    table,
)

R_BOUNDS = (0.01, 1.5)
# As multiples of the largest catch. They bound K too, whatever the units.
MSY_BOUNDS = (1e-3, 100.0)
# The columns of an answer: the search's own five, then whether it converged, and the depletion at
# the start of the last year and of the one before.
CONVERGED, DEPLETION, PREVIOUS_DEPLETION, COLUMNS = range(5, 9)


# Given a task and its search's answer, it may fill in the SEARCH_ROWS of another search, and
# returns whether it has.
Sequel: TypeAlias = Callable[[Any, int, Array, Array], bool]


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
    return run_searches(schaefer, _no_sequel, 0, problem, replicates, starts)


@kernel
def fox_modes(problem: Problem, replicates: Array, starts: Array) -> Array:
    return run_searches(fox, _no_sequel, 0, problem, replicates, starts)


@kernel
def any_shape_modes(problem: Problem, replicates: Array, starts: Array) -> Array:
    return run_searches(any_shape, _no_sequel, 0, problem, replicates, starts)


@inlined
def _no_sequel(context: int, task: int, answer: Array, wanted: Array) -> bool:
    return False


@jitable
def run_searches(
    growth: Growth,
    sequel: Sequel,
    context: object,
    problem: Problem,
    replicates: Array,
    starts: Array,
) -> Array:
    """The answer of each task's last search. `context` is passed to `sequel`."""
    years, layout = problem.years, problem.layout
    rows = len(problem.readings.rows) + SEARCH_ROWS
    inputs, queue, sums = table(rows), table(rows), new_sums(problem)
    predicted = table(JET_ROWS * (years + len(layout.between)))
    logs = table(2 * years if problem.takes_logs else 0)
    tables = Tables(newton.new_search(), inputs, predicted, logs, table(2))
    answers, wanted = np.full((len(starts), COLUMNS), np.nan), inputs[-SEARCH_ROWS:]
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
        finished, fresh = finished & busy, 0
        while finished:
            lane = trailing_zeros(finished)
            task, finished = task_of[lane], finished & ~(1 << lane)
            _leave(tables, lane, converged >> lane & 1, answers[task])
            if sequel(context, task, answers[task], wanted[:, lane]):
                fresh |= 1 << lane
            else:
                busy &= ~(1 << lane)
    return answers


@inlined
def _begin(tables: Tables, years: int, lanes: int) -> None:
    log_largest, wanted = load(tables.inputs, years - 1), tables.inputs[-SEARCH_ROWS:]
    low_x, high_x = broadcast(math.log(R_BOUNDS[0])), broadcast(math.log(R_BOUNDS[1]))
    low_y, high_y = log_largest + math.log(MSY_BOUNDS[0]), log_largest + math.log(MSY_BOUNDS[1])
    x, y, slack = load(wanted, START_X), load(wanted, START_Y), load(wanted, SLACK)
    newton.begin(tables.search, lanes, x, y, (low_x, high_x, low_y, high_y), slack)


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
    shapes, years, layout = tables.inputs[-SEARCH_ROWS:], problem.years, problem.layout
    r, u = exp(x), load(shapes, MSY_OVER_RK) * exp(x - y)
    catch, indices = tables.inputs[: years - 1], tables.inputs[years:]
    initial, shape = problem.initial_depletion, load(shapes, SHAPE)
    previous, last = project(
        growth, initial, r, u, shape, catch, layout, tables.predicted, tables.logs
    )
    nll = _in_logs(index_likelihood(layout, indices, tables.predicted), r, u)
    if len(problem.priors):
        nll = _with_priors(nll, problem.priors, x, y, -log(u))
    last, previous = _in_logs(last, r, u), _in_logs(previous, r, u)
    outcome = newton.advance(tables.search, nll, last)
    new_x, new_y = newton.trial(tables.search)
    store(tables.depletions, 0, extrapolate(last, new_x - x, new_y - y))
    store(tables.depletions, 1, extrapolate(previous, new_x - x, new_y - y))
    return outcome


@inlined
def _with_priors(nll: Jet, priors: Array, log_r: Lanes, log_msy: Lanes, log_k: Lanes) -> Jet:
    """Add the normal priors to a jet in (x, y), where ln K is y - x and a constant."""
    value, fx, fy, fxx, fxy, fyy = nll
    gap_r, gap_msy, gap_k = log_r - priors[0, 0], log_msy - priors[1, 0], log_k - priors[2, 0]
    on_r, on_msy, on_k = priors[0, 1], priors[1, 1], priors[2, 1]
    return (
        value + 0.5 * (on_r * gap_r * gap_r + on_msy * gap_msy * gap_msy + on_k * gap_k * gap_k),
        fx + on_r * gap_r - on_k * gap_k,
        fy + on_msy * gap_msy + on_k * gap_k,
        fxx + (on_r + on_k),
        fxy - on_k,
        fyy + (on_msy + on_k),
    )


@inlined
def _in_logs(jet: Jet, r: Lanes, u: Lanes) -> Jet:
    """From (r, u) to (x, y), where ln r = x and ln u = x - y + a constant."""
    value, fr, fu, frr, fru, fuu = jet
    fr, fu = r * fr, u * fu
    frr, fru, fuu = r * r * frr + fr, r * u * fru, u * u * fuu + fu
    return value, fr + fu, -fu, frr + 2.0 * fru + fuu, -fru - fuu, fuu
