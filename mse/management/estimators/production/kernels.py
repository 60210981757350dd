"""The surplus-production models in lanes, and the search for the mode nearest to a start.

The dynamics are b' = b + r g(b) - u C, for depletion b = B / K and u = 1 / K. Their derivatives are
simplest in (r, u); the search is in x = ln r and y = ln MSY, where the ridge is nearly straight.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mse.arrays import Array
from mse.management.estimators import newton
from mse.management.estimators.index_likelihood import index_likelihood, interpolate
from mse.management.estimators.jets import (
    JET_ROWS,
    Jet,
    constant_jet,
    extrapolate,
    load_jet,
    log_jet,
    store_jet,
)
from mse.management.estimators.log_indices import Layout, Series, prefetch_indices, tabulate
from mse.runtime.compiling import kernel
from mse.runtime.lanes import (
    ALL_LANES,
    WIDTH,
    Lanes,
    bits,
    broadcast,
    copy_lane,
    copy_lanes,
    exp,
    gather,
    inlined,
    load,
    log,
    prefetch_rows,
    select,
    store,
    table,
)

R_BOUNDS = (0.01, 1.5)
# As multiples of the largest catch. They bound K too, whatever the units.
MSY_BOUNDS = (1e-3, 100.0)
# The columns of an answer: the search's own five, then whether it converged, and the depletion at
# the start of the last year and of the one before.
CONVERGED, DEPLETION, PREVIOUS_DEPLETION, COLUMNS = range(5, 9)
SCHAEFER, FOX, PELLA_TOMLINSON = range(3)  # The last takes any shape, and is the slowest.
SHAPE, MSY_OVER_RK = range(2)
NEAR_FOX = 1e-4  # closer than this to a shape of 1, a series replaces 0/0


class Problem(NamedTuple):
    growth: int
    shapes: Array  # (replicate, 2): SHAPE and MSY_OVER_RK
    priors: Array  # for ln r, ln MSY and ln K: the mean, and 1 / variance. No rows if it has none.
    initial_depletion: float
    catch: Array  # (replicate, year)
    layout: Layout


class Tables(NamedTuple):
    """What the lanes are working on."""

    search: Array
    inputs: Array  # each year's catch, the logarithm of the largest, the indices, and the shapes
    predicted: Array
    previous: Array
    depletions: Array


@kernel
def nearest_modes(problem: Problem, series: Series, replicates: Array, starts: Array) -> Array:
    """Search from each start (x, y), on its replicate's data. A row is NaN if there is no fit."""
    years, layout = problem.catch.shape[1], problem.layout
    rows = years + 2 * len(layout.columns) + 2
    inputs, queue = table(rows), table(rows)
    predicted = table(JET_ROWS * (years + len(layout.between)))
    tables = Tables(newton.new_search(), inputs, predicted, table(JET_ROWS), table(2))
    answers = np.full((len(starts), COLUMNS), np.nan)
    task_of, queued = np.empty(WIDTH, np.intp), np.empty(WIDTH, np.intp)
    first = -WIDTH  # the task in the queue's first lane
    busy = waiting = 0  # as bits: the lanes at work, and those of the queue with a task to give
    while busy or waiting or first + WIDTH < len(starts):
        # A lane takes a task as soon as it is free, so a slow fit holds up no other.
        while busy != ALL_LANES and (waiting or first + WIDTH < len(starts)):
            if not waiting:
                first += WIDTH
                waiting = _fill_queue(problem, series, replicates[first:], queued, queue)
            # Most tasks can go to the lane that they are queued in, and these all at once.
            direct = waiting & ~busy
            copy_lanes(queue, inputs, direct)
            others = waiting & ~direct
            for lane in range(WIDTH):
                if not busy >> lane & 1 and (direct >> lane & 1 or others):
                    place = lane
                    if not direct >> lane & 1:
                        place = trailing_zeros(others)
                        copy_lane(queue, place, inputs, lane)
                    _begin(tables.search, lane, starts[first + place], inputs[years - 1, lane])
                    task_of[lane], busy = first + place, busy | 1 << lane
                    others &= ~(1 << place)
            waiting = others
        finished, converged = _try(problem, tables)
        for lane in range(WIDTH):
            if (finished & busy) >> lane & 1:
                _leave(tables, lane, converged >> lane & 1, answers[task_of[lane]])
        busy &= ~finished
    return answers


