"""The data of a batch of replicates, as a kernel reads them: into the lanes of a table.

Most of the data are the real history, which is stored once. The rest are a row for each year, in
which neighbouring replicates lie side by side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.runtime.lanes import WIDTH, broadcast, inlined, prefetch, store


class Readings(NamedTuple):
    """A list of data, each of them one number for all replicates or one for each."""

    shared: Array  # (reading); NaN for those that differ
    places: Array  # of those that differ, in order
    starts: Array  # where each of those has its first replicate in `own`
    own: Array


class Stack:
    """Makes `Readings` year after year, and copies only the arrays that it has not seen before."""

    def __init__(self, replicates: int) -> None:
        self.own = np.empty((0, replicates))
        self.rows: dict[int, int] = {}  # by an array's id
        self.held: dict[int, Values] = {}  # so that no other array can have one of those ids

    def readings(self, data: Sequence[Values]) -> Readings:
        """The data as `Readings`. They share `own` with those made before, which they spoil."""
        keys = {place: id(each) for place, each in enumerate(data) if isinstance(each, np.ndarray)}
        arrays = {key: data[place] for place, key in keys.items()}
        if len(arrays) > len(self.own):
            # With room for later years, since to grow is to copy every array again.
            self.own, self.rows = np.empty((4 * len(arrays) + 64, self.own.shape[1])), {}
        self.rows = {key: row for key, row in self.rows.items() if key in arrays}
        free = iter(sorted(set(range(len(arrays))) - set(self.rows.values())))
        for key, values in arrays.items():
            if key not in self.rows:
                self.rows[key] = row = next(free)
                self.own[row] = values
        self.held = arrays
        shared = [math.nan if place in keys else each for place, each in enumerate(data)]
        # Unsigned, so that numba need not ask if they count from the end.
        places = np.array(list(keys), np.uint64)
        starts = np.array([self.rows[key] * self.own.shape[1] for key in keys.values()], np.uint64)
        return Readings(np.array(shared, float), places, starts, self.own.reshape(-1))


@inlined
def fill_shared(readings: Readings, table: Array) -> None:
    """Give every lane of a table the readings that all replicates have."""
    for place, number in enumerate(readings.shared):
        store(table, place, broadcast(number))


@inlined
def fill_own(readings: Readings, replicate: int, table: Array, lane: int) -> None:
    """Give one lane the rest of a replicate's readings."""
    cells, taken, filled = table.flat, np.uint64(replicate), np.uint64(lane)
    for each in range(len(readings.places)):
        cell = readings.places[each] * np.uint64(WIDTH) + filled
        cells[cell] = readings.own[readings.starts[each] + taken]


@inlined
def fetch_ahead(readings: Readings, replicate: int) -> None:
    """Start to bring a replicate's readings from memory: the CPU cannot follow so many rows."""
    for start in readings.starts:
        prefetch(readings.own, np.intp(start) + replicate)
