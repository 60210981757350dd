"""The rebuilding rule for Namibian hake (Kirchner et al. 2012, equation 3)."""

from typing import Any

import numpy as np

import mse


@mse.procedure
def replacement_yield(
    data: mse.Data,
    frozen: dict[str, Any],
    share: float = 0.8,
    years: int = 5,
    reference_year: int | None = None,
) -> mse.Advice:
    """Take a share of the recent mean replacement yield, and leave the rest to rebuild the stock.

    A year's replacement yield is the catch that would have left total biomass at the start of the
    next year as it was at the start of this one. The mean is over the `years` before the TAC's.
    Biomass is reported relative to `reference_year`, by default the first.

    The paper does not define replacement yield. This definition gives 23% more than its Table 2.
    """
    fit = mse.fit_age_structured(data, frozen)
    mean = fit.replacement_yield[:, -years - 1 : -1].mean(axis=1)
    reference = list(data.years).index(reference_year or data.years[0])
    return mse.Advice(
        share * np.maximum(mean, 0),
        biomass=fit.biomass,
        replacement_yield=mean,
        relative_biomass=fit.total_biomass[:, -1] / fit.total_biomass[:, reference],
        converged=fit.converged,
    )
