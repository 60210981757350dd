"""The data of a batch of replicates, as a kernel reads them: WIDTH replicates at a time.

Most of the data are the real history, which is stored once. The rest are a row for each year, in
which neighbouring replicates lie side by side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.runtime.compiling import kernel
from mse.runtime.lanes import WIDTH, Lanes, broadcast, gather, inlined, prefetch

SHARED = -1


class Readings(NamedTuple):
    """A list of data, each of them one number for all replicates or one for each."""

    rows: Array  # (reading): its row of `own`, or SHARED
    shared: Array  # (reading)
    own: Array  # (row, replicate)


class Stack:
    """Makes `Readings` year after year, and copies only the arrays that it has not seen before."""

    def __init__(self, replicates: int) -> None:
        self.own = np.empty((0, replicates))
        self.rows: dict[int, int] = {}  # by an array's id
        self.held: dict[int, Values] = {}  # so that no other array can have one of those ids
        self.has_gaps: dict[int, bool] = {}  # by row: whether any replicate lacks a number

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
                self.has_gaps[row] = not np.isfinite(self.own[row]).all()
        self.held = arrays
        rows, shared = np.full(len(data), SHARED), list(data)
        for place, key in keys.items():
            rows[place], shared[place] = self.rows[key], math.nan
        return Readings(rows, np.array(shared, float), self.own)


def by_year(values: Array, shape: tuple[int, ...]) -> tuple[list[Values], list[int]]:
    """The columns of a (replicate, year) array, and the places of those that hold an observation.

    A column that is the same in every replicate is given as a number.
    """
    rows = np.ascontiguousarray(np.broadcast_to(values, shape), dtype=float).view()
    rows.flags.writeable = False  # or numba would compile for both kinds
    is_observed, differs = _compare_replicates(rows)
    columns = [rows[:, year] if differs[year] else rows[0, year] for year in range(shape[1])]
    return columns, is_observed.nonzero()[0].tolist()


@kernel
def _compare_replicates(values: Array) -> tuple[Array, Array]:
    """For each year, whether any replicate has an observation, and whether any two differ."""
    is_observed, differs = np.zeros(values.shape[1], np.int64), np.zeros(values.shape[1], np.int64)
    for replicate in range(values.shape[0]):
        for year in range(values.shape[1]):
            value, first = values[replicate, year], values[0, year]
            is_observed[year] |= abs(value) < math.inf
            differs[year] |= (value != first) & ~(math.isnan(value) & math.isnan(first))
    return is_observed, differs


@inlined
def read(readings: Readings, place: int, replicates: Array) -> Lanes:
    """One reading, for WIDTH replicates."""
    row = readings.rows[place]
    if row == SHARED:
        return broadcast(readings.shared[place])
    # There are more rows than the CPU can follow by itself, and the next replicates come next.
    for ahead in range(WIDTH, 2 * WIDTH + 1, 8):
        prefetch(readings.own[row], replicates[0] + ahead)
    return gather(readings.own[row], replicates)


@inlined
def read_one(readings: Readings, place: int, replicate: int) -> float:
    row = readings.rows[place]
    return readings.shared[place] if row == SHARED else readings.own[row, replicate]
