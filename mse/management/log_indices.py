"""The abundance indices of a batch, as logarithms and weights laid out for lanes."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.execution.compiling import kernel
from mse.management.data import Data
from mse.management.lanes import WIDTH, inlined, load, log, select, spread, store

# A series is two rows an observation, its logarithm and its weight, after two rows of its own: the
# sum of the weights, and 1 if its sigma is free or 0 if the weights hold its CVs.
TOTAL, FREE, HEADER_ROWS = 0, 1, 2
# The catchability fits one observation exactly, and a free sigma needs another.
FEWEST_WITH_CVS, FEWEST_WITHOUT = 2, 3


class LogIndices(NamedTuple):
    """Every series, one after another, in the years when any replicate has an observation.

    What a replicate lacks has a weight of zero, which adds exactly nothing to any sum.
    """

    blocks: Array  # (block of WIDTH replicates, row, lane)
    edges: Array  # the pair of rows at which each series starts, and the last one ends
    moments: Array  # for each pair of rows, the prediction that it is compared with
    # The predictions are the start of each year, then these times, in years since the first.
    between: Array
    first_year: int  # the first prediction that is needed


def log_indices(data: Data, use_cvs: bool, use_timing: bool, recency: float) -> LogIndices:
    replicates, years = np.atleast_2d(data.catch).shape
    series = {name: as_rows(values, replicates, years) for name, values in data.index.items()}
    observed = {name: np.flatnonzero(_is_observed(values)) for name, values in series.items()}
    edges = np.cumsum([0, *(len(columns) + 1 for columns in observed.values())])
    blocks = np.empty((-(-replicates // WIDTH), 2 * edges[-1], WIDTH))
    times = np.full(edges[-1], years - 1.0)
    discount = np.exp(recency * np.arange(1.0 - years, 1.0))
    for first, (name, columns) in zip(edges, observed.items(), strict=False):
        cvs = data.index_cv.get(name) if use_cvs else None
        cvs = as_rows(np.nan, 0, 0) if cvs is None else as_rows(cvs, replicates, years)
        _lay_out_series(series[name], cvs, columns, discount, blocks, 2 * first)
        time = data.index_time[name] if use_timing else 0.0
        times[first + 1 : first + 1 + len(columns)] = columns + time
    # The last year's catch is not known yet, so nor is its biomass after its first day.
    times = np.minimum(times, years - 1)
    moments = times.astype(np.int64)
    first_year, within = int(moments.min(initial=years - 1)), times > moments
    between = np.unique(times[within])
    moments[within] = years + np.searchsorted(between, times[within])
    return LogIndices(blocks, edges, moments, between, first_year)


def as_rows(values: Array | float, replicates: int, years: int) -> Array:
    """A read-only array of doubles in C order: numba would compile anew for any other kind."""
    if np.shape(values) != (replicates, years):
        values = np.broadcast_to(values, (replicates, years))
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


@kernel
def _lay_out_series(
    values: Array, cvs: Array, columns: Array, discount: Array, blocks: Array, first: int
) -> None:
    """`cvs` is empty if they are not to be used."""
    for block in range(len(blocks)):
        rows = blocks[block, first : first + HEADER_ROWS + 2 * len(columns)]
        _transpose(values, block, columns, rows[HEADER_ROWS:])
        if len(cvs):
            _transpose(cvs, block, columns, rows[HEADER_ROWS + 1 :])
        _take_logs(rows, len(cvs) > 0, columns, discount)


@inlined
def _transpose(values: Array, block: int, columns: Array, rows: Array) -> None:
    """Copy some years of a block's replicates to every other row. Spare lanes repeat the last."""
    for place in range(len(columns)):
        year = np.uint64(columns[place])
        for lane in range(WIDTH):
            replicate = np.uint64(min(block * WIDTH + lane, len(values) - 1))
            rows[2 * place, lane] = values[replicate, year]


@inlined
def _take_logs(rows: Array, use_cvs: bool, columns: Array, discount: Array) -> None:
    """Turn a series' values and CVs into logarithms and weights, in place."""
    smallest, count, cv_sum, cv_count = spread(math.inf), spread(0.0), spread(0.0), spread(0.0)
    for row in range(HEADER_ROWS, len(rows), 2):
        value = load(rows, row)
        seen = abs(value) < math.inf
        smallest = min(smallest, select(value > 0.0, value, math.inf))
        count += select(seen, 1.0, 0.0)
        if use_cvs:
            cv = load(rows, row + 1)
            cv_sum += select(seen & (cv > 0.0), cv, 0.0)
            cv_count += select(seen & (cv > 0.0), 1.0, 0.0)
    free, total = cv_count == 0.0, spread(0.0)
    used = (smallest < math.inf) & (count >= select(free, FEWEST_WITHOUT, FEWEST_WITH_CVS))
    for place in range(len(columns)):
        row = HEADER_ROWS + 2 * place
        value = load(rows, row)
        weight = select(used & (abs(value) < math.inf), discount[columns[place]], 0.0)
        if use_cvs:
            cv = select(load(rows, row + 1) > 0.0, load(rows, row + 1), cv_sum / cv_count)
            weight = select(free, weight, weight / (cv * cv))
        # A zero has no logarithm, but to leave it out would hide a collapse from the model.
        store(rows, row, log(select(value > 0.0, value, 0.5 * smallest)))
        store(rows, row + 1, weight)
        total += weight
    store(rows, TOTAL, total)
    store(rows, FREE, select(free, 1.0, 0.0))


@inlined
def is_informative(indices: LogIndices, replicate: int) -> bool:
    for series in range(len(indices.edges) - 1):
        if indices.blocks[replicate // WIDTH, 2 * indices.edges[series] + TOTAL, replicate % WIDTH]:
            return True
    return False


@inlined
def enter_indices(indices: LogIndices, replicate: int, observed: Array, lane: int) -> None:
    """Copy a replicate's indices into one lane of a table."""
    source = indices.blocks[replicate // WIDTH, :, replicate % WIDTH]
    target = observed[:, lane]
    for row in range(len(source)):
        target[row] = source[row]
