"""One TAC for several stocks, led by the one that is doing worst."""

from typing import Annotated

import numpy as np
from pydantic import Field

import mse


@mse.procedure
def weakest_index(
    data: mse.Data,
    targets: Annotated[dict[str, Annotated[float, Field(gt=0)]], Field(min_length=1)],
    gain: float = 0.5,
    observations: int = 3,
) -> mse.Advice:
    """Move the TAC with whichever index is lowest against its target.

    TAC = last TAC × (1 + gain × (ratio − 1)). The ratio is the least, among the series named in
    `targets`, of the mean of the latest `observations` over the target.
    """
    ratios = [mse.latest(data.index[name], observations) / targets[name] for name in targets]
    ratio = np.min(ratios, axis=0)
    return mse.Advice(np.maximum(data.last_tac * (1 + gain * (ratio - 1)), 0), ratio=ratio)
