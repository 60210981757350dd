"""Effort steered by the mean length of the catch."""

from typing import Annotated

import numpy as np
from _recent_years import observed_mean, up_to_latest
from pydantic import Field

import mse


@mse.procedure
def mean_length_effort(
    data: mse.Data,
    lengths: str,
    target: Annotated[float, Field(gt=0)],
    gain: float = 1.0,
    years: Annotated[int, Field(ge=1)] = 2,
    oldest: int = 5,
) -> mse.Advice:
    """Move every fleet's effort until the mean length is on target.

    Effort = last effort × (1 + gain × (L / target − 1)). L is the mean length in the sample
    `lengths`, over the `years` up to its latest. Effort stays as it was if that is more than
    `oldest` years old. A usual target is the mean length at F = M, about 0.75 Lc + 0.25 L∞ for a
    length of first capture Lc and an M/K of 1.5.
    """
    mean_length = observed_mean(up_to_latest(data.mean_length[lengths], years, oldest))
    change = np.maximum(1 + gain * (mean_length / target - 1), 0)
    effort = {fleet: last * change for fleet, last in data.last_effort.items()}
    return mse.Advice(mse.Controls(effort=effort), mean_length=mean_length)
