"""The trend of an index."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.execution.compiling import kernel
from mse.management.data import Data


def index_slope(data: Data, series: str, years: int = 5) -> Array:
    """The least-squares slope of a series' logarithm, over the `years` up to its latest
    observation.

    It is NaN with fewer than two observations above zero in them, or if the series has not been
    observed for `years`: one that ended long ago says nothing of today.
    """
    if years < 2:
        raise InputError(f"a slope needs 2 or more years, not {years}")
    values = data.index[series]
    window = latest_years(values.reshape(-1, values.shape[-1]), years)
    return slopes(np.log(window, out=window)).reshape(values.shape[:-1])[()]


@kernel
def latest_years(values: Array, years: int) -> Array:
    window = np.full((years, len(values)), np.nan)
    for replicate, row in enumerate(values):
        end = len(row) - 1
        while end >= 0 and np.isnan(row[end]):
            end -= 1
        if len(row) - 1 - end > years:
            continue
        for back in range(min(years, end + 1)):
            if row[end - back] > 0:
                window[back, replicate] = row[end - back]
    return window


@kernel
def slopes(logs: Array) -> Array:
    """(n Σxy − Σx Σy) / (n Σx² − (Σx)²), where row k of `logs` is at x = −k."""
    count, x, xx, y, xy = np.zeros((5, logs.shape[1]))
    for back, row in enumerate(logs):
        for r in range(len(row)):
            seen = 0.0 if np.isnan(row[r]) else 1.0
            value = 0.0 if np.isnan(row[r]) else row[r]
            count[r] += seen
            x[r] -= seen * back
            xx[r] += seen * back * back
            y[r] += value
            xy[r] -= value * back
    return np.where(count > 1, (count * xy - x * y) / (count * xx - x * x), np.nan)
