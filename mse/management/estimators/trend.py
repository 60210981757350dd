"""The trend of an index."""

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.management.data import Data, recent_index, without_zeros
from mse.runtime.compiling import kernel
from mse.runtime.lanes import WIDTH, bits, broadcast, load, log, select, store, table


def index_slope(data: Data, series: str, years: int = 5) -> Array:
    """The least-squares slope of a series' logarithm, over the `years` up to its latest
    observation.

    It is NaN with fewer than two observations in them, or if the series has not been observed for
    `years`: one that ended long ago says nothing of today. A zero counts as half of the series'
    smallest positive observation.
    """
    if years < 2:
        raise InputError(f"a slope needs 2 or more years, not {years}")
    values = recent_index(data, series, 2 * years)
    if (values <= 0).any():
        values = without_zeros(np.atleast_2d(data.index[series]))[:, -2 * years :].T.copy()
    count = values.shape[1]
    padded = np.pad(values, [(0, 0), (0, -count % WIDTH)]) if count % WIDTH else values
    found = slopes(padded.reshape(-1, WIDTH), len(values), years).ravel()[:count]
    return found if np.ndim(data.last_tac) else found[0]


@kernel
def slopes(values: Array, rows: int, years: int) -> Array:
    """(n Σxy − Σx Σy) / (n Σx² − (Σx)²), for a table with each year's replicates in turn."""
    found = table(len(values) // rows)
    for group in range(len(found)):
        latest = broadcast(np.inf)  # How many years ago the latest observation was.
        count = x = xx = y = xy = broadcast(0.0)
        for back in range(rows):
            value, year = load(values, (rows - 1 - back) * len(found) + group), -1.0 * back
            if back <= years:
                latest = select(value == value, min(latest, -year), latest)
            used = (value > 0.0) & (latest <= -year) & (latest + year > -1.0 * years)
            if bits(used):
                seen, logarithm = select(used, 1.0, 0.0), select(used, log(value), 0.0)
                count, x, xx = count + seen, x + seen * year, xx + seen * (year * year)
                y, xy = y + logarithm, xy + logarithm * year
        slope = (count * xy - x * y) / (count * xx - x * x)
        store(found, group, select(count > 1.0, slope, np.nan))
    return found
