"""Schaefer's and Fox's models in lanes, with their derivatives.

The dynamics are b' = b + r g(b) - u C, for depletion b = B / K and u = 1 / K, and are
differentiated twice in (r, u). A crashed stock goes on falling below zero, so that a search can
tell how far it is from one that survives.
"""

from collections.abc import Callable
from typing import TypeAlias

from mse.arrays import Array
from mse.management.estimators.jets import (
    JET_ROWS,
    Jet,
    constant_jet,
    load_jet,
    part_way,
    select_jet,
    store_jet,
)
from mse.management.estimators.production.inputs import Problem
from mse.management.estimators.valley import FORGOTTEN, STEEPEST_GUIDE
from mse.runtime.lanes import Lanes, bits, broadcast, inlined, load, log, log_terms, select, store

# Next year's b, from b, r and what the catch leaves of b; then ln b and 1 / b, if it takes them.
Growth: TypeAlias = Callable[[Lanes, Lanes, Lanes], tuple[Lanes, Lanes, Lanes]]
# g, g' and g'', from b, ln b and 1 / b
Slopes: TypeAlias = Callable[[Lanes, Lanes, Lanes], tuple[Lanes, Lanes, Lanes]]
Model: TypeAlias = tuple[Growth, Slopes]
TINY = 1e-12  # a depletion
THIN = 3.0  # a slope of a depletion in ln u, below which any guide will do


@inlined
def schaefer(b: Lanes, r: Lanes, left: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return left + r * schaefer_slopes(b, b, b)[0], b, b


@inlined
def schaefer_slopes(b: Lanes, log_b: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """g = b (1 - b), and b itself after a crash."""
    crowding = max(b, 1e-300)
    return b - b * crowding, 1.0 - 2.0 * crowding, -2.0


@inlined
def fox(b: Lanes, r: Lanes, left: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    (whole, s, series), alive = log_terms(b), b > 0.0
    # Each year waits for the last, and `series` is the slowest part, so it is used last.
    grown = left + select(alive, -whole, 1.0) * (r * b) - select(alive, r * b, 0.0) * s * series
    return grown, whole + s * series, 1.0 / max(b, TINY)


@inlined
def fox_slopes(b: Lanes, log_b: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """g = -b ln b, and b itself after a crash."""
    alive = b > 0.0
    room = select(alive, -log_b, 1.0)
    return b * room, select(alive, room - 1.0, 1.0), select(alive, -inverse, 0.0)


@inlined
def project(
    model: Model, problem: Problem, r: Lanes, u: Lanes, catch: Array, predicted: Array, logs: Array
) -> None:
    """Fill `predicted` with the jet of b at the start of each year, and any `logs` on the way."""
    growth, slopes = model
    b = broadcast(problem.initial_depletion)
    store_jet(predicted, 0, constant_jet(problem.initial_depletion))
    for year in range(len(catch) + 1):
        if year < len(catch):
            b, log_b, inverse = growth(b, r, b - u * load(catch, year))
            store(predicted, JET_ROWS * (year + 1), b)
            if problem.takes_logs:
                store(logs, 2 * year, log_b)
                store(logs, 2 * year + 1, inverse)
        # The derivatives follow a year behind, while b waits. There are too few registers for them.
        if year > 0:
            state = load_jet(predicted, JET_ROWS * (year - 1))
            curve = slopes(state[0], load(logs, 2 * year - 2), load(logs, 2 * year - 1))
            _differentiate(state, r, load(catch, year - 1), curve, predicted, JET_ROWS * year)


@inlined
def _differentiate(
    state: Jet, r: Lanes, catch: Lanes, curve: tuple[Lanes, ...], predicted: Array, row: int
) -> None:
    """Store the derivatives of b' = b + r g(b) - u C in its jet, given g, g' and g''."""
    (_, br, bu, brr, bru, buu), (g, slope, bend) = state, curve
    carried, bend = 1.0 + r * slope, r * bend
    mixed = bend * br + slope
    store(predicted, row + 1, carried * br + g)
    store(predicted, row + 2, carried * bu - catch)
    store(predicted, row + 3, carried * brr + (mixed + slope) * br)
    store(predicted, row + 4, carried * bru + mixed * bu)
    store(predicted, row + 5, carried * buu + bend * bu * bu)


@inlined
def guide_and_steepest(predicted: Array, years: int, u: Lanes) -> tuple[Jet, Jet]:
    """The jet of b for a search to steer by, and that of the year in which b is steepest in u.

    Both are the last year's, unless the stock has recovered from near a crash and forgotten it.
    """
    last = steepest = load_jet(predicted, JET_ROWS * (years - 1))
    slope = last[2]
    for year in range(years - 1):
        slope = min(slope, load(predicted, JET_ROWS * year + 2))
    has_forgotten = (slope < FORGOTTEN * last[2]) & (-u * slope > THIN)
    is_wanted = has_forgotten | (-u * slope > STEEPEST_GUIDE)
    if not bits(is_wanted):
        return last, last
    for year in range(years - 1):
        is_steepest = is_wanted & (load(predicted, JET_ROWS * year + 2) == slope)
        if bits(is_steepest):
            steepest = select_jet(is_steepest, load_jet(predicted, JET_ROWS * year), steepest)
    # The last year still guides if it is the nearer to a crash, as it must to keep to its bound.
    is_nearer = (last[0] > 0.0) & (slope * last[0] < FORGOTTEN * last[2] * steepest[0])
    return select_jet(has_forgotten & is_nearer, steepest, last), steepest


@inlined
def finish_predictions(problem: Problem, predicted: Array, logs: Array) -> None:
    """Add the layout's moments within years to `predicted`, and the rest of `logs`."""
    for place, moment in enumerate(problem.layout.between):
        year = int(moment)
        a, b = load_jet(predicted, JET_ROWS * year), load_jet(predicted, JET_ROWS * (year + 1))
        store_jet(predicted, JET_ROWS * (problem.years + place), part_way(a, b, moment - year))
    # In a short loop of their own the logarithms overlap, as none waits for another.
    for moment in problem.unlogged:
        depletion = load(predicted, JET_ROWS * moment)
        store(logs, 2 * moment, log(depletion))
        store(logs, 2 * moment + 1, 1.0 / depletion)
