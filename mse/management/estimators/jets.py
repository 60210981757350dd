"""A jet is a function of two parameters, near a point, in lanes.

It is a tuple of the value and its derivatives in x, y, xx, xy and yy; in a table, six rows.
"""

from typing import TypeAlias

from mse.arrays import Array
from mse.runtime.lanes import Lanes, Mask, broadcast, inlined, load, select, store

Jet: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
JET_ROWS = 6


@inlined
def constant_jet(value: float) -> Jet:
    zero = broadcast(0.0)
    return broadcast(value), zero, zero, zero, zero, zero


@inlined
def load_jet(table: Array, row: int) -> Jet:
    value, x, y = load(table, row), load(table, row + 1), load(table, row + 2)
    return value, x, y, load(table, row + 3), load(table, row + 4), load(table, row + 5)


@inlined
def store_jet(table: Array, row: int, jet: Jet) -> None:
    store(table, row, jet[0])
    store(table, row + 1, jet[1])
    store(table, row + 2, jet[2])
    store(table, row + 3, jet[3])
    store(table, row + 4, jet[4])
    store(table, row + 5, jet[5])


@inlined
def select_jet(mask: Mask, a: Jet, b: Jet) -> Jet:
    value, x, y = select(mask, a[0], b[0]), select(mask, a[1], b[1]), select(mask, a[2], b[2])
    return value, x, y, select(mask, a[3], b[3]), select(mask, a[4], b[4]), select(mask, a[5], b[5])


@inlined
def part_way(a: Jet, b: Jet, share: float) -> Jet:
    """(1 - share) a + share b."""
    rest = 1.0 - share
    value, x, y = rest * a[0] + share * b[0], rest * a[1] + share * b[1], rest * a[2] + share * b[2]
    xx, xy = rest * a[3] + share * b[3], rest * a[4] + share * b[4]
    return value, x, y, xx, xy, rest * a[5] + share * b[5]


@inlined
def extrapolate(jet: Jet, dx: Lanes, dy: Lanes) -> Lanes:
    """The value a short step away, to second order."""
    value, fx, fy, fxx, fxy, fyy = jet
    return value + dx * (fx + 0.5 * dx * fxx + dy * fxy) + dy * (fy + 0.5 * dy * fyy)
