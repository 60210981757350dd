"""Chooses the tapes for some data, and lays the data out as their inputs."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.fitting.batched.tape import TapeData
from mse.management.data import Data
from mse.management.estimators.columns import index_of
from mse.management.estimators.pella_tomlinson.equations import (
    FORMS_OF_V,
    NEAR_FOX,
    YEARS_A_TAPE,
    Design,
    SeriesDesign,
)
from mse.management.estimators.production.inputs import Problem
from mse.management.estimators.production.options import Options

LATE_YEARS = 4  # An observation can still arrive for so many of the real history's last years.


class Inputs(NamedTuple):
    data: TapeData
    log_largest: Array  # (replicate): of its catches
    total_catch: Array  # (replicate); NaN where the data say nothing about the stock


def observed_years(data: Data) -> dict[str, list[int]]:
    """For each series, the columns that any replicate may have."""
    return {name: index_of(data, name)[1] for name in data.index}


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
            years = [*years, *index_of(recorded, name)[1]]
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
    readings, shared = problem.readings, np.zeros(first)
    shared[FORMS_OF_V:catches] = np.arange(design.steps - YEARS_A_TAPE, design.steps) < steps_taken
    shared[places] = readings.shared
    log_largest, own_places = np.log(problem.largest_catch), np.array(places)[readings.places]
    own = readings.own[readings.starts + np.arange(len(log_largest), dtype=np.uint64)[:, None]]
    own[:, own_places == largest] = log_largest[:, None]
    return Inputs(TapeData(shared, own_places, own), log_largest, problem.total_catch)
