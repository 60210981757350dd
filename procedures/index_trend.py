"""The interim rule for Namibian hake (Rademeyer 2003, equation 1.3)."""

import numpy as np

import mse


@mse.procedure
def index_trend(
    data: mse.Data, gain: float = 3.0, years: int = 5, weights: dict[str, float] | None = None
) -> mse.Advice:
    """Move the last TAC with the recent trend of the indices.

    TAC = last TAC × (1 + gain × slope). The slope is the weighted mean of each series' log-linear
    slope over its latest `years`. By default all series weigh the same; one with no slope is
    left out.
    """
    total = weight = np.zeros(len(data.last_tac))
    for name in weights or data.index:
        slope = mse.index_slope(data, name, years)
        usable = np.isfinite(slope)
        share = usable * (weights[name] if weights else 1.0)
        total, weight = total + share * np.where(usable, slope, 0.0), weight + share
    slope = np.divide(total, weight)
    return mse.Advice(np.maximum(data.last_tac * (1 + gain * slope), 0), slope=slope)
