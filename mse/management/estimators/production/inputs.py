"""What a production model's searches read, and how it is put in a table with a task in each lane.

The table's rows are each year's catch, the logarithm of the largest, the indices, and SEARCH_ROWS.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.management.data import Data
from mse.management.estimators.log_indices import SUMS, Layout, arrange, tabulate
from mse.management.estimators.production.options import Options, msy_over_rk
from mse.management.estimators.readings import SHARED, Readings, read
from mse.management.records import Memory
from mse.runtime.compiling import jitable
from mse.runtime.lanes import WIDTH, bits, inlined, load, log, store, table

# The last rows of a table of inputs. A search starts at ln r and ln MSY, and first moves to any
# START_GUIDE. It ends early if it is heading for a rival mode, or for one over GAP behind that;
# with a GAP of minus infinity, at its first trial.
START_X, START_Y, START_GUIDE, RIVAL_X, RIVAL_Y, RIVAL_VALUE, GAP = range(7)
PER_LARGEST, SEARCH_ROWS = 7, 8  # one over the largest catch


class Problem(NamedTuple):
    msy_over_rk: float
    initial_depletion: float
    readings: Readings  # from `arrange`
    years: int
    layout: Layout
    changing_rows: Array
    takes_logs: bool  # whether its growth curve does, as all but Schaefer's do
    unlogged: Array  # the moments that are compared with an index, less those that it logs


def problem_of(data: Data, options: Options, memory: Memory) -> Problem:
    readings, layout = arrange(data, options.use_cvs, options.use_timing, options.recency, memory)
    takes_logs, compared = options.shape != 2, np.unique(layout.moments)
    return Problem(
        float(msy_over_rk(options.shape or math.nan)),
        float(options.initial_depletion),
        readings,
        len(data.years),
        layout,
        changing_rows(readings, len(data.years), layout),
        takes_logs,
        compared[compared >= len(data.years) - 1] if takes_logs else compared,
    )


def changing_rows(readings: Readings, years: int, layout: Layout) -> Array:
    """The rows of a table of inputs that can differ between tasks, in order."""
    catches = np.flatnonzero(readings.rows[: years - 1] != SHARED).tolist()
    indices = (years + layout.own_rows).tolist()
    last = range(len(readings.rows), len(readings.rows) + SEARCH_ROWS)
    return np.array([*catches, years - 1, *indices, *last])


@jitable
def new_sums(problem: Problem) -> Array:
    """Room for the history's largest catch, and then for its sums in each series."""
    return table(1 + SUMS * len(problem.layout.history_ends))


@inlined
def fill_queue(
    problem: Problem, replicates: Array, first: int, queued: Array, queue: Array, sums: Array
) -> int:
    """Prepare the data of WIDTH tasks. Returns, as bits, those that can be fitted.

    The queue and `sums` keep what is the same for all tasks, from the call in which `first` is 0.
    """
    years, readings = problem.years, problem.readings
    for lane in range(WIDTH):
        queued[lane] = replicates[min(first + lane, len(replicates) - 1)]
    shared_years, largest = problem.changing_rows[0], load(sums, 0)
    for year in range(0 if first == 0 else shared_years, years - 1):
        store(queue, year, read(readings, year, queued))
        largest = max(largest, load(queue, year))
        if year < shared_years:
            store(sums, 0, largest)
    store(queue, years - 1, log(largest))
    indices = Readings(readings.rows[years:], readings.shared[years:], readings.own)
    informative = tabulate(indices, problem.layout, queued, queue[years:], sums[1:], first == 0)
    return bits(informative & (largest > 0.0)) & ((1 << min(len(replicates) - first, WIDTH)) - 1)
