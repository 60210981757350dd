"""Abundance indices, turned into logarithms and weights WIDTH replicates at a time."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Values
from mse.errors import InputError
from mse.management.data import Data, source_of
from mse.management.estimators.readings import SHARED, Readings, Stack, by_year, read
from mse.management.records import Memory
from mse.runtime.lanes import Lanes, Mask, bits, broadcast, inlined, load, log, select, store

# In a table of indices, an observation is a pair of rows: its logarithm and its weight. Each series
# starts with a pair of its own: the sum of its weights, or 0 if it is left out; and 1 if its sigma
# is free, or else 0.
TOTAL, FREE = 0, 1
# What is summed over a series: of its observations, of their CVs, and of their weights.
COUNT, SMALLEST, CV_COUNT, CV_TOTAL, WEIGHT, SUMS = range(6)
# The catchability fits one observation exactly, and a free sigma needs another.
FEWEST_WITH_CVS, FEWEST_WITHOUT = 2, 3


class Layout(NamedTuple):
    """What each pair of rows holds: every series in turn, in the years that any replicate has.

    What one replicate lacks has a weight of zero, which adds exactly nothing to any sum.
    """

    edges: Array  # the pair at which each series starts, and the last one ends
    # For each series, the pair that ends its history: those that are the same in every replicate,
    # and need no stand-in.
    history_ends: Array
    uses_cvs: Array  # for each series
    discounts: Array  # for each pair, its weight for recency
    moments: Array  # and the prediction that it is compared with
    # The predictions are for the start of each year, and then for these times within years.
    between: Array
    own_rows: Array  # the rows of a table of indices that can differ between replicates


def arrange(
    data: Data, use_cvs: bool, use_timing: bool, recency: float, memory: Memory
) -> tuple[Readings, Layout]:
    """The data, and their layout.

    The readings are a catch for each year, the last of them unknown; then an observation and its
    CV for each of the layout's pairs.
    """
    shape = (1, *shape_of(data))[-2:]
    times = [data.index_time[name] if use_timing else 0.0 for name in data.index]
    if not all(0 <= time <= 1 for time in times):
        raise InputError(f"a series' time of year must be from 0 to 1: {dict(data.index_time)}")
    listed, observed = [*catches_of(data, shape)[: shape[1] - 1], math.nan], []
    for name in data.index:
        values, years = index_of(data, name, shape)
        has_cvs = use_cvs and name in data.index_cv
        cvs = cvs_of(data, name, shape) if has_cvs else [math.nan] * shape[1]
        listed += [math.nan, math.nan]
        listed += [each for year in years for each in (values[year], cvs[year])]
        observed.append(years)
    stack = memory.setdefault("stack", Stack(shape[0]))
    readings = stack.readings(listed)
    return readings, _layout(readings, stack, observed, times, shape[1], recency)


def shape_of(data: Data) -> tuple[int, ...]:
    """That of `data.catch`, which would have to be copied from the records to be asked."""
    source = source_of(data._totals)
    return (source[0].replicates, len(data.years)) if source else data.catch.shape


def catches_of(data: Data, shape: tuple[int, ...]) -> list[Values]:
    """The catches by year. From `data.year` on they may hold what is not known yet."""
    if (source := source_of(data._totals)) and data._last_catch_year == data.year - 1:
        return source[0].by_year("total", "catch")
    return by_year(data.catch, shape)[0]


def index_of(data: Data, name: str, shape: tuple[int, ...]) -> tuple[list[Values], list[int]]:
    """A series by year, and the years to read in it. Others may hold what is not known yet."""
    if source := source_of(data.index):
        records, year = source
        return records.by_year("index", name), records.observed_columns(name, year)
    return by_year(data.index[name], shape)


def cvs_of(data: Data, name: str, shape: tuple[int, ...]) -> list[Values]:
    if (source := source_of(data.index_cv)) and source == source_of(data.index):
        return source[0].by_year("index_cv", name)
    return by_year(data.index_cv[name], shape)[0]


def _layout(
    readings: Readings,
    stack: Stack,
    observed: list[list[int]],
    times: list[float],
    years: int,
    recency: float,
) -> Layout:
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
    indices = Readings(readings.rows[years:], readings.shared[years:], readings.own)
    history_ends, uses_cvs = _histories(indices, edges)
    own_rows = _own_rows(indices, stack, edges, history_ends, uses_cvs)
    return Layout(
        edges, history_ends, uses_cvs, discounts, predictions, np.array(between), own_rows
    )


def _histories(indices: Readings, edges: Array) -> tuple[Array, Array]:
    """`Layout.history_ends` and `Layout.uses_cvs`."""
    is_known = (indices.shared > 0).tolist()  # What is not shared is NaN here.
    is_own = (indices.rows != SHARED).tolist()
    ends, uses_cvs = [], []
    for header, end in itertools.pairwise(edges.tolist()):
        cvs = slice(2 * header + 3, 2 * end, 2)
        uses_cvs.append(any(is_known[cvs]) or any(is_own[cvs]))
        pair = header + 1
        while pair < end and is_known[2 * pair] and (is_known[2 * pair + 1] or not uses_cvs[-1]):
            pair += 1
        ends.append(pair)
    return np.array(ends, np.int64), np.array(uses_cvs, bool)


def _own_rows(
    indices: Readings, stack: Stack, edges: Array, history_ends: Array, uses_cvs: Array
) -> Array:
    """`Layout.own_rows`. A weight is shared if no replicate lacks its observation or its CV."""
    places, is_known, rows = indices.rows.tolist(), (indices.shared > 0).tolist(), []
    for header, start, end, by_cvs in zip(edges, history_ends, edges[1:], uses_cvs, strict=False):
        rows += [2 * header + TOTAL, 2 * header + FREE]
        for row in range(2 * start, 2 * end, 2):
            is_shared = not stack.has_gaps.get(places[row]) and (is_known[row + 1] or not by_cvs)
            rows += [row] if is_shared else [row, row + 1]
    return np.array(rows, np.int64)


@inlined
def tabulate(
    readings: Readings, layout: Layout, replicates: Array, table: Array, sums: Array, is_new: bool
) -> Mask:
    """Fill a table with the indices of WIDTH replicates. Returns those with a series to fit.

    The readings start at the layout's first pair. Only a table that `is_new` is given the history,
    whose sums are then kept in `sums`, SUMS rows for each series.
    """
    informative = broadcast(0.0)
    for number in range(len(layout.history_ends)):
        header, kept = layout.edges[number], sums[SUMS * number :]
        ends = header + 1, layout.history_ends[number], layout.edges[number + 1]
        if is_new:
            store(kept, SMALLEST, broadcast(math.inf))
        for part in range(0 if is_new else 1, 2):
            start, end = ends[part], ends[part + 1]
            own = Readings(readings.rows[2 * start :], readings.shared[2 * start :], readings.own)
            rows, discounts = table[2 * start : 2 * end], layout.discounts[start:end]
            count, smallest = _take_logs(own, replicates, rows, kept)
            if bits(smallest <= 0.0):
                smallest = _replace_zeros(own, replicates, rows, kept)
            cv_count = cv_total = broadcast(0.0)
            if layout.uses_cvs[number]:
                cv_count, cv_total = _weigh_by_cvs(own, replicates, rows, kept)
            total = _discount(discounts, rows, kept)
            if part == 0:
                for row, each in enumerate((count, smallest, cv_count, cv_total, total)):
                    store(kept, row, each)
            free = cv_count == 0.0
            used = (smallest < math.inf) & (count >= select(free, FEWEST_WITHOUT, FEWEST_WITH_CVS))
            store(table, 2 * header + TOTAL, select(used, total, 0.0))
            store(table, 2 * header + FREE, select(free, 1.0, 0.0))
        informative += load(table, 2 * header + TOTAL)
    return informative > 0.0


@inlined
def _take_logs(
    series: Readings, replicates: Array, rows: Array, history: Array
) -> tuple[Lanes, Lanes]:
    """Give each observation a weight of 1. Returns their number, and the smallest."""
    count, smallest = load(history, COUNT), load(history, SMALLEST)
    for row in range(0, len(rows), 2):
        value = read(series, row, replicates)
        seen = select(abs(value) < math.inf, 1.0, 0.0)
        store(rows, row, value)
        store(rows, row + 1, seen)
        count, smallest = count + seen, min(smallest, value)
    for row in range(0, len(rows), 2):
        store(rows, row, log(load(rows, row)))
    return count, smallest


@inlined
def _replace_zeros(series: Readings, replicates: Array, rows: Array, history: Array) -> Lanes:
    """Count a zero as half the smallest value: to leave it out would hide a collapse."""
    smallest = load(history, SMALLEST)
    for row in range(0, len(rows), 2):
        value = read(series, row, replicates)
        smallest = min(smallest, select(value > 0.0, value, math.inf))
    stand_in = log(0.5 * smallest)
    for row in range(0, len(rows), 2):
        positive = read(series, row, replicates) > 0.0
        store(rows, row, select(positive, load(rows, row), stand_in))
    return smallest


@inlined
def _weigh_by_cvs(
    series: Readings, replicates: Array, rows: Array, history: Array
) -> tuple[Lanes, Lanes]:
    """Divide weights by CV^2, with the mean CV for any that is missing.

    Returns the number of CVs, and their sum.
    """
    count, total = load(history, CV_COUNT), load(history, CV_TOTAL)
    for row in range(1, len(rows), 2):
        cv = read(series, row, replicates)
        given = (cv > 0.0) & (load(rows, row) > 0.0)
        count, total = count + select(given, 1.0, 0.0), total + select(given, cv, 0.0)
    mean = select(count > 0.0, total / count, 1.0)
    for row in range(1, len(rows), 2):
        cv, weight = read(series, row, replicates), load(rows, row)
        cv = select((cv > 0.0) & (weight > 0.0), cv, mean)
        store(rows, row, weight / (cv * cv))
    return count, total


@inlined
def _discount(discounts: Array, rows: Array, history: Array) -> Lanes:
    """Finish the weights, and return their sum."""
    total = load(history, WEIGHT)
    for place in range(len(discounts)):
        weight = load(rows, 2 * place + 1) * discounts[place]
        store(rows, 2 * place + 1, weight)
        total += weight
    return total
