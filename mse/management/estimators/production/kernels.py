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
    PER_LARGEST,
    RIVAL_VALUE,
    RIVAL_X,
    RIVAL_Y,
    SEARCH_ROWS,
    START_GUIDE,
    START_X,
    START_Y,
    Problem,
    fill_queue,
    new_sums,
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
from mse.runtime.compiling import jitable, kernel
from mse.runtime.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    align_stack,
    bits,
    broadcast,
    copy_lane,
    copy_lanes,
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
    years, layout = problem.years, problem.layout
    rows = len(problem.readings.rows) + SEARCH_ROWS
    inputs, queue, sums = table(rows), table(rows), new_sums(problem)
    wanted, coming = inputs[-SEARCH_ROWS:], queue[-SEARCH_ROWS:]
    moments = years + len(layout.between)
    predicted, logs = table(JET_ROWS * moments), table(2 * moments)
    tables = Tables(newton.new_search(), inputs, predicted, logs, table(COLUMNS))
    task_of, queued = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    first = -WIDTH  # the task in the queue's first lane
    # As bits: the lanes at work, those with a search to begin, and the queue's with a task to give.
    busy = fresh = waiting = 0
    while busy or waiting or first + WIDTH < len(replicates):
        # A lane takes a task as soon as it is free, so a slow fit holds up no other.
        while busy != ALL_LANES and (waiting or first + WIDTH < len(replicates)):
            if not waiting:
                first += WIDTH
                waiting = fill_queue(problem, replicates, first, queued, queue, sums)
                waiting &= _queue_starts(starts, first, load(queue, years - 1), coming)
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
        _begin(tables.search, wanted, fresh)
        finished, converged = _try(model, problem, tables)
        if len(starts) > GAP:
            finished |= _drop_needless(tables.search, wanted)
        finished, fresh, busy = finished & busy, 0, busy & ~finished
        while finished:
            lane = trailing_zeros(finished)
            _leave(tables, lane, converged >> lane & 1, answers[:, task_of[lane]])
            finished &= ~(1 << lane)


@inlined
def _queue_starts(starts: Array, first: int, log_largest: Lanes, wanted: Array) -> int:
    """Copy the starts of WIDTH tasks, as r and 1 / MSY. Returns, as bits, those that have one."""
    for lane in range(min(WIDTH, starts.shape[1] - first)):
        for row in range(len(starts)):
            wanted[row, lane] = starts[row, first + lane]
    if len(starts) <= START_GUIDE:
        store(wanted, START_GUIDE, broadcast(math.nan))
    x, y = load(wanted, START_X), load(wanted, START_Y)
    store(wanted, START_X, exp(x))
    store(wanted, START_Y, exp(-y))
    store(wanted, PER_LARGEST, exp(-log_largest))
    return bits(x < math.inf)


@inlined
def _begin(search: Array, wanted: Array, lanes: int) -> None:
    per_largest = load(wanted, PER_LARGEST)
    low_q, high_q = per_largest * (1 / MSY_BOUNDS[1]), per_largest * (1 / MSY_BOUNDS[0])
    bounds = broadcast(R_BOUNDS[0]), broadcast(R_BOUNDS[1]), low_q, high_q
    start = load(wanted, START_X), load(wanted, START_Y), load(wanted, START_GUIDE)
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
