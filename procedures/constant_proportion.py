"""The Namibian hake procedure (Rademeyer 2003, section 11.2.2)."""

from typing import Any, Literal

import mse


@mse.procedure
def constant_proportion(
    data: mse.Data,
    estimator: Literal["schaefer", "fox", "spict"] | dict[str, Any],
    scale: float = 1.0,
    power: float = 0.7,
) -> mse.Advice:
    """Take MSY, scaled by how last year's biomass stood to its MSY level.

    TAC = λ (B / MSYL)^β MSY, with `scale` for λ and `power` for β. The study's weight ω on this
    advice is the limit `smoothing` = 1 − ω.
    """
    fit = mse.estimate(data, estimator)
    tac = scale * (fit.previous_biomass / fit.msy_biomass) ** power * fit.msy
    return mse.Advice(tac, biomass=fit.biomass, msy=fit.msy, converged=fit.converged)
