"""A harvest rate that falls linearly with estimated depletion."""

from typing import Any, Literal

import numpy as np

import mse


@mse.procedure
def hockey_stick(
    data: mse.Data,
    estimator: Literal["schaefer", "fox", "spict"] | dict[str, Any] = "schaefer",
    trigger: float = 0.4,
    limit: float = 0.1,
    rate: float = 1.0,
    ramp: Literal["catch", "harvest_rate"] = "harvest_rate",
) -> mse.Advice:
    """Fish at `rate` times the MSY rate above the trigger depletion, and not at all below the
    limit.

    Between them it is the harvest rate that is linear in depletion, or the catch. The 40-10 rule
    is the defaults with ramp = "catch".
    """
    if not 0 <= limit < trigger:
        raise ValueError("expected 0 <= limit < trigger")
    fit = mse.estimate(data, estimator)
    share = np.clip((fit.depletion - limit) / (trigger - limit), 0, 1)
    if ramp == "catch":
        share = share * np.maximum(trigger / fit.depletion, 1)
    tac = share * rate * fit.msy_harvest_rate * fit.biomass
    return mse.Advice(tac, biomass=fit.biomass, depletion=fit.depletion, converged=fit.converged)
