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
from mse.management.estimators.log_indices import Layout, tabulate
from mse.management.estimators.production.projection import (
    Growth,
    any_shape,
    fox,
    project,
    schaefer,
)
from mse.management.estimators.readings import Readings, read
from mse.runtime.compiling import jitable, kernel
from mse.runtime.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    bits,
    broadcast,
    copy_lane,
    copy_lanes,
    differing_rows,
    exp,
    gather,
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
SHAPE, MSY_OVER_RK = range(2)


# Given a task and its search's answer, it may put another start, and another row of shapes, in
# their places. It returns the slack of that search, or DONE.
Sequel: TypeAlias = Callable[[Any, int, Array, Array, Array], float]
DONE = 0.0


class Problem(NamedTuple):
    shapes: Array  # (2, replicate): SHAPE and MSY_OVER_RK
    priors: Array  # for ln r, ln MSY and ln K: the mean, and 1 / variance. No rows if it has none.
    initial_depletion: float
    readings: Readings  # from `arrange`
    years: int
    layout: Layout
    takes_logs: bool  # whether its growth curve does, as all but Schaefer's do


class Tables(NamedTuple):
    """What the lanes are working on."""

    search: Array
    inputs: Array  # each year's catch, the logarithm of the largest, the indices, and the shapes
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
def _no_sequel(context: int, task: int, answer: Array, start: Array, shape: Array) -> float:
    return DONE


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
    rows = years + 2 * len(layout.discounts) + 2
    inputs, queue = table(rows), table(rows)
    predicted = table(JET_ROWS * (years + len(layout.between)))
    logs = table(2 * years if problem.takes_logs else 0)
    tables = Tables(newton.new_search(), inputs, predicted, logs, table(2))
    answers = np.full((len(starts), COLUMNS), np.nan)
    task_of, queued = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    # Most rows are the real history, which is the same in every lane and need not be copied.
    differing, count = np.empty(rows, np.intp), 0
    first = -WIDTH  # the task in the queue's first lane
    busy = waiting = 0  # as bits: the lanes at work, and those of the queue with a task to give
    while busy or waiting or first + WIDTH < len(starts):
        # A lane takes a task as soon as it is free, so a slow fit holds up no other.
        while busy != ALL_LANES and (waiting or first + WIDTH < len(starts)):
            if not waiting:
                first += WIDTH
                waiting = _fill_queue(problem, replicates[first:], queued, queue)
                count = differing_rows(queue, inputs, differing)
            # Most tasks can go to the lane that they are queued in, and these all at once.
            direct = waiting & ~busy
            copy_lanes(queue, inputs, direct, differing[:count])
            others = waiting & ~direct
            for lane in range(WIDTH):
                if not busy >> lane & 1 and (direct >> lane & 1 or others):
                    place = lane
                    if not direct >> lane & 1:
                        place = trailing_zeros(others)
                        copy_lane(queue, place, inputs, lane, differing[:count])
                    _begin(tables, years, lane, starts[first + place], newton.EXACT)
                    task_of[lane], busy = first + place, busy | 1 << lane
                    others &= ~(1 << place)
            waiting = others
        finished, converged = _try(growth, problem, tables)
        for lane in range(WIDTH):
            if (finished & busy) >> lane & 1:
                task = task_of[lane]
                _leave(tables, lane, converged >> lane & 1, answers[task])
                slack = sequel(context, task, answers[task], starts[task], inputs[-2:, lane])
                if slack != DONE:
                    _begin(tables, years, lane, starts[task], slack)
                else:
                    busy &= ~(1 << lane)
    return answers


@inlined
def _fill_queue(problem: Problem, waiting: Array, queued: Array, queue: Array) -> int:
    """Prepare the inputs of the next WIDTH tasks. Returns, as bits, those that can be fitted."""
    for lane in range(WIDTH):
        queued[lane] = waiting[min(lane, len(waiting) - 1)]
    years, largest = problem.years, broadcast(0.0)
    for year in range(years - 1):
        catch = read(problem.readings, year, queued)
        store(queue, year, catch)
        largest = max(largest, catch)
    store(queue, years - 1, log(largest))
    for column in (SHAPE, MSY_OVER_RK):
        store(queue, len(queue) - 2 + column, gather(problem.shapes[column], queued))
    informative = tabulate(problem.readings, years, problem.layout, queued, queue[years:])
    fittable = bits(informative & (largest > 0.0))
    return fittable & ((1 << min(len(waiting), WIDTH)) - 1)


@inlined
def _begin(tables: Tables, years: int, lane: int, start: Array, slack: float) -> None:
    log_largest = tables.inputs[years - 1, lane]
    low_y, high_y = log_largest + math.log(MSY_BOUNDS[0]), log_largest + math.log(MSY_BOUNDS[1])
    bounds = math.log(R_BOUNDS[0]), math.log(R_BOUNDS[1]), low_y, high_y
    newton.begin(tables.search, lane, start[0], start[1], bounds, slack)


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
    shapes, years, layout = tables.inputs[-2:], problem.years, problem.layout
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
