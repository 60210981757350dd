"""The ICES rfb rule for data-limited stocks (Fischer et al. 2021)."""

from typing import Any

import numpy as np
from _recent_years import observed_mean, up_to_latest

import mse


@mse.procedure
def ices_rfb(
    data: mse.Data,
    series: str,
    lengths: str,
    reference_length: float,
    trigger: float,
    multiplier: float | None = None,
    growth_rate: float | None = None,
    first_capture: float | None = None,
    oldest: int = 5,
) -> mse.Advice:
    """Scale the last advice by the index's trend, the mean length and a biomass safeguard.

    Advice = last advice × r × f × b × multiplier.

    - r is the index's mean over the last two years, over its mean in the three years before.
    - f is the latest mean length in the sample `lengths`, over `reference_length`, the length at
      F = M. It is of the fish of `first_capture` or more. By default that is the first class to
      hold half as many fish as the fullest, over the last five samples when the rule is first used.
    - b is the latest observation over `trigger`, at most 1.
    - The multiplier is by default 0.95 for a von Bertalanffy `growth_rate` under 0.2, and 0.9 for
      a faster or an unknown one.

    There is no advice from an index or a sample that is more than `oldest` years old. ICES applies
    the rule with limits = { every = 2, max_increase = 0.2, max_decrease = 0.3 }; below the
    trigger, it lifts the change limits.
    """
    if multiplier is None:
        multiplier = 0.95 if growth_rate is not None and growth_rate < 0.2 else 0.9
    index = up_to_latest(data.index[series], 5, oldest)
    r = observed_mean(index[:, 3:]) / observed_mean(index[:, :3])
    b = np.minimum(mse.latest(data.index[series]) / trigger, 1)

    length, share = data.lengths(lengths)
    shortest = data.past["shortest"][:, -2]
    if first_capture is not None:
        shortest = np.full(len(r), first_capture)
    elif np.isnan(shortest).any():
        shortest = np.where(np.isnan(shortest), below_first_capture(length, share), shortest)
    share = share * (length >= shortest[:, None, None])
    with np.errstate(invalid="ignore"):
        means = (share * length).sum(axis=2) / share.sum(axis=2)
    mean_length = up_to_latest(means, 1, oldest)[:, 0]
    f = mean_length / reference_length
    return mse.Advice(
        data.last_tac * r * f * b * multiplier,
        r=r,
        f=f,
        b=b,
        mean_length=mean_length,
        shortest=shortest,
        lift_limits=b < 1,
    )


def below_first_capture(length: Any, share: Any) -> Any:
    """A length half way between the class of first capture and the class before it.

    It is not the class's own length, since an age's mean length can move a little from year to
    year, and the age would then drop in and out.
    """
    sampled = np.isfinite(share).any(axis=2)
    recent = sampled & (np.cumsum(sampled[:, ::-1], axis=1)[:, ::-1] <= 5)
    shares, lengths = (np.where(recent[..., None], each, 0).sum(axis=1) for each in (share, length))
    first = (shares >= shares.max(axis=1, keepdims=True) / 2).argmax(axis=1)
    count, rows = recent.sum(axis=1), np.arange(len(first))
    before = np.where(first > 0, lengths[rows, first - 1], 0)
    return (before + lengths[rows, first]) / np.where(count > 0, 2 * count, np.nan)
