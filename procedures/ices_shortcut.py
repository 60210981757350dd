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
    the last TAC, and recruits are the recent geometric mean. F is the mean over the model's
    `history.fbar_ages`, or without them that of the most exposed age. Below `trigger`, F falls
    linearly with the forecast spawning biomass at the time of spawning, and the change limits are
    lifted.
    """
    before, shock = data.past["error"][:, -2], sigma * truth.normal("assessment")
    error = np.where(
        np.isnan(before), shock, autocorrelation * before + np.sqrt(1 - autocorrelation**2) * shock
    )
    assessed = truth.last_year().scaled(np.exp(error))
    recruits = np.exp(error + np.log(truth.recruitment[:, -recruitment_years:]).mean(axis=1))
    forecast = assessed.after(data.last_tac, recruits)
    f = np.full(len(error), float(target_f))
    # Fishing before spawning lowers the biomass that sets F, so the two are solved together.
    for _ in range(20):
        spawners = forecast.ssb_at_spawning(f)
        wanted = target_f * np.minimum(spawners / trigger, 1)
        unsettled = np.abs(wanted - f) > 1e-9
        if not unsettled.any():
            break
        f = np.where(unsettled, wanted, f)
    return mse.Advice(
        forecast.catch_at_f(wanted),
        error=error,
        ssb=forecast.ssb,
        ssb_at_spawning=spawners,
        f=wanted,
        lift_limits=spawners < trigger,
    )
