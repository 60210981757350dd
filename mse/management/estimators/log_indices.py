"""Abundance indices, turned into logarithms and weights WIDTH replicates at a time."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.management.data import Data, source_of
from mse.runtime.compiling import kernel
from mse.runtime.lanes import (
    Lanes,
    Mask,
    bits,
    broadcast,
    gather,
    inlined,
    load,
    log,
    prefetch_rows,
    select,
    store,
)

# In a table of indices, an observation is a pair of rows: its logarithm and its weight. Each series
# starts with a pair of its own: the sum of its weights, and 1 if its sigma is free or else 0.
TOTAL, FREE = 0, 1
# The catchability fits one observation exactly, and a free sigma needs another.
FEWEST_WITH_CVS, FEWEST_WITHOUT = 2, 3
# numba compiles anew for each length of tuple, so series are padded to a multiple of this.
USUAL_SERIES = 8


class Layout(NamedTuple):
    """What each pair of rows holds: every series in turn, in the years that any replicate has.

    What one replicate lacks has a weight of zero, which adds exactly nothing to any sum.
    """

    edges: Array  # the pair at which each series starts, and the last one ends
    columns: Array  # for each pair, the year of the observation, counted from the first
    discounts: Array  # its weight for recency
    moments: Array  # and the prediction that it is compared with
    # The predictions are for the start of each year, and then for these times within years.
    between: Array
    is_needed: Array  # for each year, whether any pair is compared with its start
    first_needed: int  # Catches often go back much further than any index.


class Series(NamedTuple):
    """The indices, as the records' own (replicate, year) arrays, since a copy would be slow."""

    values: tuple[Array, ...]
    cvs: tuple[Array, ...]  # with no rows if they are not to be used


def arrange(data: Data, use_cvs: bool, use_timing: bool, recency: float) -> tuple[Series, Layout]:
    shape = (1, *shape_of(data))[-2:]
    unused = as_rows(np.empty((0, 0)), (0, 0))
    values, observed = indices_of(data, shape)
    cvs = [
        cvs_of(data, name, shape) if use_cvs and name in data.index_cv else unused
        for name in data.index
    ]
    padding = [unused] * (-len(values) % USUAL_SERIES if values else USUAL_SERIES)
    times = [data.index_time[name] if use_timing else 0.0 for name in data.index]
    if not all(0 <= time <= 1 for time in times):
        raise InputError(f"a series' time of year must be from 0 to 1: {dict(data.index_time)}")
    return Series((*values, *padding), (*cvs, *padding)), _layout(
        observed, times, shape[1], recency
    )


def shape_of(data: Data) -> tuple[int, ...]:
    """That of `data.catch`, which would have to be copied from the records to be asked."""
    source = source_of(data._totals)
    return (source[0].replicates, len(data.years)) if source else data.catch.shape


def catch_rows(data: Data) -> Array:
    """The catches, (replicate, year). From `data.year` on they may hold what is not known yet."""
    if (source := source_of(data._totals)) and data._last_catch_year == data.year - 1:
        return as_rows(book := source[0].in_place("total", "catch"), book.shape)
    return as_rows(data.catch, np.atleast_2d(data.catch).shape)


def indices_of(data: Data, shape: tuple[int, ...]) -> tuple[list[Array], list[list[int]]]:
    """Each series, and the columns to read in it. Others may hold what is not known yet."""
    if source := source_of(data.index):
        records, year = source
        books = [records.in_place("index", name) for name in data.index]
        columns = [records.observed_columns(name, year) for name in data.index]
        return [as_rows(each, each.shape) for each in books], columns
    values = [as_rows(each, shape) for each in data.index.values()]
    return values, [_is_observed(each).nonzero()[0].tolist() for each in values]


def cvs_of(data: Data, name: str, shape: tuple[int, ...]) -> Array:
    if (source := source_of(data.index_cv)) and source == source_of(data.index):
        return as_rows(book := source[0].in_place("index_cv", name), book.shape)
    return as_rows(data.index_cv[name], shape)


def _layout(observed: list[list[int]], times: list[float], years: int, recency: float) -> Layout:
    last = years - 1
    edges = np.array([0, *itertools.accumulate(len(each) + 1 for each in observed)])
    columns = [year for each in observed for year in (last, *each)]
    discounts = np.array([math.exp(-recency * (last - year)) for year in columns])
    # The last year's catch is not known yet, so nor is its biomass after its first day.
    moments = [
        year + time if year < last else last
        for each, time in zip(observed, times, strict=True)
        for year in (last, *each)
    ]
    between = sorted({moment for moment in moments if moment % 1})
    places = {moment: years + place for place, moment in enumerate(between)}
    predictions = np.array([places.get(moment, moment) for moment in moments], dtype=np.int64)
    is_needed = np.zeros(years, bool)
    is_needed[predictions[predictions < years]] = True
    first = max(min([last - 1, *columns]), 0)  # The estimates include last year's biomass.
    return Layout(
        edges,
        np.array(columns, np.int64),
        discounts,
        predictions,
        np.array(between),
        is_needed,
        first,
    )


