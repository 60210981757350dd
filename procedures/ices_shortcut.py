"""A yardstick: the ICES advice rule, with assessment error in place of an assessment."""

import numpy as np

import mse


@mse.yardstick
def ices_shortcut(
    data: mse.Data,
    truth: mse.Truth,
    target_f: float,
    trigger: float,
    sigma: float = 0.2,
    autocorrelation: float = 0.5,
    recruitment_years: int = 10,
) -> mse.Advice:
    """Forecast from last year's true numbers, with error, and fish at a target F.

    The numbers at every age share one autocorrelated lognormal error. The intermediate year takes
    the last TAC, and recruits are the recent geometric mean. F falls linearly with the forecast
    spawning biomass below `trigger`; the harvest rate is 1 − exp(−F).
    """
    before, shock = data.past["error"][:, -2], sigma * truth.normal("assessment")
    error = np.where(
        np.isnan(before), shock, autocorrelation * before + np.sqrt(1 - autocorrelation**2) * shock
    )
    assessed = truth.last_year().scaled(np.exp(error))
    recruits = np.exp(error + np.log(truth.recruitment[:, -recruitment_years:]).mean(axis=1))
    forecast = assessed.after(data.last_tac, recruits)
    f = target_f * np.minimum(forecast.ssb / trigger, 1)
    return mse.Advice(forecast.catch_at(1 - np.exp(-f)), error=error, ssb=forecast.ssb, f=f)
