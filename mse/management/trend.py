"""The trend of an index."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.execution.compiling import kernel
from mse.execution.lanes import WIDTH, inlined, load, log, select, spread, store, table
from mse.management.data import Data, recent_index


def index_slope(data: Data, series: str, years: int = 5) -> Array:
    """The least-squares slope of a series' logarithm, over the `years` up to its latest
    observation.

    It is NaN with fewer than two observations above zero in them, or if the series has not been
    observed for `years`: one that ended long ago says nothing of today.
    """
    if years < 2:
        raise InputError(f"a slope needs 2 or more years, not {years}")
    values = recent_index(data, series, 2 * years)
    return slopes(values.reshape(-1, values.shape[-1]), years).reshape(values.shape[:-1])[()]


@inlined
def _latest_years(row: Array, window: Array, lane: int) -> None:
    """The latest observation first; 0 where there is none."""
    end = len(row) - 1
    while end >= 0 and np.isnan(row[end]):
        end -= 1
    current = len(row) - 1 - end <= len(window)
    for back in range(len(window)):
        window[back, lane] = row[end - back] if current and back <= end else 0.0


@kernel
def slopes(values: Array, years: int) -> Array:
    """(n Σxy − Σx Σy) / (n Σx² − (Σx)²)"""
    window = table(min(years, values.shape[1]))
    found = table((len(values) + WIDTH - 1) // WIDTH)
    for group in range(len(found)):
        for lane in range(min(WIDTH, len(values) - group * WIDTH)):
            _latest_years(values[group * WIDTH + lane], window, lane)
        count = x = xx = y = xy = spread(0.0)
        for back in range(len(window)):
            value, year = load(window, back), -1.0 * back
            seen, logarithm = select(value > 0.0, 1.0, 0.0), select(value > 0.0, log(value), 0.0)
            count, x, xx = count + seen, x + seen * year, xx + seen * (year * year)
            y, xy = y + logarithm, xy + logarithm * year
        store(
            found, group, select(count > 1.0, (count * xy - x * y) / (count * xx - x * x), np.nan)
        )
    return found.reshape(-1)[: len(values)]