@inlined
def _fill_queue(
    problem: Problem, series: Series, waiting: Array, queued: Array, queue: Array
) -> int:
    """Prepare the inputs of the next WIDTH tasks. Returns, as bits, those that can be fitted."""
    for lane in range(WIDTH):
        queued[lane] = waiting[min(lane, len(waiting) - 1)]
    years, largest = problem.catch.shape[1], broadcast(0.0)
    for year in range(years - 1):
        catch = gather(problem.catch, queued, year)
        store(queue, year, catch)
        largest = max(largest, catch)
    store(queue, years - 1, log(largest))
    for column in (SHAPE, MSY_OVER_RK):
        store(queue, len(queue) - 2 + column, gather(problem.shapes, queued, column))
    fittable = bits(tabulate(series, problem.layout, queued, queue[years:]) & (largest > 0.0))
    later = waiting[WIDTH : 2 * WIDTH]
    prefetch_rows(problem.catch, later)
    prefetch_indices(series, problem.layout, later)
    return fittable & ((1 << min(len(waiting), WIDTH)) - 1)


@inlined
def _begin(search: Array, lane: int, start: Array, log_largest: float) -> None:
    low_y, high_y = log_largest + math.log(MSY_BOUNDS[0]), log_largest + math.log(MSY_BOUNDS[1])
    bounds = math.log(R_BOUNDS[0]), math.log(R_BOUNDS[1]), low_y, high_y
    newton.begin(search, lane, start[0], start[1], bounds)


@inlined
def _leave(tables: Tables, lane: int, converged: int, answer: Array) -> None:
    for column in range(CONVERGED):
        answer[column] = tables.search[column, lane]
    answer[CONVERGED] = converged
    answer[DEPLETION] = tables.depletions[0, lane]
    answer[PREVIOUS_DEPLETION] = tables.depletions[1, lane]


@inlined
def _try(problem: Problem, tables: Tables) -> tuple[int, int]:
    """Evaluate every lane's trial, and advance the search."""
    x, y = newton.trial(tables.search)
    shapes = tables.inputs[-2:]
    r, u = exp(x), load(shapes, MSY_OVER_RK) * exp(x - y)
    years, layout = problem.catch.shape[1], problem.layout
    catch, indices = tables.inputs[: years - 1], tables.inputs[years:]
    initial, first = problem.initial_depletion, layout.first_year
    if problem.growth == FOX:
        last = _project_fox(initial, r, u, catch, first, tables)
    elif problem.growth == SCHAEFER:
        last = _project_schaefer(initial, r, u, catch, first, tables)
    else:
        last = _project_any_shape(initial, r, u, load(shapes, SHAPE), catch, tables)
    interpolate(tables.predicted, years, layout.between)
    nll = _in_logs(index_likelihood(layout, indices, tables.predicted), r, u)
    if len(problem.priors):
        nll = _with_priors(nll, problem.priors, x, y, -log(u))
    last, previous = _in_logs(last, r, u), _in_logs(load_jet(tables.previous, 0), r, u)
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


# The projections leave the jets of ln b in `predicted`, from the year `first`, and return the last
# year's jet of b. A crashed stock goes on falling below zero, so that the search can tell how far
# it is from one that survives.


