"""Symmetric band matrices in lanes: H = L D Lᵀ, solving with it, and the band of H⁻¹.

A matrix is a table whose row `column · width + offset` holds H[column + offset, column]. Its
pattern repeats every year. Vectors and matrices have `width` columns of zeros after their last.
"""

from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.runtime.compiling import jitable
from mse.runtime.lanes import Lanes, broadcast, load, log, store


class Band(NamedTuple):
    width: int
    # For each column of a year: the offsets below the diagonal that L can fill, and how many.
    offsets: Array
    counts: Array


def band_of(rows: Array, columns: Array, period: int) -> Band:
    """The band of a matrix with these entries below its diagonal, repeated every `period`."""
    reach = np.zeros(period, int)  # how far left of the diagonal each row begins
    np.maximum.at(reach, rows % period, rows - columns)
    width = int(reach.max()) + 1
    offsets, counts = np.zeros((period, width), np.int64), np.zeros(period, np.int64)
    for column in range(period):
        filled = [each for each in range(1, width) if reach[(column + each) % period] >= each]
        offsets[column, : len(filled)], counts[column] = filled, len(filled)
    return Band(width, offsets, counts)


@jitable
def factorise(
    band: Band, matrix: Array, first: int, end: int, damping: Lanes
) -> tuple[Lanes, Lanes]:
    """Replace H + damping · I by L and D. Returns the least of D, and ln det H if that is > 0."""
    least, log_determinant = broadcast(np.inf), broadcast(0.0)
    for column in range(first, end):
        top, kind = column * band.width, column % len(band.counts)
        pivot = load(matrix, top) + damping
        store(matrix, top, pivot)
        least, log_determinant = min(least, pivot), log_determinant + log(pivot)
        inverse, count = 1.0 / pivot, band.counts[kind]
        for near in range(count):
            offset = band.offsets[kind, near]
            factor = load(matrix, top + offset) * inverse
            target = top + offset * band.width - offset
            for far in range(near, count):
                other = band.offsets[kind, far]
                changed = load(matrix, target + other) - factor * load(matrix, top + other)
                store(matrix, target + other, changed)
            store(matrix, top + offset, factor)
    return least, log_determinant


@jitable
def solve(band: Band, factors: Array, first: int, end: int, vector: Array) -> None:
    """Replace a vector by H⁻¹ times it."""
    for column in range(first, end):
        top, kind, value = column * band.width, column % len(band.counts), load(vector, column)
        for near in range(band.counts[kind]):
            offset = band.offsets[kind, near]
            changed = load(vector, column + offset) - load(factors, top + offset) * value
            store(vector, column + offset, changed)
    for column in range(end - 1, first - 1, -1):
        top, kind = column * band.width, column % len(band.counts)
        value = load(vector, column) / load(factors, top)
        for near in range(band.counts[kind]):
            offset = band.offsets[kind, near]
            value -= load(factors, top + offset) * load(vector, column + offset)
        store(vector, column, value)


@jitable
def invert(band: Band, factors: Array, first: int, end: int, inverse: Array) -> None:
    """The entries of H⁻¹ that lie in the band, by Takahashi's recurrence."""
    for column in range(end - 1, first - 1, -1):
        top, kind = column * band.width, column % len(band.counts)
        diagonal, count = 1.0 / load(factors, top), band.counts[kind]
        for near in range(count):
            offset, value = band.offsets[kind, near], broadcast(0.0)
            for far in range(count):
                other = band.offsets[kind, far]
                place = top + min(offset, other) * band.width + abs(offset - other)
                value -= load(factors, top + other) * load(inverse, place)
            store(inverse, top + offset, value)
            diagonal -= load(factors, top + offset) * value
        store(inverse, top, diagonal)