def as_rows(values: Array, shape: tuple[int, ...]) -> Array:
    """A read-only array of doubles in C order: numba would compile anew for any other kind."""
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    rows = np.ascontiguousarray(values, dtype=float).view()
    rows.flags.writeable = False
    return rows


@kernel
def _is_observed(values: Array) -> Array:
    seen = np.zeros(values.shape[1], dtype=np.int64)
    for replicate in range(values.shape[0]):
        for year in range(values.shape[1]):
            seen[year] |= abs(values[replicate, year]) < math.inf
    return seen


@inlined
def prefetch_indices(series: Series, layout: Layout, replicates: Array) -> None:
    for number in range(len(layout.edges) - 1):
        values, cvs = series.values[number], series.cvs[number]
        prefetch_rows(values, replicates)
        prefetch_rows(cvs, replicates)


@inlined
def tabulate(series: Series, layout: Layout, replicates: Array, table: Array) -> Mask:
    """Fill a table with the indices of WIDTH replicates. Returns those with a series to fit."""
    informative = broadcast(0.0)
    for number in range(len(layout.edges) - 1):
        header, end = layout.edges[number], layout.edges[number + 1]
        values, cvs = series.values[number], series.cvs[number]
        columns, rows = layout.columns[header + 1 : end], table[2 * (header + 1) : 2 * end]
        count, smallest = _take_logs(values, replicates, columns, rows)
        if bits(smallest <= 0.0):
            smallest = _replace_zeros(values, replicates, columns, rows)
        free = _weigh_by_cvs(cvs, replicates, columns, rows) if len(cvs) else count >= 0.0
        used = (smallest < math.inf) & (count >= select(free, FEWEST_WITHOUT, FEWEST_WITH_CVS))
        total = _discount(layout.discounts[header + 1 : end], select(used, 1.0, 0.0), rows)
        store(table, 2 * header + TOTAL, total)
        store(table, 2 * header + FREE, select(free, 1.0, 0.0))
        informative += total
    return informative > 0.0


@inlined
def _take_logs(
    values: Array, replicates: Array, columns: Array, rows: Array
) -> tuple[Lanes, Lanes]:
    """Give each observation a weight of 1. Returns their number, and the smallest."""
    count, smallest = broadcast(0.0), broadcast(math.inf)
    for place in range(len(columns)):
        value = gather(values, replicates, columns[place])
        seen = select(abs(value) < math.inf, 1.0, 0.0)
        store(rows, 2 * place, value)
        store(rows, 2 * place + 1, seen)
        count, smallest = count + seen, min(smallest, value)
    for place in range(len(columns)):
        store(rows, 2 * place, log(load(rows, 2 * place)))
    return count, smallest


@inlined
def _replace_zeros(values: Array, replicates: Array, columns: Array, rows: Array) -> Lanes:
    """Count a zero as half the smallest value: to leave it out would hide a collapse."""
    smallest = broadcast(math.inf)
    for place in range(len(columns)):
        value = gather(values, replicates, columns[place])
        smallest = min(smallest, select(value > 0.0, value, math.inf))
    stand_in = log(0.5 * smallest)
    for place in range(len(columns)):
        positive = gather(values, replicates, columns[place]) > 0.0
        store(rows, 2 * place, select(positive, load(rows, 2 * place), stand_in))
    return smallest


@inlined
def _weigh_by_cvs(cvs: Array, replicates: Array, columns: Array, rows: Array) -> Mask:
    """Divide weights by CV^2, with the mean CV for any that is missing. Returns who has none."""
    count = total = broadcast(0.0)
    for place in range(len(columns)):
        cv = gather(cvs, replicates, columns[place])
        given = (cv > 0.0) & (load(rows, 2 * place + 1) > 0.0)
        count, total = count + select(given, 1.0, 0.0), total + select(given, cv, 0.0)
    mean = select(count > 0.0, total / count, 1.0)
    for place in range(len(columns)):
        cv, weight = gather(cvs, replicates, columns[place]), load(rows, 2 * place + 1)
        cv = select((cv > 0.0) & (weight > 0.0), cv, mean)
        store(rows, 2 * place + 1, weight / (cv * cv))
    return count == 0.0


@inlined
def _discount(discounts: Array, kept: Lanes, rows: Array) -> Lanes:
    """Finish the weights, and return their sum."""
    total = broadcast(0.0)
    for place in range(len(discounts)):
        weight = load(rows, 2 * place + 1) * discounts[place] * kept
        store(rows, 2 * place + 1, weight)
        total += weight
    return total
