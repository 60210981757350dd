"""An empirical rule that sets the TAC in steps, as ICCAT's does for North Atlantic swordfish."""

import numpy as np
from _recent_years import observed_mean, up_to_latest

import mse

OLDEST = 6  # years between the latest observation and the TAC


@mse.procedure
def index_steps(
    data: mse.Data,
    series: str,
    reference_years: tuple[int, int],
    base_tac: float,
    thresholds: list[float],
    steps: list[float],
    tuning: float = 1.0,
    years: int = 3,
) -> mse.Advice:
    """Set the TAC by the step that the index has reached, against its level in some past years.

    The ratio is the index's mean over the `years` that end with its latest observation, over its
    mean in `reference_years`. TAC = `base_tac` × `tuning` × the step of the highest of the
    `thresholds` that the ratio reaches. The first threshold is 0.
    """
    if len(steps) != len(thresholds) or thresholds[:1] != [0] or (np.diff(thresholds) <= 0).any():
        raise mse.InputError("expected a step for each threshold, and thresholds that rise from 0")
    index, (first, last) = data.index[series], reference_years
    reference = observed_mean(index[:, (data.years >= first) & (data.years <= last)])
    ratio = observed_mean(up_to_latest(index, years, OLDEST)) / reference
    step = np.array(steps)[np.searchsorted(thresholds, ratio, side="right") - 1]
    step = np.where(np.isfinite(ratio), step, np.nan)
    return mse.Advice(base_tac * tuning * step, ratio=ratio, step=step)
