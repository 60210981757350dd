"""The ICES advice rule for stocks assessed with SPiCT, as the package of 2025 applies it."""

import numpy as np

import mse


@mse.procedure
def ices_spict(
    data: mse.Data,
    trigger: float = 0.5,
    limit: float = 0.3,
    catch_fractile: float = 0.35,
    biomass_fractile: float = 0.5,
    f_fractile: float = 0.5,
    steps: int = 16,
    priors: dict[str, tuple[float, float]] | None = None,
    fixed: dict[str, float] | None = None,
    first_year: int | None = None,
) -> mse.Advice:
    """Fit SPiCT, and advise a lower fractile of the catch at F_MSY, or at less if biomass is low.

    F falls in proportion to biomass below `trigger`, and is zero below `limit`. Both are shares of
    the stochastic B_MSY, set against `biomass_fractile` of the biomass at the start of the TAC's
    year. An `f_fractile` below 0.5 lowers F for the error in F / F_MSY. The other settings are
    those of `mse.fit_spict`.

    A fit that does not converge has no errors to take fractiles of. It gives no advice, so the
    limit `on_failure` applies.
    """
    if not (trigger >= 0 and limit >= 0):
        raise ValueError("expected a trigger and a limit of 0 or more")
    for fractile in (catch_fractile, biomass_fractile, f_fractile):
        if not 0 < fractile <= 0.5:
            raise ValueError(f"expected each fractile above 0 and at most 0.5, found {fractile}")
    fit = mse.fit_spict(data, steps, priors=priors, fixed=fixed, first_year=first_year)
    status = fit.relative_biomass(biomass_fractile)
    share = np.minimum(status / trigger, 1) if trigger else 1.0
    caution = fit.relative_f() / fit.relative_f(1 - f_fractile)
    f = np.where(status < limit, 0.0, share * caution * fit.stochastic_msy_harvest_rate)
    return mse.Advice(
        np.where(fit.converged, fit.catch_at_f(f, catch_fractile), np.nan),
        biomass=fit.biomass,
        relative_biomass=fit.relative_biomass(),
        f=f,
        converged=fit.converged,
    )
