"""What a production model's searches read: a table with a task in each lane.

The table's rows are each year's catch, the largest of them, the indices, and SEARCH_ROWS.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.management.data import Data
from mse.management.estimators.columns import catches_of, replicates_of
from mse.management.estimators.log_indices import Layout, added, index_table, is_informative
from mse.management.estimators.production.options import Options, msy_over_rk
from mse.management.estimators.readings import Readings, Stack
from mse.management.records import Memory

# The last rows of a table of inputs. A search starts at ln r and ln MSY, and first moves to any
# START_GUIDE. It ends early if it is heading for a rival mode, or for one over GAP behind that;
# with a GAP of minus infinity, at its first trial.
START_X, START_Y, START_GUIDE, RIVAL_X, RIVAL_Y, RIVAL_VALUE, GAP, SEARCH_ROWS = range(8)


class Problem(NamedTuple):
    msy_over_rk: float
    initial_depletion: float
    readings: Readings  # the rows of the table that come before SEARCH_ROWS
    years: int
    layout: Layout
    largest_catch: Array  # (replicate)
    total_catch: Array  # (replicate); NaN where the data say nothing about the stock
    takes_logs: bool  # whether its growth curve does, as all but Schaefer's do
    unlogged: Array  # the moments that are compared with an index, less those that it logs


def problem_of(data: Data, options: Options, memory: Memory) -> Problem:
    indices, layout = index_table(
        data, options.use_cvs, options.use_timing, options.recency, memory
    )
    catches, replicates = catches_of(data), replicates_of(data)
    numbers = [each for each in catches if not isinstance(each, np.ndarray)]
    largest = np.full(replicates, max([0.0, *numbers]), float)
    for each in catches:
        if isinstance(each, np.ndarray):
            np.fmax(largest, each, out=largest)
    can_be_fitted = is_informative(indices, layout) & (largest > 0)
    stack = memory.setdefault("stack", Stack(replicates))
    takes_logs, compared = options.shape != 2, np.unique(layout.moments)
    return Problem(
        float(msy_over_rk(options.shape or math.nan)),
        float(options.initial_depletion),
        stack.readings([*catches, largest, *indices]),
        len(data.years),
        layout,
        largest,
        np.where(can_be_fitted, added(catches), math.nan),
        takes_logs,
        compared[compared >= len(data.years) - 1] if takes_logs else compared,
    )
