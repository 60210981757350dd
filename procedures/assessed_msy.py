"""The stock's own assessment, refitted whole every year, under a rule with an MSY trigger."""

from typing import Any

import numpy as np

import mse


@mse.procedure
def assessed_msy(
    data: mse.Data, model: str | dict[str, Any], rate: float = 1.0, trigger: float = 1.0
) -> mse.Advice:
    """Refit a catch-at-age model, and fish at its MSY harvest rate, or at less if biomass is low.

    The harvest rate is `rate` times that of MSY. It falls in proportion to spawning biomass below
    `trigger` times its MSY level. In a scenario, `model` is `{ model_file = "model.toml" }`.
    """
    if not (rate >= 0 and trigger >= 0):
        raise ValueError("expected a rate and a trigger of 0 or more")
    fit = mse.fit_catch_at_age(data, model)
    share = np.minimum(fit.ssb / (trigger * fit.msy_ssb), 1) if trigger else 1.0
    tac = share * rate * fit.msy_harvest_rate * fit.biomass
    return mse.Advice(
        tac, biomass=fit.biomass, ssb=fit.ssb, depletion=fit.depletion, converged=fit.converged
    )
