"""The ICES constant harvest rate rule for data-limited stocks (Fischer et al. 2022)."""

import numpy as np

import mse


@mse.procedure
def ices_chr(
    data: mse.Data, series: str, harvest_rate: float, trigger: float, multiplier: float = 0.5
) -> mse.Advice:
    """Take a constant share of the index, less below a trigger.

    Advice = index × harvest_rate × b × multiplier. `harvest_rate` is catch over index in years of
    sustainable fishing; b is the latest observation over `trigger`, at most 1. ICES applies it with
    limits = { max_increase = 0.2, max_decrease = 0.3 }; below the trigger, the rule lifts them.
    """
    index = mse.latest(data.index[series])
    b = np.minimum(index / trigger, 1)
    return mse.Advice(index * harvest_rate * b * multiplier, index=index, b=b, lift_limits=b < 1)
