"""An empirical rule that steers an index towards a target."""

import numpy as np

import mse


@mse.procedure
def index_target(
    data: mse.Data, series: str, target: float, gain: float = 0.5, observations: int = 3
) -> mse.Advice:
    """Raise the TAC while the index is above its target, and lower it while below.

    TAC = last TAC × (1 + gain × (index / target − 1)), with the mean of the latest `observations`.
    """
    index = mse.latest(data.index[series], observations)
    return mse.Advice(np.maximum(data.last_tac * (1 + gain * (index / target - 1)), 0), index=index)
