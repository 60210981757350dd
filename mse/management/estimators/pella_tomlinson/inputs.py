"""Chooses the tapes for some data, and lays the data out as their inputs."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.batched.tape import TapeData
from mse.management.data import Data
from mse.management.estimators.log_indices import index_of, shape_of
from mse.management.estimators.pella_tomlinson.equations import (
    FORMS_OF_V,
    NEAR_FOX,
    YEARS_A_TAPE,
    Design,
    SeriesDesign,
)
from mse.management.estimators.production.inputs import SEARCH_ROWS, Problem, fill_queue, new_sums
from mse.management.estimators.production.options import Options
from mse.runtime.compiling import kernel
from mse.runtime.lanes import WIDTH, broadcast, load, mask_of, select, store, table

LATE_YEARS = 4  # An observation can still arrive for so many of the real history's last years.


class Inputs(NamedTuple):
    data: TapeData
    log_largest: Array  # (replicate): of its catches
    total_catch: Array  # (replicate); NaN where the data say nothing about the stock


def observed_years(data: Data) -> dict[str, list[int]]:
    """For each series, the columns that any replicate may have."""
    shape = (1, *shape_of(data))[-2:]
    return {name: index_of(data, name, shape)[1] for name in data.index}


def design_of(data: Data, options: Options, recorded: Data | None) -> Design:
    """A series has a place in each year that the real history, `recorded`, has it or leaves open.

    One tape then serves several years, and its rounding does not depend on which surveys a batch
    has missed.
    """
    steps = YEARS_A_TAPE * math.ceil(max(len(data.years) - 1, 1) / YEARS_A_TAPE)
    series = []
    for name, years in observed_years(data).items():
        first_open = 0
        if recorded is not None and name in recorded.index:
            first_open = max(len(recorded.years) - LATE_YEARS, 0)
            years = [*years, *index_of(recorded, name, (1, len(recorded.years)))[1]]
        places = (
            *sorted({year for year in years if year < min(first_open, steps + 1)}),
            *range(first_open, steps + 1),
        )
        time = float(data.index_time[name]) if options.use_timing else 0.0
        series.append(SeriesDesign(places, time, options.use_cvs and name in data.index_cv))
    is_near_fox = options.shape is not None and abs(options.shape - 1) < NEAR_FOX
    return Design(
        steps, tuple(series), float(options.initial_depletion), is_near_fox, options.priors
    )


def inputs_of(data: Data, problem: Problem, design: Design) -> Inputs:
    """Place the rows of a production model's table among the tapes' inputs. The others are 0."""
    steps_taken, catches = problem.years - 1, FORMS_OF_V + YEARS_A_TAPE
    largest = catches + design.steps
    places, first = [*range(catches, catches + steps_taken), largest], largest + 1
    for series, years in zip(design.series, observed_years(data).values(), strict=True):
        pairs = [0, *(1 + series.years.index(year) for year in years)]
        places += [first + 2 * pair + row for pair in pairs for row in range(2)]
        first += 2 * (1 + len(series.years))
    rows = problem.changing_rows[:-SEARCH_ROWS]
    whole, own, total_catch = tabulated(problem, rows)
    shared = np.zeros(first)
    shared[FORMS_OF_V:catches] = np.arange(design.steps - YEARS_A_TAPE, design.steps) < steps_taken
    shared[places] = whole
    log_largest = own[:, np.searchsorted(rows, steps_taken)].copy()
    return Inputs(TapeData(shared, np.array(places)[rows], own), log_largest, total_catch)


@kernel
def tabulated(problem: Problem, rows: Array) -> tuple[Array, Array, Array]:
    """One replicate's whole table; some rows of each one's, (replicate, row); and total catches."""
    count = problem.readings.own.shape[1]
    own, totals = np.empty((count, len(rows))), table(count // WIDTH + 1)
    queue, sums = table(len(problem.readings.rows) + SEARCH_ROWS), new_sums(problem)
    replicates, queued = np.arange(count), np.empty(WIDTH, np.intp)
    for first in range(0, count, WIDTH):
        can_be_fitted = fill_queue(problem, replicates, first, queued, queue, sums)
        total = broadcast(0.0)
        for year in range(problem.years - 1):
            total += load(queue, year)
        store(totals, first // WIDTH, select(mask_of(can_be_fitted), total, np.nan))
        for lane in range(min(WIDTH, count - first)):
            for place, row in enumerate(rows):
                own[first + lane, place] = queue[row, lane]
    return queue[:-SEARCH_ROWS, 0].copy(), own, totals.ravel()[:count]
