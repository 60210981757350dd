"""The f0.n rule on a Schaefer model (Iiyambo 2006, chapter 5)."""

import mse


@mse.procedure
def schaefer_f0n(data: mse.Data, n: float = 0.0) -> mse.Advice:
    """Fish the fitted Schaefer biomass at the f0.n harvest rate."""
    fit = mse.fit_schaefer(data)
    tac = fit.r / 2 * (1 - n) * fit.biomass
    return mse.Advice(tac, biomass=fit.biomass, converged=fit.converged)
