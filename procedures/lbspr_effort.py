"""Effort steered by the spawning potential ratio that the lengths of the catch imply."""

from typing import Annotated

import numpy as np
from _recent_years import observed_mean, up_to_latest
from pydantic import Field

import mse


@mse.procedure
def lbspr_effort(
    data: mse.Data,
    lengths: str,
    l_infinity: float,
    m_over_k: float,
    maturity_50: float,
    maturity_95: float,
    target: Annotated[float, Field(gt=0, lt=1)] = 0.4,
    gain: float = 0.3,
    years: Annotated[int, Field(ge=1)] = 2,
    oldest: int = 5,
    minimum_length: float | None = None,
) -> mse.Advice:
    """Move every fleet's effort until LBSPR's estimate is on target.

    Effort = last effort × (1 + gain × (SPR / target − 1)). SPR is fitted to the mean proportions of
    the sample `lengths`, over the `years` up to its latest. Effort stays as it was if the fit did
    not converge, or the sample is more than `oldest` years old. Any `minimum_length` is set too.
    """
    if lengths in data.catch_at_age:
        raise mse.InputError(
            f"lengths: '{lengths}' is a sample of ages; LBSPR needs one of lengths"
        )
    classes, shares = data.lengths(lengths)
    recent = [up_to_latest(each, years, oldest) for each in np.moveaxis(shares, 2, 0)]
    edges = np.fmax.reduce(classes, axis=(0, 1))
    spr, f_over_m = np.full((2, len(shares)), np.nan)
    converged = np.zeros(len(shares), bool)
    if np.isfinite(edges).all():  # Otherwise there has been no sample yet.
        fit = mse.fit_lbspr(
            np.transpose([observed_mean(each) for each in recent]),
            np.append(edges, 2 * edges[-1] - edges[-2]),
            l_infinity=l_infinity,
            m_over_k=m_over_k,
            maturity_50=maturity_50,
            maturity_95=maturity_95,
        )
        spr, f_over_m, converged = fit.spr, fit.f_over_m, fit.converged
    change = np.where(converged, np.maximum(1 + gain * (spr / target - 1), 0), np.nan)
    effort = {fleet: last * change for fleet, last in data.last_effort.items()}
    controls = mse.Controls(effort=effort, minimum_length=minimum_length)
    return mse.Advice(controls, spr=spr, f_over_m=f_over_m, converged=converged)
