"""The ICES rfb rule for data-limited stocks (Fischer et al. 2021)."""

import numpy as np

import mse


@mse.procedure
def ices_rfb(
    data: mse.Data,
    series: str,
    lengths: str,
    reference_length: float,
    trigger: float,
    multiplier: float = 0.95,
) -> mse.Advice:
    """Scale the last advice by the index's trend, the mean length and a biomass safeguard.

    Advice = last advice × r × f × b × multiplier. r is the mean of the last two observations over
    that of the three before; f the latest mean length in `lengths` over `reference_length`, the
    length at F = M; b the latest observation over `trigger`, at most 1. ICES applies it with
    limits = { every = 2, max_increase = 0.2, max_decrease = 0.3 }; below the trigger, the rule
    lifts the change limits.
    """
    recent = mse.latest(data.index[series], 2)
    enough = np.isfinite(data.index[series]).sum(axis=1) >= 5
    r = np.where(
        enough, recent / ((5 * mse.latest(data.index[series], 5) - 2 * recent) / 3), np.nan
    )
    f = mse.latest(data.mean_length[lengths]) / reference_length
    b = np.minimum(mse.latest(data.index[series]) / trigger, 1)
    return mse.Advice(data.last_tac * r * f * b * multiplier, r=r, f=f, b=b, lift_limits=b < 1)