@inlined
def _project_schaefer(
    initial: float, r: Lanes, u: Lanes, catch: Array, first: int, tables: Tables
) -> Jet:
    state, years = constant_jet(initial), len(catch)
    for year in range(years):
        store_jet(tables.predicted, JET_ROWS * year, state)
        # g = b (1 - b)
        b, crowding = state[0], max(0.0, state[0])
        growth = b - b * crowding, 1.0 - 2.0 * crowding, -2.0
        state = _step(state, r, u, load(catch, year), growth)
    store_jet(tables.predicted, JET_ROWS * years, state)
    store_jet(tables.previous, 0, load_jet(tables.predicted, JET_ROWS * max(years - 1, 0)))
    # In a loop of their own the logarithms overlap, as none waits for another.
    for row in range(JET_ROWS * first, JET_ROWS * (years + 1), JET_ROWS):
        jet = load_jet(tables.predicted, row)
        store_jet(tables.predicted, row, log_jet(jet, log(jet[0]), 1.0 / jet[0]))
    return state


@inlined
def _project_fox(
    initial: float, r: Lanes, u: Lanes, catch: Array, first: int, tables: Tables
) -> Jet:
    state, years = constant_jet(initial), len(catch)
    for year in range(years + 1):
        positive = max(1e-12, state[0])
        log_b, inverse = log(positive), 1.0 / positive
        if year >= first:
            store_jet(tables.predicted, JET_ROWS * year, log_jet(state, log_b, inverse))
        if year == years:
            break
        if year == years - 1:
            store_jet(tables.previous, 0, state)
        # g = -b ln b
        growth = -state[0] * log_b, -1.0 - log_b, -inverse
        state = _step(state, r, u, load(catch, year), growth)
    return state


@inlined
def _project_any_shape(
    initial: float, r: Lanes, u: Lanes, shape: Lanes, catch: Array, tables: Tables
) -> Jet:
    state, years, power = constant_jet(initial), len(catch), shape - 1.0
    near_fox, over_power = abs(power) < NEAR_FOX, 1.0 / power
    for year in range(years + 1):
        positive = max(1e-12, state[0])
        log_b, inverse = log(positive), 1.0 / positive
        store_jet(tables.predicted, JET_ROWS * year, log_jet(state, log_b, inverse))
        if year == years:
            break
        if year == years - 1:
            store_jet(tables.previous, 0, state)
        # g = b (1 - b^(n-1)) / (n - 1), and b itself after a crash, as for Schaefer's model
        bent, alive = power * log_b, state[0] > 0.0
        crowding = exp(bent)
        series = -log_b * (1.0 + bent * (0.5 + bent * (1 / 6)))
        room = select(alive, select(near_fox, series, (1.0 - crowding) * over_power), 1.0)
        crowding = select(alive, crowding, 0.0)
        growth = state[0] * room, room - crowding, -shape * crowding * inverse
        state = _step(state, r, u, load(catch, year), growth)
    return state


@inlined
def _step(state: Jet, r: Lanes, u: Lanes, catch: Lanes, growth: tuple[Lanes, Lanes, Lanes]) -> Jet:
    """b' = b + r g(b) - u C, differentiated twice in (r, u), given g, g' and g''."""
    (b, br, bu, brr, bru, buu), (g, slope, bend) = state, growth
    carried, bend = 1.0 + r * slope, r * bend
    mixed = bend * br + slope
    return (
        b - u * catch + r * g,
        carried * br + g,
        carried * bu - catch,
        carried * brr + (mixed + slope) * br,
        carried * bru + mixed * bu,
        carried * buu + bend * bu * bu,
    )


@inlined
def _in_logs(jet: Jet, r: Lanes, u: Lanes) -> Jet:
    """From (r, u) to (x, y), where ln r = x and ln u = x - y + a constant."""
    value, fr, fu, frr, fru, fuu = jet
    fr, fu = r * fr, u * fu
    frr, fru, fuu = r * r * frr + fr, r * u * fru, u * u * fuu + fu
    return value, fr + fu, -fu, frr + 2.0 * fru + fuu, -fru - fuu, fuu
