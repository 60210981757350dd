"""The last years of a series, as the ICES data-limited rules take them."""

from typing import Any

import numpy as np


def up_to_latest(values: Any, count: int, oldest: int) -> Any:
    """The `count` years that end with each replicate's latest observation, (replicate, count).

    They are all NaN where that observation is more than `oldest` years before the TAC's year.
    """
    age = np.isfinite(values)[:, ::-1].argmax(axis=1)
    padded = np.pad(values, [(0, 0), (count, 0)], constant_values=np.nan)
    columns = padded.shape[1] - age[:, None] + np.arange(-count, 0)
    return np.where(age[:, None] <= oldest, np.take_along_axis(padded, columns, axis=1), np.nan)


def observed_mean(values: Any) -> Any:
    """The mean along the years of those that were observed; NaN if none was."""
    count = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
