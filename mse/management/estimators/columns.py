"""A batch's catches and indices by year, read from the records with no copy where that can be.

Each year is a number if every replicate has the same, and otherwise an array.
"""

import math

import numpy as np

from mse.arrays import Array, Values
from mse.management.data import Data, source_of
from mse.runtime.compiling import kernel


def shape_of(data: Data) -> tuple[int, ...]:
    """That of `data.catch`, which would have to be copied from the records to be asked."""
    source = source_of(data._totals)
    return (source.records.replicates, len(data.years)) if source else data.catch.shape


def replicates_of(data: Data) -> int:
    return (1, *shape_of(data))[-2]


def catches_of(data: Data) -> list[Values]:
    """The catches of the years before `data.year`."""
    if (source := source_of(data._totals)) and data._last_catch_year == data.year - 1:
        return source.records.by_year("total", "catch")[: len(data.years) - 1]
    return _by_year(data, data.catch)[0][:-1]


def index_of(data: Data, name: str) -> tuple[list[Values], list[int]]:
    """A series by year, and the years to read in it. Others may hold what is not known yet."""
    if source := source_of(data.index):
        records, (whole, first, last) = source.records, source.part(name)
        columns = records.observed_columns(whole, source.year)
        inside = [each for each in columns if first <= records.first + each <= last]
        return records.by_year("index", whole), inside
    return _by_year(data, data.index[name])


def cvs_of(data: Data, name: str) -> list[Values]:
    """A series' CVs, for the years that `index_of` gives."""
    if (source := source_of(data.index_cv)) and source == source_of(data.index):
        return source.records.by_year("index_cv", source.part(name).whole)
    return _by_year(data, data.index_cv[name])[0]


def _by_year(data: Data, values: Array) -> tuple[list[Values], list[int]]:
    return by_year(values, (replicates_of(data), len(data.years)))


def by_year(values: Array, shape: tuple[int, ...]) -> tuple[list[Values], list[int]]:
    """The columns of a (replicate, year) array, and the places of those with an observation."""
    rows = np.ascontiguousarray(np.broadcast_to(values, shape), dtype=float).view()
    rows.flags.writeable = False  # or numba would compile for both kinds
    is_observed, differs = _compare_replicates(rows)
    columns = rows[0].tolist()
    for year in differs.nonzero()[0]:
        columns[year] = rows[:, year]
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
