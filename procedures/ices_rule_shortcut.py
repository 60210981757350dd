"""A yardstick: `ices_rule` on the true stock with error, in place of an assessment."""

import numpy as np
from _ices_advice import BelowLimit, IntermediateYear, advice_from

import mse


@mse.yardstick
def ices_rule_shortcut(
    data: mse.Data,
    truth: mse.Truth,
    target_f: float,
    trigger: float,
    sigma: float = 0.2,
    autocorrelation: float = 0.5,
    bias: float = 1.0,
    limit: float | None = None,
    below_limit: BelowLimit = "linear",
    limit_share: float = 0.25,
    intermediate_year: IntermediateYear = "recent_f",
    recruits_from: int | None = None,
    selectivity_years: int = 3,
) -> mse.Advice:
    """The ICES rule, with one autocorrelated lognormal error on the true numbers at every age.

    A run of `ices_rule` prints the `sigma`, `autocorrelation` and `bias` of its own assessment.
    """
    if not (sigma >= 0 and -1 < autocorrelation < 1 and bias > 0):
        raise mse.InputError("expected sigma of 0 or more, bias above 0, autocorrelation within ±1")
    before, shock = data.past["error"][:, -2], sigma * truth.normal("assessment")
    error = np.where(
        np.isnan(before), shock, autocorrelation * before + np.sqrt(1 - autocorrelation**2) * shock
    )
    stock = truth.forecast(data, bias * np.exp(error), recruits_from, selectivity_years)
    advice = advice_from(
        stock, data, target_f, trigger, limit, below_limit, limit_share, intermediate_year
    )
    return mse.Advice(advice.tac, error=error, **advice.diagnostics)
