"""The South African hake procedures (Rademeyer 2003, chapter 12)."""

import numpy as np
from scipy.special import lambertw

import mse


@mse.procedure
def fox_f0n(
    data: mse.Data,
    n: float = 0.0,
    recency: float = 0.0,
    series: list[str] | None = None,
    gaps: dict[str, tuple[int, int]] | None = None,
    follow_mode: bool = False,
) -> mse.Advice:
    """Fish the fitted Fox biomass at the f0.n harvest rate.

    Surveys are weighted by their CVs, and each series is compared with the biomass at its time of
    year. `recency` weights recent data more. `series` names those to use, and `gaps` splits one in
    two, leaving out the years between: { cpue = [1985, 1992] }. With `follow_mode`, the fit stays
    with last year's optimum when the likelihood has several.
    """
    if not -np.exp(-2) < n <= 1:
        raise ValueError("expected n from -0.135 to 1: a Fox yield curve has no other slopes")
    data = data.using(*series) if series else data
    for name, (first, last) in (gaps or {}).items():
        data = data.split(name, first, resume=last + 1)
    fit = mse.fit_fox(data, use_cvs=True, use_timing=True, recency=recency, follow_mode=follow_mode)
    # The slope of the yield curve is n times its first when (1 − x) e^−x = n, for x MSY rates.
    rate = fit.r * (1 - lambertw(n * np.e).real)
    return mse.Advice(rate * fit.biomass, biomass=fit.biomass, msy=fit.msy, converged=fit.converged)
