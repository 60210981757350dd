"""Schaefer's and Fox's models in lanes, with their derivatives.

The dynamics are b' = b + r g(b) - u C, for depletion b = B / K and u = 1 / K, and are
differentiated twice in (r, u). A crashed stock goes on falling below zero, so that a search can
tell how far it is from one that survives.
"""

from collections.abc import Callable
from typing import TypeAlias

from mse.arrays import Array
from mse.management.estimators.jets import JET_ROWS, Jet, constant_jet, load_jet, log_jet, store_jet
from mse.management.estimators.log_indices import Layout
from mse.runtime.lanes import Lanes, inlined, load, log, select, store

# g, g' and g'', from b, ln b and 1 / b
Growth: TypeAlias = Callable[[Lanes, Lanes, Lanes], tuple[Lanes, Lanes, Lanes]]


@inlined
def schaefer(b: Lanes, log_b: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """g = b (1 - b), and b itself after a crash."""
    crowding = max(0.0, b)
    return b - b * crowding, 1.0 - 2.0 * crowding, -2.0


@inlined
def fox(b: Lanes, log_b: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """g = -b ln b, and b itself after a crash."""
    alive = b > 0.0
    room = select(alive, -log_b, 1.0)
    return b * room, select(alive, room - 1.0, 1.0), select(alive, -inverse, 0.0)


@inlined
def project(
    growth: Growth,
    initial: float,
    r: Lanes,
    u: Lanes,
    catch: Array,
    layout: Layout,
    predicted: Array,
    logs: Array,
) -> tuple[Jet, Jet, Jet]:
    """Fill `predicted` with the layout's jets of ln b. Returns the last two years' jets of b, and
    the parts in u of the one that is steepest in u.

    `logs` has two rows a year to keep ln b and 1 / b in, or none if `growth` does not use them.
    """
    takes_logs = len(logs) > 0
    state, years, between = constant_jet(initial), len(catch), layout.between
    zero = bu = bru = buu = state[2]
    for year in range(years):
        positive = max(1e-12, state[0])
        log_b, inverse = log(positive), 1.0 / positive
        if year >= layout.first_needed:
            store_jet(predicted, JET_ROWS * year, state)
            if takes_logs:
                store(logs, 2 * year, log_b)
                store(logs, 2 * year + 1, inverse)
        state = _step(state, r, u, load(catch, year), growth(state[0], log_b, inverse))
        is_steeper = state[2] < bu
        bru, buu = select(is_steeper, state[4], bru), select(is_steeper, state[5], buu)
        bu = min(bu, state[2])
    store_jet(predicted, JET_ROWS * years, state)
    previous = load_jet(predicted, JET_ROWS * max(years - 1, 0))
    # In loops of their own the logarithms overlap, as none waits for another.
    for place in range(len(between)):
        year = int(between[place])
        start = load_jet(predicted, JET_ROWS * year)
        end = load_jet(predicted, JET_ROWS * (year + 1))
        within = _log_part_way(start, end, between[place] - year)
        store_jet(predicted, JET_ROWS * (years + 1 + place), within)
    for year in range(layout.first_needed, years + 1):
        if layout.is_needed[year]:
            jet = load_jet(predicted, JET_ROWS * year)
            if takes_logs and year < years:
                log_b, inverse = load(logs, 2 * year), load(logs, 2 * year + 1)
            else:
                log_b, inverse = log(jet[0]), 1.0 / jet[0]
            store_jet(predicted, JET_ROWS * year, log_jet(jet, log_b, inverse))
    return previous, state, (zero, zero, bu, zero, bru, buu)


@inlined
def _log_part_way(a: Jet, b: Jet, time: float) -> Jet:
    """ln((1 - t) A + t B). A factor of t is left out of the sum, since its derivatives lose it."""
    ratio = (1.0 - time) / time
    value, x, y = ratio * a[0] + b[0], ratio * a[1] + b[1], ratio * a[2] + b[2]
    jet = value, x, y, ratio * a[3] + b[3], ratio * a[4] + b[4], ratio * a[5] + b[5]
    return log_jet(jet, log(time * value), 1.0 / value)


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
