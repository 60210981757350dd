"""The ICES constant harvest rate rule for data-limited stocks (Fischer et al. 2022)."""

from typing import Annotated

import numpy as np
from _recent_years import observed_mean, up_to_latest
from pydantic import Field

import mse


@mse.procedure
def ices_chr(
    data: mse.Data,
    series: str,
    harvest_rate: float,
    trigger: float,
    multiplier: float = 0.5,
    index_years: Annotated[int, Field(ge=1)] = 1,
    oldest: int = 5,
) -> mse.Advice:
    """Take a constant share of the index, less below a trigger.

    Advice = index × harvest_rate × b × multiplier. The index is the mean over the `index_years`
    up to its latest observation. `harvest_rate` is catch over index in years of sustainable
    fishing; b is the latest observation over `trigger`, at most 1. There is no advice from an index
    that is more than `oldest` years old. ICES applies the rule with
    limits = { max_increase = 0.2, max_decrease = 0.3 }; below the trigger, it lifts them.
    """
    index = observed_mean(up_to_latest(data.index[series], index_years, oldest))
    b = np.minimum(mse.latest(data.index[series]) / trigger, 1)
    return mse.Advice(index * harvest_rate * b * multiplier, index=index, b=b, lift_limits=b < 1)
